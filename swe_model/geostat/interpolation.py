"""Smooth fields at many places, from their values at the nodes of a lattice."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np
from numpy.typing import DTypeLike

from swe_model.core.arrays import Array
from swe_model.core.places import Places


@dataclass(frozen=True)
class Interpolation:
    """Linear along each axis of a box of nodes, at fixed places.

    The box starts at the whole position `first`, and has the `shape`. Each place has the flat
    index of the lowest `corner` of its mesh, and its `shares` of the way along each axis.
    """

    first: list[int]
    shape: list[int]
    corner: Array
    shares: list[Array]

    @classmethod
    def at(cls, positions: Sequence[Array], dtype: DTypeLike = np.float32) -> "Interpolation":
        """For each axis, the places' positions in steps of the lattice."""
        first, shape, shares, corner = [], [], [], np.zeros(len(positions[0]), np.intp)
        for position in positions:
            below = np.floor(position)
            low, high = (int(below.min()), int(below.max())) if len(below) else (0, 0)
            first.append(low)
            shape.append(high - low + 2)
            shares.append((position - below).astype(dtype))
            corner *= shape[-1]
            corner += (below - low).astype(np.intp)
        return cls(first, shape, corner, shares)

    def around(self, lowest: Array) -> Array:
        """The nodes of some meshes, `(corner, mesh)`, from the lowest of each, which is first."""
        strides = [prod(self.shape[axis + 1 :]) for axis in range(len(self.shape))]
        return lowest + (self._is_above() @ strides)[:, None]

    @property
    def size(self) -> int:
        return prod(self.shape)

    def corners(self) -> tuple[Array, Array]:
        """The nodes around each place, and their weights.

        Both are `(place, corner)`, with the lowest corner first.

        >>> nodes, weights = Interpolation.at([np.array([7.25])]).corners()
        >>> nodes.tolist(), weights.tolist()
        ([[0, 1]], [[0.75, 0.25]])
        """
        shares = np.column_stack(self.shares)[:, None]
        weights = np.where(self._is_above(), shares, 1 - shares).prod(axis=2)
        return np.ascontiguousarray(self.around(self.corner).T), weights

    def in_use(self) -> "tuple[Array, Corners]":
        """The nodes that are a corner of some place's mesh, and how to interpolate from those."""
        meshes, mesh = _distinct(self.corner, self.size)
        nodes, corners = _distinct(self.around(meshes), self.size)
        return nodes, Corners(corners, mesh, self.shares)

    def positions(self, nodes: Array) -> Array:
        """`(axis, node)`, in steps of the lattice."""
        return np.array(np.unravel_index(nodes, self.shape)) + np.array(self.first)[:, None]

    def _is_above(self) -> Array:
        """`(corner, axis)`."""
        return np.array(list(product([0, 1], repeat=len(self.shape))))


@dataclass(frozen=True)
class Corners:
    """The `nodes`, `(corner, mesh)`, of the meshes in use, and each place's `mesh` and `shares`.

    >>> _, corners = Interpolation.at([np.array([7.0, 8.5])]).in_use()
    >>> corners(np.array([10.0, 20.0, 40.0])).tolist()
    [10.0, 30.0]
    """

    nodes: Array
    mesh: Array
    shares: list[Array]

    def __call__(self, values: Array) -> Array:
        """From `(..., node)` to `(..., place)`."""
        return self._between(np.moveaxis(values.take(self.nodes, axis=-1), -2, 0), self.shares)

    def _between(self, at_corners: Array, shares: list[Array]) -> Array:
        """`low + share (high - low)` along the first axis. Differences are taken once a mesh."""
        if not shares:
            # All indices are in range, and NumPy is a third quicker when it need not check.
            return at_corners[0].take(self.mesh, axis=-1, mode="wrap")
        low, high = at_corners[: len(at_corners) // 2], at_corners[len(at_corners) // 2 :]
        values = self._between(high - low, shares[1:])
        values *= shares[0]
        values += self._between(low, shares[1:])
        return values


def _distinct(indices: Array, size: int) -> tuple[Array, Array]:
    """As `np.unique` with `return_inverse`, for indices below `size`, but with no sorting."""
    is_present = np.zeros(size, bool)
    is_present[indices] = True
    distinct, rank = np.flatnonzero(is_present), np.empty(size, np.intp)
    rank[distinct] = np.arange(len(distinct))
    return distinct, rank.take(indices)


def in_table(table: Array, positions: Sequence[Array]) -> Array:
    """Interpolate at fractional indices, one array for each axis. The edges extend outward.

    >>> in_table(np.array([[0.0, 2], [4, 6]]), [np.array([0.5, 9]), np.array([0.5, -1])]).tolist()
    [3.0, 4.0]
    """
    interpolation = Interpolation.at(positions)
    nodes, corners = interpolation.in_use()
    at = np.ravel_multi_index(tuple(interpolation.positions(nodes)), table.shape, mode="clip")
    return corners(table.take(at))


@dataclass(frozen=True)
class Mesh:
    """The `nodes` around some places, on multiples of a step in degrees and maybe of one in height.

    A place's nodes do not depend on the other places, and so neither does its value.
    """

    nodes: Places
    corners: Corners

    @classmethod
    def around(cls, places: Places, degrees: float, height_m: float | None = None) -> "Mesh":
        positions = [places.latitude / degrees, places.longitude / degrees]
        interpolation = Interpolation.at(
            [*positions, places.elevation_m / height_m] if height_m else positions
        )
        indices, corners = interpolation.in_use()
        row, column, *level = interpolation.positions(indices)
        elevation_m = level[0] * height_m if height_m else np.zeros(len(indices))
        return cls(Places(row * degrees, column * degrees, elevation_m.astype(np.float32)), corners)

    def __call__(self, values: Array) -> Array:
        """From `(..., node)` to `(..., place)`, as float32."""
        return self.corners(values.astype(np.float32, copy=False))
