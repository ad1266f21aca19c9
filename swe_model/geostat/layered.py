"""Covariances that add up several scales, each acting on a feature of the places.

A term is `exp(-h / range) * f(a) . f(b)`. With f = 1 it is a plain exponential. With a covariate
it lets that covariate's effect vary from region to region. With `ELEVATION` it makes places at
like heights alike.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.places import Places, distance_km, quick_distance_km, remembered
from swe_model.geostat.covariance import Covariance

ONE, ELEVATION = "one", "elevation"

_BUMPS_M = np.arange(-200, 4700, 600, dtype=np.float32)
_BUMP_WIDTH_M = 450.0
"""Places 1,000 m apart in height then correlate at about 0.3."""
_PAIRS_AT_ONCE = 100_000
"""The working arrays then stay in the processor's cache."""


@dataclass(frozen=True)
class Term:
    """`feature` is `ONE`, `ELEVATION` or the name of a layer."""

    range_km: float
    feature: str = ONE

    def features(self, places: Places) -> Array:
        """`(place, k)`. Those of `ONE` and `ELEVATION` have unit length."""
        if self.feature == ONE:
            return np.ones((len(places), 1))
        if self.feature != ELEVATION:
            return places.layers[self.feature][:, None].astype(float)
        height_m = places.elevation_m.clip(_BUMPS_M[0], _BUMPS_M[-1])
        bumps = decay((height_m - _BUMPS_M[:, None]) ** 2, 2 * _BUMP_WIDTH_M**2)
        bumps *= 1 / np.sqrt(np.einsum("kp,kp->p", bumps, bumps))
        return bumps.T


def decay(distance: Array, scale: float) -> Array:
    """`exp(-distance / scale)`, kept above 1e-9: subnormal products are many times slower."""
    exponent = distance * (-1 / scale)
    return np.exp(exponent.clip(-20, 0, out=exponent), out=exponent)


@remembered
def nearness(a: Places, b: Places, range_km: float) -> Array:
    """`exp(-distance / range_km)`, `(len(a), len(b))`, as weights for regional means."""
    return decay(quick_distance_km(a, b), range_km)


def term_matrices(terms: Sequence[Term], a: Places, b: Places) -> Iterator[Array]:
    """Each term between two sets of places, `(len(a), len(b))`."""
    distance, decays = distance_km(a, b), {}
    for term in terms:
        if term.range_km not in decays:
            decays[term.range_km] = np.exp(distance / -term.range_km)
        plain = decays[term.range_km]
        yield plain if term.feature == ONE else plain * (term.features(a) @ term.features(b).T)


@dataclass(frozen=True)
class Layered(Covariance):
    """A mix of terms of unit variance, in `shares` that sum to one."""

    terms: tuple[Term, ...]
    shares: Array
    dtype: ClassVar[type] = np.float64
    _distance_km = staticmethod(distance_km)

    @classmethod
    def of(cls, terms: tuple[Term, ...], variances: Array, nugget: float) -> "Layered":
        return cls(float(variances.sum()), float(nugget), terms, variances / variances.sum())

    def correlation(self, a: Places, b: Places) -> Array:
        total: Array = np.zeros((len(a), len(b)), self.dtype)
        left = self._features(a)
        right = left if b is a else self._features(b)
        count = max(_PAIRS_AT_ONCE // max(len(b), 1), 1)
        for rows in (slice(start, start + count) for start in range(0, len(a), count)):
            distance = self._distance_km(a if count >= len(a) else a.bare()[rows], b)
            for range_km, features in left.items():
                part = decay(distance, range_km)
                part *= features[rows] @ right[range_km].T
                total[rows] += part
        return total

    def _features(self, places: Places) -> dict[float, Array]:
        """By range: its terms' features times the roots of their shares, `(place, k)`."""
        by_range: dict[float, list[Array]] = {}
        for term, share in zip(self.terms, self.shares.tolist(), strict=True):
            by_range.setdefault(term.range_km, []).append(share**0.5 * term.features(places).T)
        return {km: np.concatenate(rows, dtype=self.dtype).T for km, rows in by_range.items()}

    def single(self) -> "Layered":
        """The same in single precision, which serves for cells but not for a matrix to invert."""
        return _Single(self.sill, self.nugget, self.terms, self.shares)


class _Single(Layered):
    dtype = np.float32
    _distance_km = staticmethod(quick_distance_km)
