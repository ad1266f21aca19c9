"""The two spatial models, each a family of covariances with a prior over it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import product

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.places import Places, distance_km
from swe_model.geostat.covariance import Covariance
from swe_model.papers.seidou.lattice import Lattice, MarkovCovariance, marginal_variance

_SAME_POINT_KM = 0.1


@dataclass(frozen=True)
class Interval:
    """A uniform prior or, with a `pole`, one uniform in the logarithm of the distance from it.

    A quadrature cuts it into `cells` of equal probability.

    >>> Interval(1, 100, 4, pole=0).quantile(np.array([0, 0.5])).tolist()
    [1.0, 10.0]
    """

    low: float
    high: float
    cells: int
    pole: float | None = None

    def quantile(self, level: Array) -> Array:
        if self.pole is None:
            return self.low + (self.high - self.low) * level
        ratio = (self.high - self.pole) / (self.low - self.pole)
        return self.pole + (self.low - self.pole) * ratio**level


@dataclass(frozen=True)
class PoweredExponential(Covariance):
    """Correlation `exp(-phi h ** kappa)` with h in km: Seidou et al., eq. (7)."""

    phi: float
    kappa: float

    def correlation(self, a: Places, b: Places) -> Array:
        return np.exp(-self.phi * distance_km(a, b) ** self.kappa)


@dataclass(frozen=True)
class Field(ABC):
    """Covariances of unit variance, indexed by a *level*: each hyperparameter's prior quantile.

    So the prior of a level is uniform on the unit cube. The first hyperparameter sets the range.
    One named `nugget` is the share of the variance that is each site's own.
    """

    priors: dict[str, Interval]

    @abstractmethod
    def covariance(self, level: Array) -> Covariance: ...

    @abstractmethod
    def coincide(self, places: Places) -> Array:
        """Which places the field cannot tell apart, `(place, place)`."""

    def precision(self, levels: Array, variance: Array) -> Array:
        """The paper's nu, for a site's variance."""
        return 1 / variance

    def values(self, levels: Array) -> dict[str, Array]:
        """The hyperparameters at `(..., hyperparameter)` levels."""
        return {
            name: prior.quantile(levels[..., i])
            for i, (name, prior) in enumerate(self.priors.items())
        }

    @property
    def cells(self) -> Array:
        return np.array([prior.cells for prior in self.priors.values()])

    def grid(self, coarseness: int = 1) -> Array:
        """The levels of a midpoint rule, `(node, hyperparameter)`."""
        counts = -(-self.cells // coarseness)
        return (np.array(list(product(*map(range, counts)))) + 0.5) / counts


@dataclass(frozen=True)
class GaussianProcess(Field):
    def covariance(self, level: Array) -> Covariance:
        values = {name: float(value) for name, value in self.values(level).items()}
        nugget = values.get("nugget", 0.0)
        return PoweredExponential(1 - nugget, nugget, values["phi"], values["kappa"])

    def coincide(self, places: Places) -> Array:
        return distance_km(places, places) < _SAME_POINT_KM


@dataclass(frozen=True)
class MarkovField(Field):
    lattice: Lattice

    def covariance(self, level: Array) -> Covariance:
        values = {name: float(value) for name, value in self.values(level).items()}
        nugget = values.get("nugget", 0.0)
        return MarkovCovariance(1 - nugget, nugget, self.lattice, values["alpha"])

    def coincide(self, places: Places) -> Array:
        position = self.lattice.position(places)
        return (position[:, :, None] == position[:, None]).all(axis=0)

    def precision(self, levels: Array, variance: Array) -> Array:
        """That of a node given its neighbours, as in eq. (14)."""
        values = self.values(levels)
        return marginal_variance(values["alpha"]) / (variance * (1 - values.get("nugget", 0)))
