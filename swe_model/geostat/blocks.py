"""Splitting places into squares of the map, and working through them on every core."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from os import cpu_count

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.places import Places
from swe_model.core.threads import one_blas_thread

_BLOCK_DEGREES = 2.0
_BLOCK_PLACES = 60_000
"""A block's working arrays then stay in the processor's cache, whatever the domain's size."""
_MAX_THREADS = 8


def squares_of(places: Places, degrees: float) -> list[Array]:
    """The indices of the places in each square, whose edges lie on multiples of `degrees`."""
    row, column = (
        np.floor(axis / degrees).astype(np.int32) for axis in (places.latitude, places.longitude)
    )
    key = row * 4096 + column
    order = np.argsort(key, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(key[order])) + 1) if len(key) else []


def in_blocks(work: Callable[[Places], Array], places: Places) -> Array:
    """`work(places)`, which is `(..., place)`, a block at a time and as float32."""
    if len(places) <= 2 * _BLOCK_PLACES:
        return work(places).astype(np.float32)
    first, *blocks = (
        part
        for square in squares_of(places, _BLOCK_DEGREES)
        for part in np.array_split(square, -(-len(square) // _BLOCK_PLACES))
    )
    values = work(places[first])
    whole = np.empty((*values.shape[:-1], len(places)), np.float32)
    whole[..., first] = values

    def fill(block: Array) -> None:
        whole[..., block] = work(places[block])

    with one_blas_thread(), ThreadPoolExecutor(min(cpu_count() or 1, _MAX_THREADS)) as pool:
        list(pool.map(fill, blocks))
    return whole
