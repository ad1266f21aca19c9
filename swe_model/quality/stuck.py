"""Sensors that repeat one value while the snow around them changes."""

import numpy as np

from swe_model.core.arrays import Array
from swe_model.quality.neighbours import last_day, of_neighbours, ranked

_MIN_DAYS = 4
"""Storms reach neighbouring sites a day or two apart."""

_GAIN_MM = 30.0
"""A dozen steps of a pillow's 0.1 inch resolution."""

_MELT_DAYS = 14
_MELT_MM = 100.0
"""High sites hold their snow for a while after lower ones start to melt."""

_MIN_SWE_MM = 15.0
"""Less than this may be an empty pillow's offset, at a site where storms bring rain."""


def stuck(daily_mm: Array, near: Array) -> Array:
    """Which readings of a `(day, station)` table have not moved while most neighbours have.

    A site with less snow than its neighbours is expected to gain less in proportion.
    """
    read, columns = np.isfinite(daily_mm), np.arange(daily_mm.shape[1])
    latest_mm = daily_mm[last_day(read).clip(0), columns]
    changed = read.copy()
    changed[1:] &= daily_mm[1:] != latest_mm[:-1]
    since = last_day(changed)
    days_same = np.arange(len(daily_mm))[:, None] - since
    day, station = np.nonzero((days_same >= _MIN_DAYS) & (daily_mm >= _MIN_SWE_MM))
    before_mm = of_neighbours(daily_mm, since[day, station], near[station])
    change_mm = of_neighbours(daily_mm, day, near[station]) - before_mm
    share = (daily_mm[day, station, None] / before_mm.clip(_MIN_SWE_MM)).clip(max=1)
    expected_mm = ranked(share * change_mm, 0.5)
    melting = (expected_mm <= -_MELT_MM) & (days_same[day, station] >= _MELT_DAYS)
    evident = np.zeros(daily_mm.shape, bool)
    evident[day, station] = (expected_mm >= _GAIN_MM) | melting
    return read & (last_day(evident) > since)
