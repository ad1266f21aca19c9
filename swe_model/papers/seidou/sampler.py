"""Markov chain Monte Carlo over the few hyperparameters that are not conjugate.

The chains are Metropolis-Hastings with independent proposals from a histogram of the posterior
on a grid. Being close to the target, most are accepted; a share spread over the whole prior
bounds the importance ratio, which makes the chains uniformly ergodic.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from swe_model.core.arrays import Array
from swe_model.papers.seidou.conjugate import Survey, condition
from swe_model.papers.seidou.priors import Hierarchy

CHAINS = 4
WARM_UP = 25
"""Draws dropped from each chain. A start is forgotten at the first accepted proposal."""

_PRIOR_SHARE = 0.1


@dataclass(frozen=True)
class Chains:
    """Joint posterior draws, `(chain, draw, ...)`."""

    levels: Array
    variance: Array
    trend: Array

    def named(self, hierarchy: Hierarchy) -> dict[str, Array]:
        """By the paper's names."""
        trend = zip(("beta", "beta_x", "beta_z"), np.moveaxis(self.trend, -1, 0), strict=True)
        nu = hierarchy.field.precision(self.levels, self.variance)
        return {**dict(trend), "nu": nu, **hierarchy.field.values(self.levels)}


def sample_posterior(
    hierarchy: Hierarchy, survey: Survey, draws: int, rng: np.random.Generator
) -> Chains:
    """`draws` from each chain. The variance and trend are drawn exactly, given the level."""
    levels, log_proposal = _propose(hierarchy, survey, CHAINS * (WARM_UP + draws), rng)
    given = condition(hierarchy, survey, levels)
    kept = _metropolis(given.log_likelihood - log_proposal, rng)[:, WARM_UP:]
    shape = hierarchy.posterior_shape(len(survey.values))
    variance = given.rate[kept] / rng.gamma(shape, size=kept.shape)
    root = np.linalg.cholesky(given.trend_covariance)[kept]
    scatter = np.einsum("...ij,...j", root, rng.normal(size=root.shape[:-1]))
    trend = given.trend_mean[kept] + np.sqrt(variance)[..., None] * scatter
    return Chains(levels[kept], variance, trend)


def _propose(
    hierarchy: Hierarchy, survey: Survey, count: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Levels, and the log of their proposal density up to a constant."""
    grid = hierarchy.field.grid()
    mass = softmax(condition(hierarchy, survey, grid).log_likelihood)
    mass = (1 - _PRIOR_SHARE) * mass + _PRIOR_SHARE / len(grid)
    cell = rng.choice(len(grid), count, p=mass)
    within = rng.uniform(-0.5, 0.5, (count, grid.shape[1])) / hierarchy.field.cells
    return grid[cell] + within, np.log(mass[cell])


def _metropolis(log_ratio: Array, rng: np.random.Generator) -> Array:
    """The proposal at which each chain stands after each step, `(chain, step)`."""
    state = np.arange(len(log_ratio)).reshape(CHAINS, -1)
    slack = rng.exponential(size=state.shape)
    for step in range(1, state.shape[1]):
        now, proposed = state[:, step - 1], state[:, step]
        accepted = log_ratio[proposed] + slack[:, step] > log_ratio[now]
        state[:, step] = np.where(accepted, proposed, now)
    return state
