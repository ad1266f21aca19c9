"""The anomaly between stations, for any number of cells.

A place is `w' S` plus a remainder, with `w = K^-1 c` from the fitted kernel. Its mean is
`c' K^-1 S_hat`, a sum over all stations. Its variance is `sill - c' w + w' P w`. With many
stations, a tile's cells take that from anchors: the stations near the tile, and a few of its own
cells. Those probes are predicted from all stations, and so pass on what the far ones know. The
variance is smooth between stations, so where cells are dense it is found on a mesh in position and
height, and interpolated.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dposv, dpotri, dpstrf, dtrtri
from scipy.spatial import KDTree

from swe_model.core.arrays import Array, put_columns
from swe_model.core.places import Places
from swe_model.geostat.blocks import squares_of
from swe_model.geostat.factor import Factor, shared_factor
from swe_model.geostat.interpolation import Mesh
from swe_model.geostat.layered import Layered
from swe_model.geostat.tiles import KernelSum

_FEW_SITES = 120
"""Up to this many, every station is an anchor and the variance is exact."""
_TILE_DEGREES, _MARGIN_DEGREES = 2.0, 0.15
_MESH_DEGREES, _MESH_M = 1 / 12, 200.0
_CUSP_KM = 6.0
"""The variance has a cusp at each station, so a mesh this near one is not interpolated."""
_PROBES = 40
_SCATTERED = 100
"""A tile with fewer places than this is quicker done exactly."""
_CANDIDATES = 160
_PROBE_NUGGET = 1e-4
_NEAREST = 14
_NEAREST_JOINT = 30
_TELLING = 44
"""Stations with the largest weights are anchors too: often far ones, at a rare elevation."""
_HEAVIEST = 400
"""A probe's weights on the rest of the stations are too small to carry their errors."""
_CHUNK = 4096
_SINGLE_FROM = 1024
"""With more places than this, the mean is summed in single precision."""


@dataclass(frozen=True)
class Surface:
    """`site_variance`, `(site,)`, is what each site adds to the kernel's nugget."""

    kernel: Layered
    sites: Places
    site_variance: Array

    @cached_property
    def among(self) -> Array:
        """K."""
        among = self.kernel.among(self.sites)
        among[np.diag_indices(len(among))] += self.site_variance
        return among

    def loads(self, means: Array) -> Array:
        """`K^-1 S_hat` for `(site, week)` means."""
        return self._factor.unwhiten(self._factor.whiten(means.astype(float)))

    def mean(self, loads: Array, places: Places) -> Array:
        """`(week, place)`."""
        if len(self.sites) <= _FEW_SITES or not _is_dense(places):
            kernel = self.kernel.single() if len(places) > _SINGLE_FROM else self.kernel
            parts = [
                kernel.between(places[start : start + _CHUNK], self.sites)
                @ loads.astype(kernel.dtype)
                for start in range(0, max(len(places), 1), _CHUNK)
            ]
            return np.concatenate(parts).T
        sites, loads = _as_points(self.sites, loads)
        variances = self.kernel.sill * self.kernel.shares
        return KernelSum(self.kernel.terms, sites, variances[:, None, None] * loads)(places).T

    def variance(self, errors: Sequence[Array], places: Places) -> Array:
        """`(week, place)`, less the nugget, given each week's error covariance P of the sites."""
        if len(self.sites) <= _FEW_SITES:
            return self._from_anchors(self.sites, self.among, self.among - np.array(errors), places)
        variance = np.empty((len(errors), len(places)), np.float32)
        is_scattered = np.ones(len(places), bool)
        for tile in squares_of(places, _TILE_DEGREES):
            if len(tile) >= _SCATTERED:
                put_columns(variance, tile, self._in_tile(errors, places[tile]))
                is_scattered[tile] = False
        scattered = np.flatnonzero(is_scattered)
        for start in range(0, len(scattered), _CHUNK):
            part = scattered[start : start + _CHUNK]
            variance[:, part] = self._exact_variance(errors, places[part])
        return variance

    def joint(self, mean: Array, error: Array, places: Places) -> tuple[Array, Array]:
        """The mean at some hundreds of places, and the covariance of its errors.

        The sites' `mean` and `error` may have weeks as a first axis, and then so do the results.
        With many stations, it draws on those near the places only.
        """
        is_few = len(self.sites) <= _FEW_SITES
        near = np.arange(len(self.sites)) if is_few else self._near(places, _NEAREST_JOINT)
        block = self._block(near)
        prior = self.among.take(block)
        explained = prior - error.reshape(*error.shape[:-2], -1).take(block, axis=-1)
        cross = self.kernel.between(self.sites[near], places)
        weights = dposv(prior, cross, lower=True)[1]
        covariance = self.kernel.between(places, places) - weights.T @ explained @ weights
        return mean[..., near] @ weights, covariance

    def left_out(self, groups: list[Array]) -> tuple[Array, Array]:
        """For each group's first site: `w` from the sites outside the group, and the remainder."""
        precision = self._inverse()
        weights, remainder = np.empty((len(groups), len(precision))), np.empty(len(groups))
        for i, group in enumerate(groups):
            row = np.linalg.inv(precision[np.ix_(group, group)])[0]
            weights[i], remainder[i] = (
                -row @ precision[group],
                row[0] - self.site_variance[group[0]],
            )
            weights[i, group] = 0
        return weights, remainder

    def _exact_variance(self, errors: Sequence[Array], places: Places) -> Array:
        """Whitened, the products are of numbers below 1, and single precision is enough."""
        whitened = self._factor.whiten(self.kernel.between(self.sites, places).astype(np.float32))
        remainder = self.kernel.sill - np.einsum("ij,ij->j", whitened, whitened, dtype=float)
        weights = self._factor.unwhiten(whitened)
        passed_on = [np.einsum("ij,ij->j", error @ weights, weights) for error in errors]
        return (remainder + np.array(passed_on)).clip(0)

    def _in_tile(self, errors: Sequence[Array], tile: Places) -> Array:
        mesh = Mesh.around(tile, _MESH_DEGREES, _MESH_M)
        if len(mesh.nodes) >= len(tile):
            return self._from_anchors(*self._anchors(errors, tile), tile)
        anchors, prior, explained = self._anchors(errors, mesh.nodes)
        near = self._at_cusps(tile, mesh)
        direct = self._from_anchors(anchors, prior, explained, _joined([mesh.nodes, tile[near]]))
        variance = mesh(direct[:, : len(mesh.nodes)])
        variance[:, near] = direct[:, len(mesh.nodes) :]
        return variance

    def _at_cusps(self, tile: Places, mesh: Mesh) -> Array:
        """The places whose mesh has its middle near a site."""
        middles_km = mesh.nodes.xyz_km[mesh.corners.nodes].mean(axis=0)
        is_near = self._tree.query(middles_km, distance_upper_bound=_CUSP_KM)[0] < _CUSP_KM
        return np.flatnonzero(is_near[mesh.corners.mesh])

    def _from_anchors(
        self, anchors: Places, prior: Array, explained: Array, places: Places
    ) -> Array:
        """`sill - c' K^-1 (K - P) K^-1 c`, given the anchors' K and each week's `K - P`."""
        variance, kernel = np.empty((len(explained), len(places)), np.float32), self.kernel.single()
        # Whitened, the products are of numbers below 1, and single precision is enough.
        whiten = dtrtri(np.linalg.cholesky(prior).T)[0]
        whitened = (whiten.T @ explained @ whiten).astype(np.float32)
        for start in range(0, len(places), _CHUNK):
            part = slice(start, start + _CHUNK)
            cross = kernel.between(places[part], anchors) @ whiten.astype(np.float32)
            for row, matrix in zip(variance, whitened, strict=True):
                row[part] = kernel.sill - np.einsum("ij,ij->i", cross @ matrix, cross)
        return variance.clip(0)

    def _block(self, at: Array) -> Array:
        """The flat indices of some sites' block of a `(site, site)` matrix."""
        return at[:, None] * len(self.sites) + at

    def _anchors(self, errors: Sequence[Array], tile: Places) -> tuple[Places, Array, Array]:
        """A tile's near sites and its probes, their K, and `K - P` for each week."""
        probes = self._probes(tile)
        cross = self.kernel.single().between(probes, self.sites)
        weights = cross @ self._precision
        by_weight = np.argsort(np.abs(weights).max(axis=0))
        near = np.unique(
            np.r_[self._within(tile), self._near(probes, _NEAREST), by_weight[-_TELLING:]]
        )
        heavy = np.union1d(near, by_weight[-_HEAVIEST:])
        anchors = _joined([self.sites[near], probes])
        rows = self.kernel.between(probes, anchors)
        rows[:, len(near) :] += _PROBE_NUGGET * np.eye(len(probes))
        prior = np.block([[self.among.take(self._block(near)), rows[:, : len(near)].T], [rows]])
        if_known = prior.copy()
        if_known[len(near) :, len(near) :] = weights @ cross.T
        block, own, weights = self._block(heavy), heavy.searchsorted(near), weights[:, heavy]

        def passed_on(error: Array) -> Array:
            """The covariance of the anchors' errors that comes from those of the heavy sites."""
            among_heavy = error.take(block, mode="wrap")
            rows = np.vstack([among_heavy[own], weights @ among_heavy])
            return np.hstack([rows[:, own], rows @ weights.T])

        return anchors, prior, if_known - np.array([passed_on(error) for error in errors])

    def _probes(self, tile: Places) -> Places:
        """Each next probe is the cell that those before say least about (pivoted Cholesky)."""
        spaced = np.linspace(0, len(tile) - 1, _CANDIDATES).astype(int)
        by_height = np.argsort(tile.elevation_m)
        extremes = np.r_[by_height[:60:10], by_height[:-60:-5]]
        candidates = tile.bare()[np.union1d(spaced, extremes)]
        _, order, rank, _ = dpstrf(self.kernel.between(candidates, candidates), _PROBE_NUGGET)
        return candidates[order[: min(_PROBES, rank)] - 1]

    def _near(self, places: Places, count: int) -> Array:
        return np.unique(self._tree.query(places.xyz_km, count)[1])

    def _within(self, tile: Places) -> Array:
        """The sites in and just around a tile, which may be more than its probes have near them."""
        axes = (self.sites.latitude, tile.latitude), (self.sites.longitude, tile.longitude)
        outside = [np.abs(sites - sites.clip(cells.min(), cells.max())) for sites, cells in axes]
        return np.flatnonzero(np.maximum(*outside) <= _MARGIN_DEGREES)

    def _inverse(self) -> Array:
        """K^-1."""
        lower = np.tril(dpotri(self._factor.lower().T, overwrite_c=True)[0].T)
        return lower + np.tril(lower, -1).T

    @cached_property
    def _factor(self) -> Factor:
        return shared_factor(self.kernel, self.sites, self.site_variance)

    @cached_property
    def _precision(self) -> Array:
        return self._inverse().astype(np.float32)

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.sites.xyz_km)


def _is_dense(places: Places) -> bool:
    """Whether a square degree that has any of them has some hundreds."""
    return len(places) >= 300 * max(len(squares_of(places, 1.0)), 1)


def _joined(parts: list[Places]) -> Places:
    """One after another. Only the first may have footprints."""
    names = ("latitude", "longitude", "elevation_m")
    latitude, longitude, elevation_m = (
        np.concatenate([getattr(part, name) for part in parts]) for name in names
    )
    return Places(latitude, longitude, elevation_m, footprints=parts[0].footprints)


def _as_points(sites: Places, loads: Array) -> tuple[Places, Array]:
    """Share each area observation's load among the points of its footprint."""
    is_point = ~np.isin(np.arange(len(sites)), list(sites.footprints))
    parts = [sites[is_point], *sites.footprints.values()]
    shares = [np.tile(loads[i] / len(p), (len(p), 1)) for i, p in sites.footprints.items()]
    return _joined(parts), np.vstack([loads[is_point], *shares])
