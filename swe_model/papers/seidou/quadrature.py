"""The posterior on a fixed grid of levels, for work that would take thousands of chains.

The grid and its matrices depend on where the sites are and not on what they read. So they serve
every week with those sites, and leaving a value out in closed form equals fitting without it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from swe_model.core.arrays import Array
from swe_model.core.places import Places
from swe_model.papers.seidou.conjugate import Survey, bordered, log_likelihood
from swe_model.papers.seidou.predictive import Predictive, mixed
from swe_model.papers.seidou.priors import Hierarchy


@dataclass(frozen=True)
class Quadrature:
    """At each level, `log |B|` and the sites' block P of the inverse (see `conjugate`)."""

    hierarchy: Hierarchy
    sites: Places
    levels: Array
    log_determinant: Array
    precision: Array

    @classmethod
    def of(cls, hierarchy: Hierarchy, sites: Places, coarseness: int = 1) -> "Quadrature":
        levels, drift = hierarchy.field.grid(coarseness), hierarchy.trend.drift(sites)
        matrices = np.array([bordered(hierarchy, sites, level, drift) for level in levels])
        precision = np.linalg.inv(matrices)[:, : len(sites), : len(sites)]
        return cls(hierarchy, sites, levels, np.linalg.slogdet(matrices)[1], precision)

    def weights(self, values: Array) -> Array:
        return self._posterior(values, self.precision @ values @ values, self.log_determinant)[0]

    def at_mean_level(self, values: Array) -> Predictive:
        """The prediction with the hyperparameters fixed at the centre of their posterior."""
        level = self.weights(values) @ self.levels
        return Predictive(self.hierarchy, Survey(self.sites, values), level[None])

    def leave_out(self, values: Array, groups: list[Array]) -> Array:
        """Mean and variance `(2, group)` of each group's first site, given the sites outside it.

        The group's residuals are `e = P_gg^-1 (P y)_g`. Without it the sum of squares falls by
        `e' P_gg e` and the determinant gains the factor `|P_gg|`. NaN if too few sites remain.
        """
        weighted = self.precision @ values
        moments = np.full((2, len(groups)), np.nan)
        for i, group in enumerate(groups):
            if len(values) - len(group) < self.hierarchy.least_sites:
                continue
            block = self.precision[:, group[:, None], group]
            covariance = np.linalg.inv(block)
            residual = np.einsum("kij,kj->ki", covariance, weighted[:, group])
            weights, variance = self._posterior(
                np.delete(values, group),
                weighted @ values - (residual * weighted[:, group]).sum(axis=1),
                self.log_determinant + np.linalg.slogdet(block)[1],
            )
            means = values[group[0]] - residual[:, 0]
            moments[:, i] = mixed(means, variance * covariance[:, 0, 0], weights)
        return moments

    def _posterior(
        self, values: Array, squares: Array, log_determinant: Array
    ) -> tuple[Array, Array]:
        """Each level's probability, and the mean residual variance given it."""
        shape = self.hierarchy.posterior_shape(len(values))
        rate = self.hierarchy.posterior_rate(values, squares.clip(0))
        return softmax(log_likelihood(log_determinant, shape, rate)), rate / (shape - 1)
