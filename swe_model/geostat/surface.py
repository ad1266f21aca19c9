"""The anomaly between stations, for any number of cells.

A place is `w' S` plus a remainder, with `w = K^-1 c` from the fitted kernel. Its mean is
`c' K^-1 S_hat`, a sum over all stations. Its variance is `sill - c' w + w' P w`. With many
stations, a tile's cells take that from anchors: the stations near the tile, and a few of its own
cells. Those probes are predicted from all stations, and so pass on what the far ones know.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.linalg.lapack import dpstrf
from scipy.spatial import KDTree

from swe_model.core.arrays import Array
from swe_model.core.places import Places
from swe_model.geostat.blocks import squares_of
from swe_model.geostat.layered import Layered
from swe_model.geostat.tiles import KernelSum

_FEW_SITES = 120
"""Up to this many, every station is an anchor and the variance is exact."""
_TILE_DEGREES = 1.0
_PROBES = 28
_CANDIDATES = 160
_PROBE_NUGGET = 1e-4
_NEAREST = 14
_NEAREST_JOINT = 30
_TELLING = 44
"""Stations with the largest weights are anchors too: often far ones, at a rare elevation."""
_HEAVIEST = 200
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
        return self.kernel.among(self.sites) + np.diag(self.site_variance)

    def loads(self, means: Array) -> Array:
        """`K^-1 S_hat` for `(site, week)` means."""
        return cho_solve(cho_factor(self.among), means) if len(means) else means

    def mean(self, loads: Array, places: Places) -> Array:
        """`(week, place)`."""
        tiles = len(squares_of(places, _TILE_DEGREES))
        if len(self.sites) <= _FEW_SITES or len(places) < 300 * tiles:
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
        variance, kernel = np.empty((len(errors), len(places)), np.float32), self.kernel.single()
        is_few = len(self.sites) <= _FEW_SITES
        for tile in [np.arange(len(places))] if is_few else squares_of(places, _TILE_DEGREES):
            anchors, prior, explained = (
                self._stations(errors, np.arange(len(self.sites)))
                if is_few
                else self._anchors(errors, places[tile])
            )
            # Whitened, the products are of numbers below 1, and single precision is enough.
            whiten = np.linalg.inv(np.linalg.cholesky(prior)).T
            whitened = (whiten.T @ explained @ whiten).astype(np.float32)
            for start in range(0, len(tile), _CHUNK):
                part = tile[start : start + _CHUNK]
                cross = kernel.between(places[part], anchors) @ whiten.astype(np.float32)
                for row, matrix in zip(variance, whitened, strict=True):
                    row[part] = kernel.sill - np.einsum("ij,ij->i", cross @ matrix, cross)
        return variance.clip(0)

    def joint(self, mean: Array, error: Array, places: Places) -> tuple[Array, Array]:
        """The mean at some hundreds of places, and the covariance of its errors.

        With many stations, it draws on those near the places only.
        """
        is_few = len(self.sites) <= _FEW_SITES
        near = np.arange(len(self.sites)) if is_few else self._near(places, _NEAREST_JOINT)
        sites, prior, (explained,) = self._stations([error], near)
        weights = np.linalg.solve(prior, self.kernel.between(sites, places)).T
        covariance = self.kernel.between(places, places) - weights @ explained @ weights.T
        return weights @ mean[near], covariance

    def left_out(self, groups: list[Array]) -> tuple[Array, Array]:
        """For each group's first site: `w` from the sites outside the group, and the remainder."""
        precision = np.linalg.inv(self.among)
        weights, remainder = np.empty((len(groups), len(precision))), np.empty(len(groups))
        for i, group in enumerate(groups):
            row = np.linalg.inv(precision[np.ix_(group, group)])[0]
            weights[i], remainder[i] = (
                -row @ precision[group],
                row[0] - self.site_variance[group[0]],
            )
            weights[i, group] = 0
        return weights, remainder

    def _stations(self, errors: Sequence[Array], at: Array) -> tuple[Places, Array, Array]:
        """Some sites, their K, and `K - P` for each week."""
        block = np.ix_(at, at)
        prior = self.among[block]
        return self.sites[at], prior, np.array([prior - error[block] for error in errors])

    def _anchors(self, errors: Sequence[Array], tile: Places) -> tuple[Places, Array, Array]:
        """The same for a tile's near sites and its probes."""
        probes = self._probes(tile)
        cross = self.kernel.single().between(probes, self.sites)
        weights = cross @ self._precision
        by_weight = np.argsort(np.abs(weights).max(axis=0))
        near = np.union1d(self._near(probes, _NEAREST), by_weight[-_TELLING:])
        heavy = np.union1d(near, by_weight[-_HEAVIEST:])
        from_heavy = np.vstack([near[:, None] == heavy, weights[:, heavy]])
        anchors = _joined([self.sites[near], probes])
        rows = self.kernel.between(probes, anchors)
        rows[:, len(near) :] += _PROBE_NUGGET * np.eye(len(probes))
        prior = np.block([[self.among[np.ix_(near, near)], rows[:, : len(near)].T], [rows]])
        if_known = prior.copy()
        if_known[len(near) :, len(near) :] = weights @ cross.T
        carried = [from_heavy @ error[heavy][:, heavy] @ from_heavy.T for error in errors]
        return anchors, prior, if_known - np.array(carried)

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

    @cached_property
    def _precision(self) -> Array:
        return np.linalg.inv(self.among).astype(np.float32)

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.sites.xyz_km)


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
