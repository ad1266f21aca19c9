"""Snow that comes and goes in valleys and on plains, where no pillow stands to see it (ours).

It is too fickle to map, so it adds nothing to the estimate, but the upper bound admits it. With
T the winter temperature in degrees C, the air on a day is

    air = T + 10 (1 - cos(2 pi (day - 15 January) / 365))

and snow lies with the chance `p = most * Phi((half_c - air) / spread_c)`. When it does, its SWE is
exponential with the mean `mean_mm`. Those four are in the table `thin_snow` of `learnt.toml`.
"""

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.gaussian import probability
from swe_model.core.learnt import learnt

_COLDEST_DAY = -76
_SWING_C = 10.0
"""Half the rise from January to July. Chosen between the coast's 5 and the plains' 13.

This is the air at a weather station, and not the effective warmth of the degree-day curves.
"""
_RAREST = 0.02
"""A smaller chance could not reach a 90% interval, and counts as none."""


def air_c(winter_c: Array, days: Array) -> Array:
    """`(day, place)`, for `(place,)` winter temperatures."""
    rise_c = _SWING_C * (1 - np.cos(2 * np.pi * (days - _COLDEST_DAY) / 365))
    return winter_c + rise_c.astype(np.float32)[:, None]


def chance_of_thin_snow(winter_c: Array, days: Array) -> Array:
    """p, `(day, place)`."""
    thin = learnt("thin_snow")
    chance = thin["most"] * probability((thin["half_c"] - air_c(winter_c, days)) / thin["spread_c"])
    return np.where(chance > _RAREST, chance, 0)
