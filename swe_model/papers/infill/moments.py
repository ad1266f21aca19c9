"""The mean and sd of the square root at each station, tied to its mean (the notes' section 1)."""

from dataclasses import dataclass

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.places import Places
from swe_model.geostat.covariance import Exponential
from swe_model.geostat.kriging import Kriging
from swe_model.papers.infill.smoothing import kernel_smooth

LEAST_MEAN_MM = 1.0
"""A smaller mean would turn a trace into an enormous anomaly."""

_C_LIMITS = 0.003, 0.9
_CHANCE_SDS = 2.0
_C_GUESS = 0.15
"""With no second year anywhere to measure it: a coefficient of variation near 0.8."""

_NEAR_KM = 20.0
_RATIO_FLOOR_MM = 10.0
"""Added to the neighbours' values, so that a ratio to nearly nothing corrects nothing."""

_MAP_RESIDUAL = Exponential(1.0, 0.2, 100.0)
_MAP_YEARS = 0.3
"""The map's weight beside a station's own record. One year beside its neighbours' says more."""


@dataclass(frozen=True)
class RootMoments:
    """`theta ** 2 + sigma ** 2` is the mean. `map_error` is the mean map's, on the root scale."""

    theta: Array
    sigma: Array
    map_error: float
    bandwidth_km: float


def root_moments(
    values_mm: Array, places: Places, distance_km: Array, subset: Array, normal_mm: Array
) -> RootMoments:
    """`theta = sqrt(mu (1 - C))` and `sigma = sqrt(mu C)`, from `(year, station)` values.

    `normal_mm` gives mu where it is not NaN. C, the variance of the root over the mean, is
    smoothed over stations.
    """
    years = np.isfinite(values_mm).sum(axis=0)
    mean_mm, map_error = _station_means(values_mm, places, distance_km)
    mean_mm = np.where(np.isnan(normal_mm), mean_mm, normal_mm).clip(LEAST_MEAN_MM)
    roots = np.sqrt(values_mm)
    centre = np.nansum(roots, axis=0) / years.clip(1)
    variance = np.nansum((roots - centre) ** 2, axis=0) / (years - 1).clip(1)
    share = variance / (centre**2 + variance).clip(1e-9)
    weight = (years - 1).clip(0) * (centre > 0)
    if weight.any():
        smoothed, bandwidth_km = kernel_smooth(distance_km, share, weight, subset)
        share = _toward_own(smoothed.clip(*_C_LIMITS), share.clip(*_C_LIMITS), weight)
    else:
        share, bandwidth_km = np.full(len(years), _C_GUESS), np.nan
    share = share.clip(*_C_LIMITS)
    theta, sigma = np.sqrt(mean_mm * (1 - share)), np.sqrt(mean_mm * share)
    return RootMoments(theta, sigma, map_error, bandwidth_km)


def _toward_own(smoothed: Array, own: Array, freedom: Array) -> Array:
    """Let a station depart from the smoothed C as far as it, or all, differ beyond chance.

    The log of a sample variance has variance `2 / freedom`. Precipitation seldom exceeds that,
    and stays near the smoothed C. Melting snow does, since there C follows elevation.
    """
    departure = np.log(own / smoothed)
    pooled = (freedom @ departure**2 - 2 * np.count_nonzero(freedom)) / freedom.sum()
    real = np.maximum(departure**2 - _CHANCE_SDS**2 * 2 / freedom.clip(1), max(pooled, 0))
    return smoothed * np.exp(departure * real * freedom / (real * freedom + 2))


def _station_means(values_mm: Array, places: Places, distance_km: Array) -> tuple[Array, float]:
    """Each record's mean, corrected for how wet its years were nearby, and drawn to the map."""
    seen, values_mm = np.isfinite(values_mm), np.nan_to_num(values_mm)
    years = seen.sum(axis=0)
    own_mm = values_mm.sum(axis=0) / years.clip(1)
    nearness = years / (distance_km + _NEAR_KM) ** 3
    np.fill_diagonal(nearness, 0)
    floor_mm = _RATIO_FLOOR_MM * (seen @ nearness.T) + 1e-30
    wetness = (values_mm @ nearness.T + floor_mm) / (seen * own_mm @ nearness.T + floor_mm)
    own_mm *= (
        wetness[seen.any(axis=1)].mean(axis=0) * years / (seen * wetness).sum(axis=0).clip(1e-9)
    )
    map_mm, map_error = _mean_map(own_mm, years, places)
    return (years * own_mm + _MAP_YEARS * map_mm) / (years + _MAP_YEARS), map_error


def _mean_map(mean_mm: Array, years: Array, places: Places) -> tuple[Array, float]:
    """Kriging of the root of the stations' means on elevation, and its cross-validation error."""
    used = np.flatnonzero(years)
    root = np.sqrt(mean_mm[used])
    if len(used) < 2:
        return np.full(len(places), root[0] ** 2), float(root[0] / 2)
    height_km = places.elevation_m / 1000
    known = np.isfinite(height_km)
    height_km = np.where(known, height_km - np.median(height_km[known] if known.any() else 0), 0)
    # The slope has a wide prior, not a flat one, so that equal or unknown elevations do no harm.
    covariance = _MAP_RESIDUAL.between(places, places[used]) + 25 * np.outer(
        height_km, height_km[used]
    )
    noise = np.diag(_MAP_RESIDUAL.nugget + 1 / years[used])
    system = Kriging.solve(covariance[used] + noise, root, np.ones((len(used), 1)))
    mapped = np.column_stack([covariance, np.ones(len(places))]) @ system.coefficients
    errors = (system.coefficients / system.inverse.diagonal().clip(1e-12))[:-1]
    return mapped.clip(0) ** 2, float(np.sqrt(np.mean(errors**2)))
