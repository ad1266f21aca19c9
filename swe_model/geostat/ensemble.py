"""Equally likely SWE fields, by sequential Gaussian simulation from coarse to fine.

A scatter of cells is drawn jointly, then ever denser ones, a compact block at a time. A block is
conditioned on the first cells drawn, which carry the errors that a whole basin shares, and on the
nearest cells drawn so far (Vecchia's approximation). The cost is linear in the number of cells.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg import LinAlgError, cholesky, eigh, solve_triangular

from swe_model.core.arrays import Array
from swe_model.core.errors import UserError
from swe_model.core.places import Places
from swe_model.geostat.plane import Plane

MAX_CELLS = 250_000
"""About 170,000 km2 at 30 arc-seconds, and a minute or two of work."""

MAX_VALUES = 50_000_000
"""Members times cells. Turning this many scores into SWE takes about 2 GB."""

_FIRST_CELLS = 400
_ANCHORS = 120
_NEIGHBOURS = 140
_BLOCK_CELLS = 200
_REFINEMENT = 5
_JITTER = 1e-6


def check_ensemble_size(members: int, cells: int) -> None:
    """Raise a `UserError` if an ensemble would not fit in time or memory."""
    if cells > MAX_CELLS:
        raise UserError(
            f"an ensemble covers at most {MAX_CELLS:,} cells and the domain has {cells:,}; "
            "leave out --members, or make a project of one basin"
        )
    if members * cells > MAX_VALUES:
        raise UserError(
            f"{members:,} members of {cells:,} cells do not fit in memory; "
            f"give --members {MAX_VALUES // cells} or fewer"
        )


def correlated_scores(
    correlation: Callable[[Places], Array], places: Places, members: int, rng: np.random.Generator
) -> Array:
    """Standard normal scores `(member, place)` with a model's error correlation."""
    check_ensemble_size(members, len(places))
    return colour(correlation, places, rng.normal(size=(len(places), members))).T


def colour(correlation: Callable[[Places], Array], places: Places, noise: Array) -> Array:
    """Turn independent `(place, member)` noise into correlated scores, by a fixed linear map."""
    scores = np.empty_like(noise)
    for given, block in _schedule(Plane.around(places).east_north_km(places)):
        root, k = _root(correlation(places[np.r_[given, block]])), len(given)
        earlier = solve_triangular(root[:k, :k], root[k:, :k].T, lower=True, trans="T").T
        scores[block] = earlier @ scores[given] + root[k:, k:] @ noise[block]
    return scores


def _schedule(xy_km: Array) -> Iterator[tuple[Array, Array]]:
    """Each block of cells, after the earlier cells that it is conditioned on."""
    order = np.random.default_rng(0).permutation(xy_km.shape[1])
    anchors, done = order[:_ANCHORS], order[_ANCHORS:_FIRST_CELLS]
    yield order[:0], order[:_FIRST_CELLS]
    start = _FIRST_CELLS
    while start < len(order):
        for block in _blocks(xy_km, order[start : start * _REFINEMENT]):
            yield np.r_[anchors, done[_nearest(xy_km[:, done], xy_km[:, block])]], block
            done = np.r_[done, block]
        start *= _REFINEMENT


def _blocks(xy_km: Array, cells: Array) -> list[Array]:
    """Cut across the longer side until the parts are small enough."""
    count = -(-len(cells) // _BLOCK_CELLS)
    if count == 1:
        return [cells]
    along = xy_km[np.ptp(xy_km[:, cells], axis=1).argmax(), cells]
    halves = np.split(cells[np.argsort(along, kind="stable")], [len(cells) * (count // 2) // count])
    return [block for half in halves for block in _blocks(xy_km, half)]


def _nearest(candidates_km: Array, block_km: Array) -> Array:
    """The candidates in or closest to the box around a block."""
    low, high = block_km.min(axis=1, keepdims=True), block_km.max(axis=1, keepdims=True)
    outside = ((candidates_km - candidates_km.clip(low, high)) ** 2).sum(axis=0)
    return np.argpartition(outside, _NEIGHBOURS)[:_NEIGHBOURS]


def _root(correlation: Array) -> Array:
    """The Cholesky factor. A matrix that rounding has left indefinite is first lifted."""
    identity = np.eye(len(correlation))
    try:
        return cholesky(correlation + _JITTER * identity, lower=True)
    except LinAlgError:
        lowest = eigh(correlation.astype(float), eigvals_only=True, subset_by_index=(0, 0))[0]
        lift = _JITTER + 2 * abs(lowest)
        return cholesky((correlation + lift * identity) / (1 + lift), lower=True)
