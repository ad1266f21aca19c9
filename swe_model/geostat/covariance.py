"""Spatial covariance models."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.places import Places, distance_km

MIN_NUGGET_SHARE = 1e-4
"""Of the sill. It keeps two stations at one point from making a system singular."""
_ROWS_AT_ONCE = 64


@dataclass(frozen=True)
class Covariance(ABC):
    """`sill * correlation` between any two places, plus a `nugget` that is each site's own.

    The nugget is variation on a scale below a cell: a point has it, a cell mean does not.
    """

    sill: float
    nugget: float

    @abstractmethod
    def correlation(self, a: Places, b: Places) -> Array:
        """`(len(a), len(b))`, 1 between a point and itself."""

    def between(self, a: Places, b: Places) -> Array:
        """The covariance without the nugget. An area observation averages over its footprint."""
        covariance = self.sill * self.correlation(a, b)
        for column, points in b.footprints.items():
            covariance[:, column] = self.sill * self.correlation(a, points).mean(axis=1)
        for row, points in a.footprints.items():
            covariance[row] = self.between(points, b).mean(axis=0)
        return covariance

    def among(self, sites: Places) -> Array:
        """The covariance matrix of sites, nugget included."""
        nugget = np.full(len(sites), self.nugget)
        nugget[list(sites.footprints)] = 0
        among = self.between(sites, sites).astype(float, copy=False)
        among[np.diag_indices(len(sites))] += nugget.clip(MIN_NUGGET_SHARE * self.sill)
        return among


@dataclass(frozen=True)
class Exponential(Covariance):
    """Correlation `exp(-h / range_km)`: Huang & Cressie's, with phi2 = 1 / range_km."""

    range_km: float

    def correlation(self, a: Places, b: Places) -> Array:
        return np.exp(distance_km(a, b) / -self.range_km)

    def semivariance(self, lag_km: Array) -> Array:
        return self.nugget - self.sill * np.expm1(-lag_km / self.range_km)


def submatrix(matrix: Array, at: Array) -> Array:
    """`matrix[np.ix_(at, at)]`, a few rows at a time, which stay in the processor's cache.

    The indices are in range, and `take` is quickest in the mode that does not check them.
    """
    part = np.empty((len(at), len(at)), matrix.dtype)
    for start in range(0, len(at), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        matrix[at[rows]].take(at, axis=1, out=part[rows], mode="wrap")
    return part


def to_correlation(covariance: Array) -> Array:
    """Scale `(..., place, place)` to a unit diagonal; a place with no variance stands alone."""
    own = np.arange(covariance.shape[-1])
    sd = np.sqrt(np.maximum(covariance[..., own, own], 1e-30))
    correlation = (covariance / sd[..., None, :] / sd[..., None]).clip(-1, 1)
    correlation[..., own, own] = 1
    return correlation


def outer(sd: Array) -> Array:
    """The product of each pair, from `(..., place)` to `(..., place, place)`."""
    return sd[..., None] * sd[..., None, :]
