"""The pillows that can speak for or against a station's readings."""

import numpy as np
from scipy.spatial import KDTree

from swe_model.core.arrays import Array
from swe_model.core.places import Stations

_COUNT = 12
"""Some of them will be closed, or not yet open: which ones cannot be known in advance."""

_REACH_KM = 150.0
"""About the width of a winter storm's snowfall."""

MIN_WITNESSES = 3
"""With fewer, one faulty neighbour decides."""


def nearest_pillows(stations: Stations) -> Array:
    """For each station, the indices of its nearest other pillows, `(station, 12)`; -1 for none."""
    pillows = np.flatnonzero(stations.is_pillow)
    xyz_km = stations.places.xyz_km
    _, found = KDTree(xyz_km[pillows]).query(xyz_km, _COUNT + 1, distance_upper_bound=_REACH_KM)
    near = np.append(pillows, -1)[found]
    own_last = np.argsort(near == np.arange(len(near))[:, None], axis=1, kind="stable")
    return np.take_along_axis(near, own_last[:, :_COUNT], axis=1)


def of_neighbours(table: Array, days: Array | int, near: Array) -> Array:
    """Look up a `(day, station)` table for each row of neighbours on that row's day."""
    return np.where(near >= 0, table[np.reshape(days, (-1, 1)), near], np.nan)


def ranked(values: Array, share: float, at_least: int = MIN_WITNESSES) -> Array:
    """The value that lies a share of the way up each row's known ones; NaN if they are too few.

    >>> ranked(np.array([[5, np.nan, 1, 3], [5, np.nan, np.nan, 3]]), 0.5).tolist()
    [3.0, nan]
    """
    count = np.isfinite(values).sum(axis=1)
    rank = (share * (count - 1) + 0.5).astype(int)
    return np.where(count >= at_least, np.sort(values)[np.arange(len(values)), rank], np.nan)


def last_day(happened: Array) -> Array:
    """The latest day, up to each one, on which a `(day, station)` mask was true; -1 if none."""
    return np.maximum.accumulate(np.where(happened, np.arange(len(happened))[:, None], -1))
