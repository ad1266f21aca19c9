"""The linear variogram of one survey's residuals from a trend (Carroll & Cressie, 22 and 23)."""

from dataclasses import dataclass

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.places import Places, distance_km
from swe_model.geostat.variogram import MAX_LAG_KM, Variogram
from swe_model.papers.carroll_cressie.local import trend_terms

_LAGS = 10
_SPARE_STATIONS = 4
"""With fewer stations than this beyond the trend's terms, the residuals say next to nothing."""
_NUGGETS_KM = np.logspace(-1, 5, 601)
"""From next to no nugget to next to nothing else, in steps of 2%."""


@dataclass(frozen=True)
class LinearVariogram:
    """`gamma(h) = slope * (nugget_km + h)`, in mm²: the paper's b1 is `slope`."""

    slope: float
    nugget_km: float
    empirical: Variogram

    @property
    def fitted(self) -> Array:
        return self.slope * (self.nugget_km + self.empirical.lag_km)


def fit_linear(sites: Places, swe_mm: Array, trend: tuple[str, ...]) -> LinearVariogram | None:
    """Minimise `sum N (empirical / model - 1) ** 2`; None if the survey cannot support a fit.

    For a given nugget the best slope is `sum N r² / sum N r`, with `r = empirical / (nugget + h)`.
    """
    if len(sites) < len(trend) + _SPARE_STATIONS:
        return None
    empirical = _moments(sites, _residuals(trend_terms(sites, trend), swe_mm))
    if len(empirical.lag_km) < 2 or empirical.semivariance.max() < 1e-9:
        return None
    ratio = empirical.semivariance / (_NUGGETS_KM[:, None] + empirical.lag_km)
    slope = ratio**2 @ empirical.pairs / (ratio @ empirical.pairs)
    best = np.argmin((ratio / slope[:, None] - 1) ** 2 @ empirical.pairs)
    return LinearVariogram(float(slope[best]), float(_NUGGETS_KM[best]), empirical)


def _residuals(terms: Array, swe_mm: Array) -> Array:
    """From ordinary least squares. An unknown term takes the other stations' mean."""
    centre = np.nansum(terms, axis=0) / np.isfinite(terms).sum(axis=0).clip(1)
    design = np.column_stack([np.ones(len(terms)), np.nan_to_num(terms - centre)])
    return swe_mm - design @ np.linalg.lstsq(design, swe_mm, rcond=None)[0]


def _moments(sites: Places, residuals: Array) -> Variogram:
    """The method-of-moments estimator, in intervals of equal width."""
    first, second = np.triu_indices(len(sites), 1)
    apart_km = distance_km(sites, sites)[first, second]
    near = apart_km <= MAX_LAG_KM
    apart_km, half_square = apart_km[near], (residuals[first] - residuals[second])[near] ** 2 / 2
    lag = (_LAGS * apart_km / (apart_km.max(initial=0) + 1e-6)).astype(int)
    pairs = np.bincount(lag)
    lag_km, semivariance = (
        np.bincount(lag, values)[pairs > 0] / pairs[pairs > 0] for values in (apart_km, half_square)
    )
    return Variogram(lag_km, semivariance, pairs[pairs > 0])
