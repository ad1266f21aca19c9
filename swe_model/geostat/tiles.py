"""Sums of covariances over all stations at millions of cells, a tile at a time.

Stations near a tile are evaluated at each of its cells. The rest make a field that is smooth
across the tile, so they are evaluated at a few Chebyshev nodes and interpolated. No station is
dropped, and so tiles leave no seams.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.places import Places, quick_distance_km
from swe_model.geostat.blocks import squares_of
from swe_model.geostat.layered import Term, decay, term_matrices

_EXACT_BELOW = 1_000_000
"""With fewer pairs of place and station than this, tiling does not pay."""

_TILE_DEGREES = 0.5
_NODES = np.cos(np.pi * (np.arange(5) + 0.5) / 5)
_NEAR_RADII = 1.6
"""Beyond this many tile radii from its centre, five nodes a side interpolate to about 1e-4."""
_SCATTERED = 40
"""A tile with fewer places than this is quicker done exactly."""
_CHUNK = 2048


@dataclass(frozen=True)
class KernelSum:
    """The fields `sum over terms t and sites j of term_t(place, j) * coefficients[t, j, k]`."""

    terms: Sequence[Term]
    sites: Places
    coefficients: Array

    def __call__(self, places: Places) -> Array:
        """`(place, k)`."""
        if len(places) * len(self.sites) < _EXACT_BELOW:
            return self.exact(places)
        total = np.empty((len(places), self.coefficients.shape[2]), np.float32)
        scattered = np.ones(len(places), bool)
        for tile in squares_of(places, _TILE_DEGREES):
            if len(tile) >= _SCATTERED:
                total[tile], scattered[tile] = self._in_tile(places[tile]), False
        total[scattered] = self.exact(places[scattered])
        return total

    def exact(self, places: Places) -> Array:
        total = np.zeros((len(places), self.coefficients.shape[2]))
        for start in range(0, len(places), _CHUNK):
            matrices = term_matrices(self.terms, places[start : start + _CHUNK], self.sites)
            for matrix, coefficients in zip(matrices, self.coefficients, strict=True):
                total[start : start + _CHUNK] += matrix @ coefficients
        return total

    def _in_tile(self, places: Places) -> Array:
        nodes, interpolation = _chebyshev(places)
        to_nodes = quick_distance_km(nodes, self.sites)
        centre = len(nodes) // 2
        radius_km = np.linalg.norm(nodes.xyz_km[0] - nodes.xyz_km[centre])
        near = to_nodes[centre] < _NEAR_RADII * radius_km + 1
        to_nodes[:, near] = np.inf
        to_near = quick_distance_km(places, self.sites.bare()[near])
        total = np.zeros((len(places), self.coefficients.shape[2]), np.float32)
        features = {term.feature: term for term in self.terms}
        values = {name: term.features(places).astype(np.float32) for name, term in features.items()}
        for range_km, (names, loads) in self._loads.items():
            fields = decay(to_near, range_km) @ loads[near]
            fields += interpolation @ (decay(to_nodes, range_km) @ loads)
            in_range = np.hstack([values[name] for name in names])
            total += np.einsum(
                "pf,pfk->pk", in_range, fields.reshape(len(places), in_range.shape[1], -1)
            )
        return total

    @cached_property
    def _loads(self) -> dict[float, tuple[list[str], Array]]:
        """By range: its features, and each site's coefficients times them, `(site, feature k)`."""
        loads = {}
        for range_km in {term.range_km for term in self.terms}:
            pairs = zip(self.terms, self.coefficients, strict=True)
            in_range = [(term, weights) for term, weights in pairs if term.range_km == range_km]
            parts = [
                t.features(self.sites)[:, :, None] * weights[:, None] for t, weights in in_range
            ]
            flat = np.hstack(parts).reshape(len(self.sites), -1).astype(np.float32)
            loads[range_km] = [term.feature for term, _ in in_range], flat
        return dict(sorted(loads.items()))


def _chebyshev(places: Places) -> tuple[Places, Array]:
    """Nodes over the places' bounding box, and the `(place, node)` interpolation weights."""
    from_nodes = np.linalg.inv(np.vander(_NODES)).astype(np.float32)
    axes, weights = [], []
    for degrees in (places.latitude, places.longitude):
        middle, half = (degrees.max() + degrees.min()) / 2, np.ptp(degrees) / 2 + 1e-6
        axes.append(middle + half * _NODES)
        scaled = ((degrees - middle) / half).astype(np.float32)
        weights.append(np.vander(scaled, len(_NODES)).astype(np.float32) @ from_nodes)
    latitude, longitude = (axis.ravel() for axis in np.meshgrid(*axes, indexing="ij"))
    interpolation = (weights[0][:, :, None] * weights[1][:, None]).reshape(len(places), -1)
    return Places(latitude, longitude, np.zeros(len(latitude))), interpolation
