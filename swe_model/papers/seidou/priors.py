"""The whole hierarchy: the paper's priors, and priors that take their scale from the network."""

from dataclasses import dataclass

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.places import Places, distance_km
from swe_model.geostat.plane import Plane
from swe_model.papers.seidou.fields import Field, GaussianProcess, Interval, MarkovField
from swe_model.papers.seidou.lattice import ALPHA_BOUND, MAX_ALPHA, Lattice

PAPER_ALPHA_BOUND = 0.93
"""The paper's bound on alpha. Its prior is kept as the same share of the true bound."""

_KAPPA = Interval(0.9, 1.1, 1)
_NUGGET = Interval(0.02, 0.9, 6, pole=0)
_RANGE_CELLS = 12
_RANGES_ACROSS = 50
"""The shortest range, and the lattice's spacing, is this fraction of the network's width."""

_LEAST_WIDTH_KM = 25.0
_LEAST_SPREAD = 10.0, 100.0
"""East in km and up in m. A slope fitted over less than this is not carried far."""

_FLAT = 1e-9
_SLOPE_PRECISION = 1 / 3**2
"""One network sd east or up changes SWE by up to a few residual sds."""


@dataclass(frozen=True)
class Trend:
    """Eq. (6): a constant, and slopes in standardized easting and elevation.

    The coefficients have normal priors about zero with `precision` over the residual variance.
    """

    plane: Plane
    centre: Array
    spread: Array
    precision: Array

    @classmethod
    def over(cls, network: Places, slope_precision: float) -> "Trend":
        plane = Plane.around(network)
        covariates = _covariates(plane, network)
        spread = np.maximum(covariates.std(axis=0, ddof=int(len(network) > 1)), _LEAST_SPREAD)
        precision = np.array([_FLAT, slope_precision, slope_precision])
        return cls(plane, covariates.mean(axis=0), spread, precision)

    def drift(self, places: Places) -> Array:
        standardized = (_covariates(self.plane, places) - self.centre) / self.spread
        return np.column_stack([np.ones(len(places)), standardized])

    @property
    def flat_terms(self) -> int:
        return int((self.precision <= _FLAT).sum())


@dataclass(frozen=True)
class Hierarchy:
    """`SWE_mm ** (1 / power)` is the trend plus a field whose precision has a gamma prior.

    The gamma's rate is `rate + shape * (variation * mean of the values) ** 2`.
    """

    field: Field
    trend: Trend
    power: int
    shape: float
    rate: float
    variation: float

    @classmethod
    def of_paper(cls, field: Field, network: Places) -> "Hierarchy":
        """Section 3.2.1, in mm. Eqs. (8) to (10) integrate to an sd over 10 m: a flat prior."""
        return cls(field, Trend.over(network, _FLAT), power=1, shape=0.001, rate=0.1, variation=0)

    @classmethod
    def scaled(cls, field: Field, network: Places) -> "Hierarchy":
        """Square roots that stray by 15% from the trend, a guess worth three readings."""
        trend = Trend.over(network, _SLOPE_PRECISION)
        return cls(field, trend, power=2, shape=1.5, rate=1e-3, variation=0.15)

    def posterior_shape(self, sites: int) -> float:
        return self.shape + (sites - self.trend.flat_terms) / 2

    def posterior_rate(self, values: Array, squares: Array) -> Array:
        return self.rate + self.shape * (self.variation * values.mean()) ** 2 + squares / 2

    @property
    def least_sites(self) -> int:
        """With fewer, a prediction has no finite variance."""
        return max(int(np.ceil(3 - 2 * self.shape - 0.01)), 0) + self.trend.flat_terms


def paper_process(network: Places) -> Hierarchy:
    priors = {"phi": Interval(0.01, 0.8, 4 * _RANGE_CELLS), "kappa": _KAPPA}
    return Hierarchy.of_paper(GaussianProcess(priors), network)


def paper_markov_field(network: Places) -> Hierarchy:
    alpha = Interval(0.8 / PAPER_ALPHA_BOUND * ALPHA_BOUND, MAX_ALPHA, _RANGE_CELLS)
    lattice = Lattice(Plane.around(network), 10.0, snapped=True)
    return Hierarchy.of_paper(MarkovField({"alpha": alpha}, lattice), network)


def scaled_process(network: Places) -> Hierarchy:
    width_km = _width_km(network)
    phi = Interval(1 / width_km, _RANGES_ACROSS / width_km, _RANGE_CELLS, pole=0)
    field = GaussianProcess({"phi": phi, "kappa": _KAPPA, "nugget": _NUGGET})
    return Hierarchy.scaled(field, network)


def scaled_markov_field(network: Places) -> Hierarchy:
    alpha = Interval(0.8 * ALPHA_BOUND, MAX_ALPHA, _RANGE_CELLS, pole=ALPHA_BOUND)
    lattice = Lattice(Plane.around(network), _width_km(network) / _RANGES_ACROSS, snapped=False)
    return Hierarchy.scaled(MarkovField({"alpha": alpha, "nugget": _NUGGET}, lattice), network)


def _width_km(network: Places) -> float:
    return max(float(distance_km(network, network).max()), _LEAST_WIDTH_KM)


def _covariates(plane: Plane, places: Places) -> Array:
    return np.column_stack([plane.east_north_km(places)[0], places.elevation_m])
