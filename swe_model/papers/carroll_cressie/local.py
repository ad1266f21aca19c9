"""Universal kriging from each place's nearest stations, with a linear variogram.

The variogram is `gamma(h) = nugget_km + h`, so variances come out in km; the variogram's slope
turns them into mm². These are the equations of `swe_model.geostat.kriging`, solved in batches.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from swe_model.core.arrays import Array
from swe_model.core.places import Places, distance_km
from swe_model.papers.carroll_cressie.attributes import attributes

MIN_SPREAD = {"elevation": 25.0, "slope": 0.5, "aspect": 5.0}
"""In metres, percent and degrees. Stations that differ less cannot tell a trend from noise."""

_SPARE_STATIONS = 2
"""A trend needs this many more stations than it has terms, or it would pass through them all."""
_RIDGE = 1e-11
"""It keeps collinear terms from making a system singular, and is too small to move a trend."""
_BATCH_ENTRIES = 500_000


def trend_terms(places: Places, trend: tuple[str, ...]) -> Array:
    """Carroll & Cressie's explanatory variables (13), `(place, term)`, in `MIN_SPREAD` units."""
    values = attributes(places)
    columns = [values[name] / MIN_SPREAD[name] for name in trend]
    return np.array(columns, float).reshape(len(trend), len(places)).T


@dataclass(frozen=True)
class Weights:
    """Each place's stations and their weights, `(place, neighbour)`; -1 marks an empty slot.

    `variance_km` leaves out the place's own nugget, and is NaN where there is no station.
    """

    stations: Array
    weights: Array
    variance_km: Array

    def weigh(self, values: Array) -> Array:
        return np.einsum("ij,ij->i", self.weights, values[self.stations])

    def average(self, values: Array) -> Array:
        """The plain mean over each place's stations."""
        filled = self.stations >= 0
        return (values[self.stations] * filled).sum(axis=1) / filled.sum(axis=1).clip(1)

    def matrix(self, stations: int) -> Array:
        """The weights as `(place, station)`."""
        dense = np.zeros((len(self.stations), stations + 1))
        np.put_along_axis(dense, self.stations, self.weights, axis=1)
        return dense[:, :-1]


@dataclass(frozen=True)
class LocalKriging:
    sites: Places
    trend: tuple[str, ...]
    neighbours: int
    nugget_km: float

    def at(self, places: Places, hidden: list[Array] | None = None) -> Weights:
        """The weights at places, each kept from the sites that `hidden` lists for it."""
        stations = self._nearest(places, hidden)
        terms = trend_terms(places, self.trend)
        weights, variance = np.empty(stations.shape), np.empty(len(places))
        for rows, sets, which in _shared(stations):
            inverse, centre, active = self._systems(sets)
            drift = np.nan_to_num(terms[rows] - centre[which]) * active[which]
            offset = self.sites.xyz_km[stations[rows]] - places.xyz_km[rows, None]
            cross = -np.sqrt(np.einsum("ijk,ijk->ij", offset, offset)) * (stations[rows] >= 0)
            right = np.hstack([cross, np.ones((len(rows), 1)), drift])
            solved = (inverse[which] @ right[..., None])[..., 0]
            weights[rows] = solved[:, : stations.shape[1]]
            variance[rows] = -np.einsum("ij,ij->i", solved, right)
        return Weights(stations, weights, np.where(stations[:, -1] < 0, np.nan, variance.clip(0)))

    def error_covariance_km(self, places: Places, found: Weights) -> Array:
        """The joint covariance of the errors. Weights sum to 1, so `-gamma` acts as covariance."""
        used = np.unique(found.stations)
        weights, sites = found.matrix(len(self.sites))[:, used], self.sites[used]
        cross = weights @ distance_km(sites, places)
        among = self.nugget_km * np.eye(len(used)) - distance_km(sites, sites)
        return cross + cross.T - distance_km(places, places) + weights @ among @ weights.T

    @cached_property
    def _apart_km(self) -> Array:
        return distance_km(self.sites, self.sites)

    def _nearest(self, places: Places, hidden: list[Array] | None) -> Array:
        """Site indices in ascending order, `(place, neighbour)`."""
        count = min(self.neighbours, len(self.sites))
        if hidden is None:
            nearest = KDTree(self.sites.xyz_km).query(places.xyz_km, count)[1]
            return np.sort(nearest.reshape(len(places), count).astype(np.int32), axis=1)
        apart_km = distance_km(places, self.sites)
        for row, group in zip(apart_km, hidden, strict=True):
            row[group] = np.inf
        nearest = np.argpartition(apart_km, count - 1, axis=1)[:, :count]
        visible = np.isfinite(np.take_along_axis(apart_km, nearest, axis=1))
        return np.sort(np.where(visible, nearest, -1), axis=1)

    def _systems(self, sets: Array) -> tuple[Array, Array, Array]:
        """For each set of sites: the inverse, the terms' means, and which terms have a trend.

        An empty slot or a term without a trend gets an equation of its own that solves to zero.
        """
        filled, count = sets >= 0, sets.shape[1]
        terms = trend_terms(self.sites, self.trend)[sets]
        known = np.isfinite(terms) & filled[..., None]
        total = known.sum(axis=1).clip(1)
        centre = np.where(known, terms, 0).sum(axis=1) / total
        terms = np.where(known, terms - centre[:, None], 0)
        active = ((terms**2).sum(axis=1) >= total) & (total >= len(self.trend) + _SPARE_STATIONS)
        drift = np.concatenate([filled[..., None], terms * active[:, None]], axis=2)
        size = count + drift.shape[2]
        system = np.zeros((len(sets), size, size))
        both = filled[:, None] & filled[..., None]
        system[:, :count, :count] = -self._apart_km[sets[:, None], sets[..., None]] * both
        system[:, :count, count:], system[:, count:, :count] = drift, drift.swapaxes(1, 2)
        diagonal = [np.full(sets.shape, self.nugget_km), ~filled[:, -1:], ~active - _RIDGE]
        system[:, np.arange(size), np.arange(size)] = np.hstack(diagonal)
        return np.linalg.inv(system), centre, active


def _shared(stations: Array) -> Iterator[tuple[Array, Array, Array]]:
    """Batches of places: their rows, their distinct sets of stations, and each one's set."""
    keys = np.ascontiguousarray(stations).view(f"V{stations.itemsize * stations.shape[1]}")[:, 0]
    order = np.argsort(keys, kind="stable")
    size = max(_BATCH_ENTRIES // stations.shape[1] ** 2, 1)
    for start in range(0, len(order), size):
        rows = order[start : start + size]
        first = np.r_[True, keys[rows[1:]] != keys[rows[:-1]]]
        yield rows, stations[rows[first]], np.cumsum(first) - 1
