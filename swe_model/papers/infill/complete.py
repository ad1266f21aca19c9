"""Infilling, start to finish. A *period* is a calendar month, or a week of the season.

Beyond the notes, the covariance has a nugget and the regression an offset for error in the mean.
"""

from dataclasses import dataclass

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.errors import UserError
from swe_model.core.places import Places, distance_km
from swe_model.core.prediction import Prediction
from swe_model.core.rectified import rectified
from swe_model.papers.infill.covariance import Anisotropic, fit_anisotropic
from swe_model.papers.infill.moments import RootMoments, root_moments
from swe_model.papers.infill.serial import bridge, persistence
from swe_model.papers.infill.shrinkage import (
    MOST_ANOMALY,
    NEIGHBOURS,
    PRIOR_YEARS,
    best_prior_years,
    shrunk,
)
from swe_model.papers.infill.smoothing import space_filling

MAX_STATIONS = 1500
"""Each month or week inverts a matrix of the stations that reported."""

MIN_YEARS = 5
"""Fewer say too little about a station's mean and spread."""


@dataclass(frozen=True)
class PeriodFit:
    """`degrees_of_freedom` are the inverse-Wishart prior's, by station."""

    moments: RootMoments
    covariance: Anisotropic
    degrees_of_freedom: Array


@dataclass(frozen=True)
class Infill:
    """`estimate` is `(year, period, station)`: where there is a value, its cross-validation.

    It is NaN, and the fit None, in a period in which no station ever reported.
    """

    estimate: Prediction
    fits: list[PeriodFit | None]
    persistence: float


def complete(values_mm: Array, places: Places, normal_mm: Array | None = None) -> Infill:
    """Estimate all of `(year, period, station)`. `normal_mm` is a `(period, station)` mean map."""
    _check(values_mm)
    normal_mm = np.full(values_mm.shape[1:], np.nan) if normal_mm is None else normal_mm
    apart_km = distance_km(places, places)
    centre, spread = np.full((2, *values_mm.shape), np.nan)
    fits: list[PeriodFit | None] = [None] * values_mm.shape[1]
    for period in np.flatnonzero(np.isfinite(values_mm).any(axis=(0, 2))):
        fits[period], centre[:, period], spread[:, period] = _one_period(
            values_mm[:, period], places, apart_km, normal_mm[period]
        )
    errors = (np.sqrt(values_mm) - np.where(values_mm == 0, centre.clip(0), centre)) / spread
    errors = errors.clip(-MOST_ANOMALY, MOST_ANOMALY)
    correlation = persistence(np.where(values_mm > 0, errors, np.nan))
    shift, share = bridge(errors, correlation)
    estimate = rectified(centre + spread * shift, spread * np.sqrt(share), power=2)
    return Infill(estimate, fits, correlation)


def _check(values_mm: Array) -> None:
    years, stations = np.isfinite(values_mm).any(axis=(1, 2)).sum(), values_mm.shape[2]
    if stations > MAX_STATIONS:
        raise UserError(
            f"infilling takes at most {MAX_STATIONS:,} stations, not {stations:,}; "
            "do one region at a time"
        )
    if stations < 2 or years < MIN_YEARS:
        raise UserError(
            f"infilling needs 2 or more stations and {MIN_YEARS} or more years, and has "
            f"{stations} and {years}; add the neighbours' records, or earlier years"
        )


def _one_period(
    values_mm: Array, places: Places, apart_km: Array, normal_mm: Array
) -> tuple[PeriodFit, Array, Array]:
    """The fit, and the mean and sd of the root, `(year, station)`."""
    years = np.isfinite(values_mm).sum(axis=0)
    subset = space_filling(apart_km, years)
    moments = root_moments(values_mm, places, apart_km, subset, normal_mm)
    z = (np.sqrt(values_mm) - moments.theta) / moments.sigma
    covariance = fit_anisotropic(z[:, subset], places[subset])
    among = _loosened(covariance.among(places), values_mm)
    offset_sd = (moments.map_error / moments.sigma).clip(0.3)
    means, variances = shrunk(z, among, offset_sd)
    squared_error = np.nansum((means - z) ** 2, axis=1).T
    best = best_prior_years(squared_error, years, subset, apart_km)
    mean, variance = (part[best, :, np.arange(len(best))].T for part in (means, variances))
    variance = np.minimum(variance, 1 + offset_sd**2)
    sites = min(NEIGHBOURS + 1, len(places))
    fit = PeriodFit(moments, covariance, PRIOR_YEARS[best] + sites + 1)
    return fit, moments.theta + moments.sigma * mean, moments.sigma * np.sqrt(variance)


def _loosened(correlation: Array, values_mm: Array) -> Array:
    """A station that is dry or bare in most years is far from normal, and says less of others."""
    wet_share = ((values_mm > 0).sum(axis=0) + 1) / (np.isfinite(values_mm).sum(axis=0) + 2)
    loading = np.sqrt(np.minimum(2 * wet_share, 1))
    return np.where(np.eye(len(loading)), 1, correlation * np.outer(loading, loading))
