"""The robust empirical variogram and its weighted fit (Huang & Cressie, section 3)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from swe_model.core.arrays import Array
from swe_model.core.places import Places, distance_km
from swe_model.geostat.covariance import Exponential

MAX_LAG_KM = 300.0
"""Beyond this, pairs belong to different mountain ranges and would dominate by their number."""

_MAX_DIFFERENCES = 20_000_000
_TINY = 1e-6


@dataclass(frozen=True)
class Variogram:
    """Semivariance (gamma, not 2 gamma) by distance, with the pairs behind each lag."""

    lag_km: Array
    semivariance: Array
    pairs: Array


def empirical_variogram(values: Array, sites: Places, lags: int = 12) -> Variogram:
    """Cressie & Hawkins' estimator, pooled over `(replicate, site)` values with gaps.

    2 gamma = mean(|z_i - z_j| ** 0.5) ** 4 / (0.457 + 0.494 / N), in lags of equal pair count.
    """
    distance = distance_km(sites, sites)
    first, second = np.triu_indices(len(sites), 1)
    near = distance[first, second] <= MAX_LAG_KM
    if near.sum() >= lags:
        first, second = first[near], second[near]
    values = values[:: max(1, len(values) * len(first) // _MAX_DIFFERENCES)]
    roots = np.sqrt(np.abs(values[:, first] - values[:, second]))
    count, total = np.isfinite(roots).sum(axis=0), np.nansum(roots, axis=0)
    apart = distance[first, second]
    order = np.argsort(apart)
    bins = [part for part in np.array_split(order[count[order] > 0], lags) if len(part)]
    pairs = np.array([count[part].sum() for part in bins])
    mean_root = np.array([total[part].sum() for part in bins]) / pairs
    lag_km = np.array([np.average(apart[part], weights=count[part]) for part in bins])
    return Variogram(lag_km, mean_root**4 / (0.457 + 0.494 / pairs) / 2, pairs)


def fit_exponential(variogram: Variogram, variance: float | None = None) -> Exponential:
    """Minimise `sum N (empirical / model - 1) ** 2`.

    With `variance` given, sill and nugget add up to it, as in the paper's (3.1) and (3.2).
    """
    if not len(variogram.lag_km):
        return Exponential(_TINY, variance or 1.0, MAX_LAG_KM)
    scale = max(variance or variogram.semivariance.max(), _TINY)
    reach_km = max(variogram.lag_km.max(), 1.0)

    def model(x: Array) -> Exponential:
        sill = x[0] * scale
        nugget = x[2] * scale if variance is None else scale - sill
        return Exponential(sill, nugget, reach_km * np.exp(x[1]))

    bounds = [_TINY, -6.0, 0.0], [20.0 if variance is None else 1.0, 4.0, 2.0]
    starts = [np.array([0.7, log_range, 0.2]) for log_range in (-2, 0, 2)]
    best = weighted_fit(
        variogram, lambda x: model(x).semivariance(variogram.lag_km), starts, bounds
    )
    return model(best)


def weighted_fit(
    variogram: Variogram,
    semivariance: Callable[[Array], Array],
    starts: list[Array],
    bounds: tuple[list[float], list[float]],
) -> Array:
    """The parameters that minimise Cressie's weighted squares, from the best of several starts."""
    weight = np.sqrt(variogram.pairs / variogram.pairs.sum())

    def misfit(x: Array) -> Array:
        return weight * (variogram.semivariance / np.maximum(semivariance(x), _TINY**2) - 1)

    fits = [least_squares(misfit, start, bounds=bounds) for start in starts]
    return min(fits, key=lambda fit: fit.cost).x


def is_flat(variogram: Variogram, model: Exponential) -> bool:
    """Whether the nearest stations are hardly more alike than the farthest."""
    if len(variogram.lag_km) < 2:
        return True
    nearest, farthest = model.semivariance(variogram.lag_km[[0, -1]])
    return bool(nearest > 0.85 * farthest and model.sill < 4 * farthest and nearest > 0.5)
