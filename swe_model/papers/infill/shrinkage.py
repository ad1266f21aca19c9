"""Inverse-Wishart shrinkage of a station's sample covariance toward the model's.

With prior mean K, `nu` degrees of freedom and n joint records of p sites, the posterior mean is
`w K + (1 - w) S`, where `w = m / (m + n)` and `m = nu - p - 1` is the prior's worth in years.
Conditioning on it is a ridge regression: kriging by K, plus `d' x` for the neighbours' values x,
with `d = (X'X + m K)^-1 X'r` and r the kriging errors of the station's own years. In that form
gaps do no harm: a missing neighbour is itself kriged, without the station, and each year counts
by the inverse of its kriging variance.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import inv

from swe_model.core.arrays import Array
from swe_model.papers.infill.smoothing import kernel_smooth

NEIGHBOURS = 20
PRIOR_YEARS = 2.0 ** np.arange(3, 11)
"""The values of m that are tried."""

MOST_ANOMALY = 3.5
"""In sds. Snow in July may be ten at one station, and does not make it ten at the next."""

_CURVE_COMPONENTS = 3


@dataclass(frozen=True)
class _Kriged:
    """Each station from all others that year, `(year, station)`, and `neighbours` without it."""

    mean: Array
    variance: Array
    neighbours: Array


def shrunk(z: Array, covariance: Array, offset_sd: Array) -> Array:
    """Mean and variance `(2, prior years, year, station)` of anomalies, each without itself.

    `offset_sd` says how far each station's anomalies may be from a mean of zero.
    """
    count = min(NEIGHBOURS, len(covariance) - 1)
    unlike = np.where(np.eye(len(covariance)), np.inf, -covariance)
    neighbours = np.argsort(unlike, axis=1, kind="stable")[:, :count]
    kriged = _krige_years(z.clip(-MOST_ANOMALY, MOST_ANOMALY), covariance, neighbours)
    moments = np.empty((2, len(PRIOR_YEARS), *z.shape))
    priors = np.zeros((len(PRIOR_YEARS), count + 1, count + 1))
    for own, near in enumerate(neighbours):
        among, cross = covariance[np.ix_(near, near)], covariance[near, own]
        least_variance = covariance[own, own] - cross @ np.linalg.solve(among, cross)
        priors[:, 1:, 1:] = PRIOR_YEARS[:, None, None] * among / least_variance
        priors[:, 0, 0] = offset_sd[own] ** -2
        regressors = np.column_stack([np.ones(len(z)), kriged.neighbours[:, own]])
        errors = z[:, own] - kriged.mean[:, own]
        moments[..., own] = _regress(errors, kriged.variance[:, own], regressors, priors)
    moments[0] += kriged.mean
    return moments


def _krige_years(z: Array, covariance: Array, neighbours: Array) -> _Kriged:
    """Simple kriging of `(year, station)` anomalies. `neighbours` is `(station, neighbour)`."""
    mean, variance = np.zeros(z.shape), np.tile(covariance.diagonal(), (len(z), 1))
    others = np.zeros((len(z), *neighbours.shape))
    for year in np.flatnonzero(np.isfinite(z).any(axis=1)):
        seen = np.flatnonzero(np.isfinite(z[year]))
        precision = inv(covariance[np.ix_(seen, seen)], check_finite=False)
        weights = covariance[:, seen] @ precision
        residual = precision @ z[year, seen] / precision.diagonal()
        mean[year] = weights @ z[year, seen]
        others[year] = mean[year, neighbours]
        others[year, seen] -= (
            weights[neighbours[seen].T, np.arange(len(seen))].T * residual[:, None]
        )
        mean[year, seen] -= residual
        variance[year] -= np.einsum("ij,ij->i", weights, covariance[:, seen])
        variance[year, seen] = 1 / precision.diagonal()
    return _Kriged(mean, variance, others)


def _regress(errors: Array, variance: Array, regressors: Array, priors: Array) -> Array:
    """One station's correction to kriging and the variance left, `(2, prior years, year)`.

    `errors` and `variance` are kriging's, and `priors` the coefficients' precision matrices. A
    year with an error is predicted from the other years alone, by the hat matrix.
    """
    seen = np.isfinite(errors)
    weight, errors = seen / variance, np.nan_to_num(errors)
    gain = regressors @ np.linalg.inv(regressors.T * weight @ regressors + priors)
    fitted, spread = gain @ (weight * errors @ regressors), (gain * regressors).sum(axis=-1)
    kept = 1 - spread * weight
    correction = np.where(seen, errors - (errors - fitted) / kept, fitted)
    misfit = weight * (errors - fitted)
    squares = (misfit @ errors)[:, None] - misfit * (errors - correction)
    scale = (PRIOR_YEARS[:, None] + squares) / (PRIOR_YEARS[:, None] + seen.sum() - seen)
    return np.array([correction, scale * (variance + spread / kept)])


def best_prior_years(
    squared_error: Array, years: Array, subset: Array, distance_km: Array
) -> Array:
    """For each station, an index into `PRIOR_YEARS` (the notes' section 3).

    The subset's `(station, prior years)` error curves are reduced to principal components, the
    scores are smoothed over the map, and each station takes the minimum of its own curve.
    """
    curves = np.log(squared_error + 1e-9)
    curves -= curves.mean(axis=1, keepdims=True)
    centre = curves[subset].mean(axis=0)
    axes = np.linalg.svd(curves[subset] - centre, full_matrices=False)[2][:_CURVE_COMPONENTS]
    weight = years * np.isin(np.arange(len(years)), subset)
    scores, _ = kernel_smooth(distance_km, (curves - centre) @ axes.T, weight, subset)
    return (centre + scores @ axes).argmin(axis=1)
