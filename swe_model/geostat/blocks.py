"""Splitting places into squares of the map, and working through them on every core."""

from bisect import bisect
from collections.abc import Callable, Iterator
from itertools import pairwise
from operator import neg

import numpy as np

from swe_model.core.arrays import Array, put_columns
from swe_model.core.places import Places
from swe_model.core.workers import fill_parts, shared_zeros

_BLOCK_DEGREES = 2.0
_BLOCK_PLACES = 60_000
"""A block's working arrays then stay in the processor's cache, whatever the domain's size."""


def squares_of(places: Places, degrees: float) -> list[Array]:
    """The indices of the places in each square, whose edges lie on multiples of `degrees`."""
    if not len(places):
        return []
    row, column = (np.floor(axis / degrees) for axis in (places.latitude, places.longitude))
    row -= row.min()
    column -= column.min()
    row *= column.max() + 1
    row += column
    key = row.astype(np.min_scalar_type(int(row.max())))  # Short integers sort in linear time.
    order = np.argsort(key, kind="stable")
    in_order = key[order]
    return np.split(order, np.flatnonzero(in_order[1:] != in_order[:-1]) + 1)


def in_blocks(work: Callable[[Places], Array], places: Places) -> Array:
    """`work(places)`, which is `(..., place)`, a block at a time and as float32."""
    if len(places) <= 2 * _BLOCK_PLACES:
        return work(places).astype(np.float32)
    blocks = list(_blocks(places))
    first = work(places[blocks[0]])  # What `work` sets up on first use then serves every worker.
    whole = shared_zeros((*first.shape[:-1], len(places)), np.float32)
    put_columns(whole, blocks[0], first)

    def fill(number: int) -> None:
        put_columns(whole, blocks[number], work(places[blocks[number]]))

    fill_parts(fill, range(1, len(blocks)))
    return whole


def _blocks(places: Places) -> Iterator[Array]:
    """A grid's cells run from north to south, and are then sorted into squares a band at a time."""
    latitude, edges = places.latitude, [0, len(places)]
    if (latitude[1:] <= latitude[:-1]).all():
        rows = np.arange(latitude[0] // _BLOCK_DEGREES, latitude[-1] // _BLOCK_DEGREES, -1)
        edges[1:1] = [bisect(latitude, -row * _BLOCK_DEGREES, key=neg) for row in rows]
    for start, end in pairwise(edges):
        for square in squares_of(places.bare()[start:end], _BLOCK_DEGREES):
            yield from np.array_split(start + square, -(-len(square) // _BLOCK_PLACES))
