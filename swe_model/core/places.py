"""Places on the sphere, and the stations among them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from threading import Lock

import numpy as np
from cachetools import LRUCache, cached
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from swe_model.core.arrays import Array

EARTH_RADIUS_KM = 6371.0088
SAME_SITE_KM = 2.0
"""Stations this close share their snow: the ungauged test hides them together."""

_recent: LRUCache[tuple, Array] = LRUCache(40_000_000, lambda matrix: max(matrix.nbytes, 200_000))
"""In bytes. A small matrix counts for more than it is, since its key may be the larger."""
_remembering = Lock()


@dataclass(frozen=True)
class Places:
    """Points or cell centres. Every array is `(place,)`.

    `layers` holds what else is known there (see `swe_model.core.terrain`). `footprints` gives, by
    index, the points that an area observation such as a flight line averages over.
    """

    latitude: Array
    longitude: Array
    elevation_m: Array
    layers: dict[str, Array] = field(default_factory=dict)
    footprints: dict[int, "Places"] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.latitude)

    def __getitem__(self, index: Array | slice) -> "Places":
        kept = np.arange(len(self))[index].tolist() if self.footprints else []
        return Places(
            self.latitude[index],
            self.longitude[index],
            self.elevation_m[index],
            {name: values[index] for name, values in self.layers.items()},
            {new: self.footprints[old] for new, old in enumerate(kept) if old in self.footprints},
        )

    def bare(self) -> "Places":
        """The same places without their layers."""
        return replace(self, layers={})

    @property
    def positions(self) -> bytes:
        """A key that is equal for the same places in the same order."""
        return np.array([self.latitude, self.longitude, self.elevation_m]).tobytes()

    @cached_property
    def xyz_km(self) -> Array:
        """Earth-centred coordinates, `(place, 3)`."""
        lat = np.radians(self.latitude, dtype=float)
        lon = np.radians(self.longitude, dtype=float)
        unit = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
        return EARTH_RADIUS_KM * np.stack(unit, axis=-1)


def distance_km(a: Places, b: Places) -> Array:
    """Chord distances, `(len(a), len(b))`.

    The chord is within 0.1% of the great circle up to 1,000 km, and unlike it keeps every
    covariance model that is valid in three dimensions valid on the sphere.
    """
    return cdist(a.xyz_km, b.xyz_km)


def quick_distance_km(a: Places, b: Places) -> Array:
    """The same to within a metre, as float32, from one matrix product."""
    left = np.column_stack([a.xyz_km, np.ones(len(a))])
    right = np.column_stack([-2 * b.xyz_km, np.full(len(b), 2 * EARTH_RADIUS_KM**2)])
    squared = np.abs(left @ right.T, dtype=np.float32)
    return np.sqrt(squared, out=squared)


def remembered(between: Callable[[Places, Places, float], Array]) -> Callable[..., Array]:
    """Keep the recent matrices of a function of two sets of places, which nothing may then change.

    A series of dates asks for the same ones again and again.
    """

    def key(a: Places, b: Places, scale: float) -> tuple:
        return between, a.positions, b.positions, scale

    return cached(_recent, key, _remembering)(between)


@dataclass(frozen=True)
class Stations:
    """Measuring sites. `kinds` are `pillow` (daily), `course` (surveys) or `line` (airborne)."""

    ids: Array
    kinds: Array
    places: Places

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, index: Array) -> "Stations":
        return Stations(self.ids[index], self.kinds[index], self.places[index])

    @cached_property
    def is_pillow(self) -> Array:
        return self.kinds == "pillow"

    @cached_property
    def sites(self) -> list[Array]:
        """For each station, the indices of those within `SAME_SITE_KM`, its own first."""
        xyz_km = self.places.xyz_km
        near = KDTree(xyz_km).query_ball_point(xyz_km, SAME_SITE_KM, return_sorted=True)
        return [np.array([own, *(j for j in row if j != own)]) for own, row in enumerate(near)]


def widened(bounds: tuple[float, ...], km: float) -> tuple[float, float, float, float]:
    """West, south, east and north bounds, moved out by at least a distance."""
    west, south, east, north = bounds
    degrees = float(np.degrees(km / EARTH_RADIUS_KM))
    sideways = degrees / float(np.cos(np.radians(min(max(abs(south), abs(north)), 85))))
    return west - sideways, south - degrees, east + sideways, north + degrees
