"""The posterior predictive distribution, eq. (3): a mixture of Student's t, one for each level."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.places import Places
from swe_model.core.prediction import Support
from swe_model.geostat.covariance import Covariance, to_correlation
from swe_model.geostat.ensemble import correlated_scores
from swe_model.geostat.kriging import Kriging
from swe_model.papers.seidou.conjugate import Survey, bordered
from swe_model.papers.seidou.priors import Hierarchy

COMPONENTS = 16
"""Draws that stand for the chains in a prediction. Each costs a kriging of the whole domain."""

_CHUNK = 1024
_ENSEMBLE_CELL_COMPONENTS = 160_000
"""Each component of an ensemble costs a simulation, so a large domain gets fewer: four or more."""


@dataclass(frozen=True)
class Component:
    """The prediction given one level. The precision is gamma with `shape` and `rate`."""

    hierarchy: Hierarchy
    sites: Places
    covariance: Covariance
    system: Kriging
    shape: float
    rate: float

    @classmethod
    def of(cls, hierarchy: Hierarchy, survey: Survey, level: Array) -> "Component":
        sites, values = survey.sites, survey.values
        matrix = bordered(hierarchy, sites, level, hierarchy.trend.drift(sites))
        system = Kriging.solve(matrix, values)
        squares = np.maximum(values @ system.coefficients[: len(values)], 0)
        shape = hierarchy.posterior_shape(len(values))
        rate = float(hierarchy.posterior_rate(values, squares))
        return cls(hierarchy, sites, hierarchy.field.covariance(level), system, shape, rate)

    @property
    def variance(self) -> float:
        """The posterior mean of the residual variance."""
        return self.rate / (self.shape - 1)

    def moments(self, places: Places, support: Support) -> Array:
        """Mean and variance, `(2, place)`."""
        own = self.covariance.sill + (support == "point") * self.covariance.nugget
        parts = []
        for start in range(0, len(places), _CHUNK):
            cross, drift = self._regressors(places[start : start + _CHUNK])
            parts.append(self.system.predict(cross, own, drift))
        return np.hstack(parts) * [[1], [self.variance]]

    def error_covariance(self, places: Places) -> Array:
        cross, drift = self._regressors(places)
        prior = self.covariance.between(places, places)
        return self.variance * self.system.error_covariance(cross, prior, drift)

    def draw(self, places: Places, members: int, rng: np.random.Generator) -> Array:
        """Fields `(member, place)`, each with its own variance and trend."""
        mean, variance = self.moments(places, "cell")
        scores = correlated_scores(partial(_error_correlation, self), places, members, rng)
        inflation = (self.shape - 1) / rng.gamma(self.shape, size=(members, 1))
        return mean + np.sqrt(variance * inflation) * scores

    def _regressors(self, places: Places) -> tuple[Array, Array]:
        return self.covariance.between(places, self.sites), self.hierarchy.trend.drift(places)


@dataclass(frozen=True)
class Predictive:
    """A survey and equally likely levels, `(component, hyperparameter)`, in order of range."""

    hierarchy: Hierarchy
    survey: Survey
    levels: Array

    @classmethod
    def of(cls, hierarchy: Hierarchy, survey: Survey, draws: Array) -> "Predictive":
        """Thin draws to a Latin hypercube: each hyperparameter keeps its posterior quantiles."""
        draws = draws.reshape(-1, draws.shape[-1])
        thinned = _evenly(draws[np.argsort(draws[:, 0], kind="stable")], COMPONENTS)
        ranks = thinned.argsort(axis=0, kind="stable").argsort(axis=0)
        quantiles = _evenly(np.sort(draws, axis=0), COMPONENTS)
        return cls(hierarchy, survey, np.take_along_axis(quantiles, ranks, axis=0))

    def moments(self, places: Places, support: Support) -> tuple[Array, Array]:
        each = np.array([part.moments(places, support) for part in self._components(self.levels)])
        return mixed(each[:, 0], each[:, 1], np.full(len(each), 1 / len(each)))

    def error_covariance(self, places: Places) -> Array:
        within, means = np.zeros((len(places), len(places))), []
        for part in self._components(self.levels):
            within += part.error_covariance(places)
            means.append(part.moments(places, "cell")[0])
        scatter = np.array(means) - np.mean(means, axis=0)
        return (within + scatter.T @ scatter) / len(means)

    def draw(self, places: Places, members: int, rng: np.random.Generator) -> Array:
        """Posterior fields in cells, `(member, place)`, in random order."""
        count = min(max(_ENSEMBLE_CELL_COMPONENTS // len(places), 4), len(self.levels), members)
        fields = np.empty((members, len(places)), np.float32)
        shares = np.array_split(rng.permutation(members), count)
        for rows, part in zip(shares, self._components(_evenly(self.levels, count)), strict=True):
            fields[rows] = part.draw(places, len(rows), rng)
        return fields

    def _components(self, levels: Array) -> Iterator[Component]:
        return (Component.of(self.hierarchy, self.survey, level) for level in levels)


def mixed(means: Array, variances: Array, weights: Array) -> tuple[Array, Array]:
    """The mean and variance of a mixture whose components lie along the first axis."""
    mean = weights @ means
    return mean, weights @ (variances + (means - mean) ** 2)


def _evenly(rows: Array, count: int) -> Array:
    return rows[((np.arange(count) + 0.5) / count * len(rows)).astype(int)]


def _error_correlation(component: Component, places: Places) -> Array:
    return to_correlation(component.error_covariance(places))
