"""The parameters of the space-time model (Huang & Cressie, section 3)."""

from dataclasses import dataclass

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.places import Places
from swe_model.geostat.autoregression import autocovariance, lag_covariance, yule_walker
from swe_model.geostat.covariance import Exponential
from swe_model.geostat.variogram import Variogram, empirical_variogram, fit_exponential


@dataclass(frozen=True)
class SpaceTime:
    """An AR process in time whose weeks each have the stationary `covariance` in space."""

    alphas: Array
    covariance: Exponential
    variogram: Variogram


def estimate_space_time(z: Array, sites: Places, order: int, *, by_pairs: bool = True) -> SpaceTime:
    """Yule-Walker for the alphas, then (3.1) and (3.2), from `(year, week, site)` anomalies."""
    lags = autocovariance(z, order, by_pairs=by_pairs)
    variogram = empirical_variogram(z.reshape(-1, len(sites)), sites)
    return SpaceTime(yule_walker(lags), fit_exponential(variogram, float(lags[0])), variogram)


def phis(alphas: Array, covariance: Exponential) -> list[float]:
    """The paper's phi1, phi2 (per km) and phi3, which describe the weekly innovations."""
    f_p = lag_covariance(np.asarray(alphas))[0, 0]
    return [
        float(phi)
        for phi in (covariance.sill / f_p, 1 / covariance.range_km, covariance.nugget / f_p)
    ]
