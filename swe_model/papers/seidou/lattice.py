"""The Markov random field of Seidou et al., eqs. (14) and (17), as a covariance.

A node's conditional mean is `alpha` times the sum of its four neighbours, so the precision matrix
is the sparse `I - alpha W`. The lattice has no edge, so the covariance of two nodes depends only
on their offset, and one sparse solve gives it for all offsets.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.sparse import diags_array, eye_array, kronsum
from scipy.sparse.linalg import spsolve
from scipy.special import ellipk

from swe_model.core.arrays import Array
from swe_model.core.places import Places
from swe_model.geostat.covariance import Covariance
from swe_model.geostat.plane import Plane

ALPHA_BOUND = 0.25
"""`I - alpha W` is positive definite below 1 / (the largest eigenvalue of W), which is 4."""

MAX_ALPHA = 0.999 * ALPHA_BOUND
"""A range of 16 nodes: the correlation has fallen to nothing within `_REACH`."""

_REACH = 112
_KNOTS_PER_DOUBLING = 2


@dataclass(frozen=True)
class Lattice:
    """Nodes `spacing_km` apart. With `snapped`, a place stands at its nearest node."""

    plane: Plane
    spacing_km: float
    snapped: bool

    def position(self, places: Places) -> Array:
        """`(2, place)`, in nodes."""
        position = self.plane.east_north_km(places) / self.spacing_km
        return position.round() if self.snapped else position


@dataclass(frozen=True)
class MarkovCovariance(Covariance):
    """Between nodes the correlation is interpolated bilinearly.

    That is its average over all placings of the lattice, so it stays positive definite.
    """

    lattice: Lattice
    alpha: float

    def correlation(self, a: Places, b: Places) -> Array:
        offset = self.lattice.position(a)[:, :, None] - self.lattice.position(b)[:, None]
        offset = np.minimum(np.abs(offset), _REACH)
        whole = offset.astype(np.int32)
        east, north = offset - whole
        table, at = self._table.ravel(), whole[0] * len(self._table) + whole[1]
        step = np.diff(table)
        near = table.take(at) + north * step.take(at)
        at += len(self._table)
        return near + east * (table.take(at) + north * step.take(at) - near)

    @cached_property
    def _table(self) -> Array:
        """Interpolated between ranges that are solved once and serve every chain and week."""
        knot, share = divmod(_KNOTS_PER_DOUBLING * np.log2(range_nodes(self.alpha)), 1)
        return (1 - share) * _at_knot(int(knot)) + share * _at_knot(int(knot) + 1)


def range_nodes(alpha: float) -> float:
    """The distance over which the correlation falls by about e, far from a node."""
    return float((1 / alpha - 4) ** -0.5)


def marginal_variance(alpha: Array) -> Array:
    """A node's variance when its conditional variance is 1: `2 K(4 alpha) / pi`."""
    return 2 / np.pi * ellipk((4 * alpha) ** 2)


def node_covariance(alpha: float) -> Array:
    """A column of `(I - alpha W)^-1`, by offset east and north.

    It is symmetric about the node, so one quadrant is solved, with its two axes as mirrors.
    """
    ones = np.ones(_REACH - 1)
    line = diags_array([ones, np.r_[2, ones[1:]]], offsets=[-1, 1])
    precision = eye_array(_REACH**2) - alpha * kronsum(line, line)
    column = spsolve(precision.tocsc(), np.eye(1, _REACH**2)[0], permc_spec="MMD_AT_PLUS_A")
    return column.reshape(_REACH, _REACH)


@cache
def _at_knot(knot: int) -> Array:
    covariance = node_covariance(1 / (4 + 4 ** (-knot / _KNOTS_PER_DOUBLING)))
    return np.pad(covariance / covariance[0, 0], (0, 2))
