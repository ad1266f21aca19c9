"""The trend and the variance, integrated out given the hyperparameters.

With correlation R, drift F and prior precision L, all follows from `B = [[R, F], [F', -L]]`, the
kriging matrix of a trend with a prior. If P is the sites' block of its inverse, the precision is
gamma with rate `b + y'Py / 2`, and the likelihood is `|B|^(-1/2) rate^(-shape)`.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from swe_model.core.arrays import Array
from swe_model.core.places import Places
from swe_model.papers.seidou.priors import Hierarchy


@dataclass(frozen=True)
class Survey:
    """One value a site, on the hierarchy's scale."""

    sites: Places
    values: Array


@dataclass(frozen=True)
class Conditional:
    """Given each level: its log likelihood, the precision's rate, and the trend.

    The trend's covariance is that for a residual variance of 1.
    """

    log_likelihood: Array
    rate: Array
    trend_mean: Array
    trend_covariance: Array


def bordered(hierarchy: Hierarchy, sites: Places, level: Array, drift: Array) -> Array:
    n = len(sites)
    matrix = np.diag(np.r_[np.zeros(n), -hierarchy.trend.precision])
    matrix[:n, :n] = hierarchy.field.covariance(level).among(sites)
    matrix[:n, n:], matrix[n:, :n] = drift, drift.T
    return matrix


def log_likelihood(log_determinant: Array, shape: float, rate: Array) -> Array:
    """Of levels, up to a constant."""
    return -log_determinant / 2 - shape * np.log(rate)


def condition(hierarchy: Hierarchy, survey: Survey, levels: Array) -> Conditional:
    """One factorization for each of `(level, hyperparameter)`."""
    n, drift = len(survey.values), hierarchy.trend.drift(survey.sites)
    right = np.eye(n + drift.shape[1])[:, n - 1 :]
    right[:n, 0] = survey.values
    solved, log_determinant = np.empty((len(levels), *right.shape)), np.empty(len(levels))
    for k, level in enumerate(levels):
        factors = lu_factor(bordered(hierarchy, survey.sites, level, drift), check_finite=False)
        solved[k] = lu_solve(factors, right, check_finite=False)
        log_determinant[k] = np.log(np.abs(factors[0].diagonal())).sum()
    rate = hierarchy.posterior_rate(survey.values, (solved[:, :n, 0] @ survey.values).clip(0))
    likelihood = log_likelihood(log_determinant, hierarchy.posterior_shape(n), rate)
    return Conditional(likelihood, rate, solved[:, n:, 0], -solved[:, n:, 1:])
