"""The share of winter precipitation that stays as snow, which collapses near the freezing level.

A pillow that often loses snow in midwinter stands in mild air, so SWE alone tells the winter
temperature, to about 1.7 C. Both relations here were fitted on 430 SNOTEL sites' own temperature
and precipitation records.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from swe_model.core.arrays import Array
from swe_model.core.learnt import learnt
from swe_model.core.places import Places
from swe_model.geostat.layered import Term
from swe_model.geostat.tiles import KernelSum
from swe_model.normals.climatology import Climatology

_LAPSE_C_PER_M = 0.0055
_LEARNT = learnt("snow_share")
_REGION = Term(120)
_COLD_C = -6.0
"""At the stations of a domain where no pillow can say."""
_LEAST_LOG_SHARE = -5.0


@dataclass(frozen=True)
class SnowShare:
    """Weighted sums of the stations' winter temperatures at sea level, and of the weights."""

    sums: KernelSum

    @classmethod
    def fit(cls, sites: Places, climatology: Climatology) -> "SnowShare":
        known = np.isfinite(climatology.thaw)
        rise_c = _LEARNT["thaw_slope_c"] * np.log(climatology.thaw + 0.02)
        winter_c = np.where(known, _LEARNT["thaw_intercept_c"] + rise_c, _COLD_C)
        used = known if known.any() else ~known
        sea_level_c = (winter_c + _LAPSE_C_PER_M * sites.elevation_m)[used]
        columns = np.column_stack([sea_level_c, np.ones(len(sea_level_c))])
        return cls(KernelSum((_REGION,), sites[used].bare(), columns[None]))

    def __call__(self, places: Places) -> Array:
        """The log of the share."""
        total, weight = self.sums(places).T
        winter_c = total / weight - _LAPSE_C_PER_M * places.elevation_m
        return log_ndtr(-winter_c / _LEARNT["rain_spread_c"]).clip(_LEAST_LOG_SHARE)
