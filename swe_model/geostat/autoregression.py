"""AR(p) processes in weeks (Huang & Cressie, 2.5 to 2.8 and section 3)."""

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from swe_model.core.arrays import Array

MAX_PARTIAL_CORRELATION = 0.995
"""Estimates from gappy records can pass 1, which no stationary process has."""


def autocovariance(values: Array, order: int, *, by_pairs: bool = True) -> Array:
    """Lags 0 to `order` of `(year, week, site)` values with gaps, about their overall mean.

    The paper divides every lag by the number of values, which shrinks lag k of t0 weeks by
    (t0 - k) / t0. `by_pairs` correlates the pairs that exist instead, and is consistent.
    """
    if np.isnan(values).all():
        return np.zeros(order + 1)
    centred = values - np.nanmean(values)
    variance = np.nanmean(centred**2)
    lags = [variance]
    for lag in range(1, order + 1):
        both = np.isfinite(centred[:, lag:] + centred[:, :-lag])
        later, earlier = centred[:, lag:][both], centred[:, :-lag][both]
        if by_pairs:
            norm = np.sqrt((later @ later) * (earlier @ earlier))
            lags.append(variance * (later @ earlier) / norm if norm else 0.0)
        else:
            lags.append(later @ earlier / np.isfinite(centred).sum())
    return np.array(lags)


def yule_walker(autocovariances: Array) -> Array:
    """The alphas of lags 1 to p by Levinson's recursion, kept stationary.

    >>> yule_walker(np.array([1, 0.8, 0.64])).round(6).tolist()
    [0.8, -0.0]
    """
    alphas, unexplained = np.empty(0), max(autocovariances[0], 1e-12)
    for lag in range(1, len(autocovariances)):
        partial = (autocovariances[lag] - alphas @ autocovariances[lag - 1 : 0 : -1]) / unexplained
        partial = np.clip(partial, -MAX_PARTIAL_CORRELATION, MAX_PARTIAL_CORRELATION)
        alphas = np.append(alphas - partial * alphas[::-1], partial)
        unexplained *= 1 - partial**2
    return alphas


def companion(alphas: Array) -> Array:
    """The transition of (2.6), with the newest week first."""
    return np.vstack([alphas, np.eye(len(alphas))[:-1]])


def lag_covariance(alphas: Array) -> Array:
    """The covariance of p successive weeks when the innovations have unit variance.

    Its diagonal is the paper's f_p.

    >>> float(lag_covariance(np.array([0.6]))[0, 0])
    1.5625
    """
    shock = np.zeros((len(alphas), len(alphas)))
    shock[0, 0] = 1
    return solve_discrete_lyapunov(companion(alphas), shock)
