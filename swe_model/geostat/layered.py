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
from swe_model.core.places import Places, distance_km, quick_distance_km
from swe_model.geostat.covariance import Covariance

ONE, ELEVATION = "one", "elevation"

_BUMPS_M = np.arange(-200, 4700, 600, dtype=np.float32)
_BUMP_WIDTH_M = 450.0
"""Places 1,000 m apart in height then correlate at about 0.3."""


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
        bumps = decay(((height_m[:, None] - _BUMPS_M) / _BUMP_WIDTH_M) ** 2, 2)
        return bumps / np.sqrt(np.einsum("ij,ij->i", bumps, bumps))[:, None]


def decay(distance: Array, scale: float) -> Array:
    """`exp(-distance / scale)`, kept above 1e-9: subnormal products are many times slower."""
    exponent = distance * (-1 / scale)
    return np.exp(exponent.clip(-20, 0, out=exponent), out=exponent)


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
        distance = self._distance_km(a, b)
        kinds = {term.feature: term for term in self.terms}
        left, right = ({name: term.features(p) for name, term in kinds.items()} for p in (a, b))
        total = np.zeros_like(distance)
        for range_km in dict.fromkeys(term.range_km for term in self.terms):
            pairs = zip(self.terms, self.shares, strict=True)
            in_range = [(term.feature, share) for term, share in pairs if term.range_km == range_km]
            rows: Array = np.hstack([left[name] for name, _ in in_range], dtype=self.dtype)
            columns: Array = np.hstack([s * right[name] for name, s in in_range], dtype=self.dtype)
            part = decay(distance, range_km)
            part *= rows @ columns.T
            total += part
        return total

    def single(self) -> "Layered":
        """The same in single precision, which serves for cells but not for a matrix to invert."""
        return _Single(self.sill, self.nugget, self.terms, self.shares)


class _Single(Layered):
    dtype = np.float32
    _distance_km = staticmethod(quick_distance_km)
