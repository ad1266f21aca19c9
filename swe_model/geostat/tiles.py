"""Sums of covariances over all stations at millions of cells, a tile at a time.

Stations near a tile are evaluated at each of its cells. The rest make a field that is smooth
across the tile, so they are evaluated at a few Chebyshev nodes and interpolated. No station is
dropped, and so tiles leave no seams.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from swe_model.core.arrays import Array, put_columns
from swe_model.core.places import Places, quick_distance_km
from swe_model.geostat.blocks import squares_of
from swe_model.geostat.layered import Term, decay, term_matrices

_EXACT_BELOW = 1_000_000
"""With fewer pairs of place and station than this, tiling does not pay."""

_TILE_DEGREES = 0.5
_NODES = np.cos(np.pi * (np.arange(5) + 0.5) / 5)
_FROM_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True)).T.astype(np.float32)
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
        features = {term.feature for term in self.terms} & set(places.layers)
        places = replace(places, layers={name: places.layers[name] for name in features})
        total = np.empty((self.coefficients.shape[2], len(places)), np.float32)
        scattered = np.ones(len(places), bool)
        for tile in squares_of(places, _TILE_DEGREES):
            if len(tile) >= _SCATTERED:
                put_columns(total, tile, self._in_tile(places[tile]))
                scattered[tile] = False
        total[:, scattered] = self.exact(places[np.flatnonzero(scattered)]).T
        return total.T

    def exact(self, places: Places) -> Array:
        total = np.zeros((len(places), self.coefficients.shape[2]))
        for start in range(0, len(places), _CHUNK):
            matrices = term_matrices(self.terms, places[start : start + _CHUNK], self.sites)
            for matrix, coefficients in zip(matrices, self.coefficients, strict=True):
                total[start : start + _CHUNK] += matrix @ coefficients
        return total

    def _in_tile(self, places: Places) -> Array:
        """`(k, place)`. Places run along the last axis, where NumPy's loops are quickest."""
        nodes, interpolation = _chebyshev(places)
        to_nodes = quick_distance_km(nodes, self.sites)
        centre = len(nodes) // 2
        radius_km = np.linalg.norm(nodes.xyz_km[0] - nodes.xyz_km[centre])
        near = np.flatnonzero(to_nodes[centre] < _NEAR_RADII * radius_km + 1)
        # A squared distance is smooth even at its station, so it too comes from the nodes.
        to_near = np.sqrt(np.abs(to_nodes[:, near].T ** 2 @ interpolation))
        to_nodes[:, near] = np.inf
        total = np.zeros((self.coefficients.shape[2], len(places)), np.float32)
        features = {term.feature: term for term in self.terms}
        values = {name: term.features(places).T for name, term in features.items()}
        for range_km, (names, loads) in self._loads.items():
            fields = (decay(to_nodes, range_km) @ loads).T @ interpolation
            if len(near):
                fields += loads[near].T @ decay(to_near, range_km)
            rows = np.vstack([values[name] for name in names], dtype=np.float32)
            total += np.einsum("fp,fkp->kp", rows, fields.reshape(len(rows), -1, len(places)))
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
    """Nodes over the places' bounding box, and the `(node, place)` interpolation weights."""
    axes, weights = [], []
    for degrees in (places.latitude, places.longitude):
        low, high = degrees.min(), degrees.max()
        middle, half = (high + low) / 2, (high - low) / 2 + 1e-6
        axes.append(middle + half * _NODES)
        powers = np.ones((len(_NODES), len(places)), np.float32)
        powers[1] = (degrees - middle) / half
        for k in range(2, len(_NODES)):
            np.multiply(powers[k - 1], powers[1], out=powers[k])
        weights.append(_FROM_POWERS @ powers)
    latitude, longitude = axes[0].repeat(len(_NODES)), np.tile(axes[1], len(_NODES))
    interpolation = (weights[0][:, None] * weights[1]).reshape(-1, len(places))
    return Places(latitude, longitude, np.zeros(len(latitude))), interpolation
