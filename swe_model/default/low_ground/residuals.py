"""Spreading the weather stations' residuals over the land, at a cost that is linear in them.

This is successive correction (Barnes 1964), shrunk toward 0 where stations are few. Station j has
a residual r_j with a precision p_j, both in units of the regression's spread. At a distance of d km
and a difference in height of h m, one pass gives

    shift = sum_j k_j p_j r_j / (1 + sum_j k_j p_j)        k = exp(-d / range - h / 800)

and leaves the share `1 / (1 + sum_j k_j p_j)` of the variance open. A regional pass finds the
storm, and a local pass on what is left finds its edges, so the detail follows the network's.
The sums are taken on a mesh and interpolated, so a cell costs the same however many stations.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.places import Places, quick_distance_km, remembered
from swe_model.geostat.blocks import squares_of
from swe_model.geostat.interpolation import Mesh

REGIONAL_KM, LOCAL_KM = 120.0, 40.0
_HEIGHT_M = 800.0
"""These three were chosen, as round numbers, by the likelihood of stations that were left out."""
_REGIONAL_MESH, _LOCAL_MESH = (0.5, 600.0), (0.125, 300.0)
"""Steps in degrees and metres."""
_REACH = 4.0
"""Ranges. The kernel is lowered to meet 0 there, so that a station's reach has no edge."""
_SQUARE_DEGREES = 3.0
_FEW_PAIRS = 2_000_000
"""With fewer pairs of site and node than this, all the nodes are taken as one square."""

Judge = Callable[[int, Array | float], tuple[Array, Array]]
"""From a pass's number and the shift so far at the stations, to r and p, `(week, station)`."""


@dataclass(frozen=True)
class Residuals:
    """`loads` is `(week, pass, 3, site)`: p, then p r and p again, faded by the reading's age."""

    sites: Places
    loads: Array

    @classmethod
    def fit(cls, sites: Places, judge: Judge, kept: Array | float = 1.0) -> "Residuals":
        """`kept` is the correlation of each reading's residual with that on the day of the map."""
        sites, passes = sites.bare(), []
        shift: Array | float = 0.0
        for number in range(2):
            residual, precision = judge(number, shift)
            precision = precision * kept
            loads = [precision, precision * kept * residual, precision * kept**2]
            passes.append(np.stack(loads, axis=1).astype(np.float32))
            if number == 0:
                shift = _regional(sites, passes[0], sites)[0]
        return cls(sites, np.stack(passes, axis=1))

    def on_nodes(self, nodes: Places) -> tuple[Array, Array]:
        """The shift and the share left open, `(week, node)`, at the nodes of a `local_mesh`."""
        shift, open_ = _regional(self.sites, self.loads[:, 0], nodes)
        more_shift, more_open = _pass(self.sites, self.loads[:, 1], nodes, LOCAL_KM)
        return shift + more_shift, open_ * more_open


def local_mesh(places: Places) -> Mesh:
    return Mesh.around(places, *_LOCAL_MESH)


def _regional(sites: Places, loads: Array, places: Places) -> Array:
    mesh = Mesh.around(places, *_REGIONAL_MESH)
    return mesh(_pass(sites, loads, mesh.nodes, REGIONAL_KM))


def _pass(sites: Places, loads: Array, nodes: Places, range_km: float) -> Array:
    """The shift and the open share, `(2, week, node)`. Only sites in reach of a square count."""
    sums = np.zeros((len(loads) * 3, len(nodes)), np.float32)
    flat = loads.reshape(len(sums), len(sites))
    is_few = 0 < len(sites) * len(nodes) < _FEW_PAIRS
    for square in [slice(None)] if is_few else squares_of(nodes, _SQUARE_DEGREES):
        part = nodes[square]
        low, high = (f(part.xyz_km, axis=0) for f in (np.min, np.max))
        outside_km = np.linalg.norm(sites.xyz_km - sites.xyz_km.clip(low, high), axis=1)
        near = np.flatnonzero(outside_km < _REACH * range_km)
        sums[:, square] = flat[:, near] @ _kernel(sites[near], part, range_km)
    total, shift, explained = sums.reshape(len(loads), 3, len(nodes)).swapaxes(0, 1)
    return np.array([shift / (1 + total), 1 - explained / (1 + total)])


@remembered
def _kernel(sites: Places, nodes: Places, range_km: float) -> Array:
    """k, `(site, node)`. The nodes have few heights, so that factor is worked out once for each."""
    heights_m, level = np.unique(nodes.elevation_m, return_inverse=True)
    alike = np.exp(np.abs(sites.elevation_m[:, None] - heights_m) / -_HEIGHT_M, dtype=np.float32)
    kernel = quick_distance_km(sites, nodes)
    kernel *= -1 / range_km
    np.exp(kernel, out=kernel)
    kernel -= np.float32(np.exp(-_REACH))
    np.maximum(kernel, 0, out=kernel)
    kernel *= alike.take(level, axis=1)
    return kernel
