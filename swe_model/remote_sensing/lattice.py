"""The coarse lattice in latitude, longitude and height that carries regional corrections.

A regional field is known at the nodes, and is interpolated linearly between the eight around a
place. So it has no seam, and its cost does not depend on the number of cells.
"""

from dataclasses import dataclass

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.places import Places, distance_km
from swe_model.geostat.interpolation import Interpolation

DEGREES, LEVEL_M = 0.25, 1000.0
"""The spacing of the nodes."""

RANGE_KM = 60.0
"""Nodes further apart are independent, so a flight changes nothing far from it."""

_KEY = np.array([2**24, 2**12, 1])
_OFFSET = 2**11
"""A node's three numbers, each moved by this, are the digits of one key."""


@dataclass(frozen=True)
class Stencil:
    """The eight nodes around each place and their weights, both `(place, 8)`."""

    nodes: Array
    weights: Array

    def of(self, field: Array) -> Array:
        """Fields `(field, node)` at the places, `(place, field)`."""
        return np.einsum("fpn,pn->pf", field[:, self.nodes], self.weights)

    def variance(self, covariance: Array) -> Array:
        """From `(field, node, field, node)`, the covariance at each place, `(place, f, f)`.

        Places between the same nodes share one look-up.
        """
        _, first, box = np.unique(self.nodes[:, 0], return_index=True, return_inverse=True)
        corners, w = self.nodes[first], self.weights
        blocks = covariance[:, corners[:, :, None], :, corners[:, None, :]]
        rows = (
            w[:, k, None, None] * np.einsum("pnfg,pn->pfg", blocks[box, k], w) for k in range(8)
        )
        return np.sum(list(rows), axis=0)


@dataclass(frozen=True)
class Lattice:
    """Some of the nodes, by their ascending keys."""

    degrees: float
    keys: Array

    def __len__(self) -> int:
        return len(self.keys)

    @classmethod
    def around(cls, places: Places, degrees: float = DEGREES) -> "Lattice":
        box = _box(places, degrees)
        return cls(degrees, _keys(box, box.in_use()[0]))

    def stencil(self, places: Places) -> Stencil:
        """For places that this lattice was made around."""
        box = _box(places, self.degrees)
        nodes, weights = box.corners()
        return Stencil(self.keys.searchsorted(_keys(box, np.arange(box.size)))[nodes], weights)

    @property
    def nodes(self) -> Places:
        row, column, level = (self.keys // _KEY[:, None]) % 2**12 - _OFFSET
        return Places(row * self.degrees, column * self.degrees, level * LEVEL_M)

    def correlation(self, other: "Lattice", height_range_m: float) -> Array:
        """`(1 - 1.5 r + 0.5 r^3) exp(-dz / height_range_m)`, with r the distance over the range."""
        a, b = self.nodes, other.nodes
        r = np.minimum(distance_km(a, b) / RANGE_KM, 1)
        rise_m = np.abs(a.elevation_m[:, None] - b.elevation_m)
        return (1 - 1.5 * r + 0.5 * r**3) * np.exp(-rise_m / height_range_m)

    def reaches(self, latitude: Array, longitude: Array) -> Array:
        """Whether a field that is known at these nodes says anything of each point."""
        row, column = (np.floor(axis / self.degrees).astype(int) for axis in (latitude, longitude))
        rows = np.arange(row.min(), row.max() + 2) * self.degrees
        columns = np.arange(column.min(), column.max() + 2) * self.degrees
        north, east = (axis.ravel() for axis in np.meshgrid(rows, columns, indexing="ij"))
        apart_km = distance_km(Places(north, east, 0 * north), self.nodes).min(axis=1)
        near = (apart_km < RANGE_KM).reshape(len(rows), -1)
        boxes = near[1:, 1:] | near[1:, :-1] | near[:-1, 1:] | near[:-1, :-1]
        return boxes[row - row.min(), column - column.min()]


def _box(places: Places, degrees: float) -> Interpolation:
    axes = places.latitude / degrees, places.longitude / degrees, places.elevation_m / LEVEL_M
    return Interpolation.at(axes, np.result_type(*axes))


def _keys(box: Interpolation, nodes: Array) -> Array:
    """A box numbers its nodes in a way of its own. Their keys are the same in every box."""
    return _KEY @ (box.positions(nodes) + _OFFSET)
