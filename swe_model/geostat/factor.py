"""A Cholesky factor that can grow, so that a few more sites do not mean factoring them all again.

Let `K = L L'`. New sites have the covariances C to the old ones, and A among themselves. Then

    [K  C']   [L  0] [L  0]'
    [C  A ] = [B  R] [B  R]        B = C L^-T        R R' = A - B B'

The old rows do not change. So L is kept as bands of rows, which larger factors share.
"""

import pickle
from collections.abc import Iterator
from dataclasses import dataclass
from hashlib import sha256
from operator import attrgetter
from threading import Lock

import numpy as np
from cachetools import LRUCache
from numpy.typing import DTypeLike
from scipy.linalg import cholesky, get_lapack_funcs

from swe_model.core.arrays import Array
from swe_model.core.places import Places
from swe_model.geostat.covariance import Covariance

_BAND_SITES, _INVERSE_SITES = 128, 64
_KEPT_BYTES = 64_000_000
"""Four factors of 2,000 sites that have nothing in common."""

_kept: "LRUCache[bytes, Band]" = LRUCache(_KEPT_BYTES, attrgetter("nbytes"))
_keeping = Lock()


@dataclass(frozen=True)
class Band:
    """B, R and `R^-1`."""

    left: Array
    corner: Array
    inverse: Array

    @property
    def spans(self) -> tuple[slice, slice]:
        """The sites before the band, and its own."""
        count, start = self.left.shape
        return slice(start), slice(start, start + count)

    @property
    def nbytes(self) -> int:
        return self.left.nbytes + self.corner.nbytes + self.inverse.nbytes


@dataclass(frozen=True)
class Factor:
    """L, from the top down. It acts on `(site, k)` values, in their precision.

    >>> factor = Factor().extended(np.array([[4.0]])).extended(np.array([[2.0, 10.0]]))
    >>> factor.lower().tolist()
    [[2.0, 0.0], [1.0, 3.0]]
    """

    bands: tuple[Band, ...] = ()

    def __len__(self) -> int:
        return sum(len(band.corner) for band in self.bands)

    def extended(self, rows: Array) -> "Factor":
        """With the sites whose `rows` are `[C A]`."""
        left = self.whiten(rows[:, : len(self)].T).T
        corner, inverse = _root_and_inverse(rows[:, len(self) :] - left @ left.T)
        # A stored array comes back in C's order, and the last bits of a product depend on that.
        return Factor((*self.bands, Band(*map(np.ascontiguousarray, (left, corner, inverse)))))

    def whiten(self, values: Array) -> Array:
        """`L^-1 values`."""
        result = values.copy()
        for before, own, left, inverse in self._parts(values):
            result[own] = inverse @ (result[own] - left @ result[before])
        return result

    def unwhiten(self, values: Array) -> Array:
        """`L^-T values`. After `whiten`, it gives `K^-1 values`."""
        result = values.copy()
        for before, own, left, inverse in reversed(list(self._parts(values))):
            result[own] = inverse.T @ result[own]
            result[before] -= left.T @ result[own]
        return result

    def lower(self, dtype: DTypeLike = float) -> Array:
        """L as one matrix."""
        lower = np.zeros((len(self), len(self)), dtype)
        for band in self.bands:
            before, own = band.spans
            lower[own, before], lower[own, own] = band.left, band.corner
        return lower

    def _parts(self, values: Array) -> Iterator[tuple[slice, slice, Array, Array]]:
        for band in self.bands:
            left, inverse = (v.astype(values.dtype, copy=False) for v in (band.left, band.inverse))
            yield *band.spans, left, inverse


def inverse_root(covariance: Array) -> Array:
    """`L^-1`, a band at a time. In the module's terms a band's rows are `[-R^-1 B L^-1  R^-1]`.

    That is quicker than LAPACK, during which SciPy would also hold Python's lock. The products
    with `L^-1` go by bands too, and so leave out its zeros.
    """
    inverse, starts = np.zeros_like(covariance), range(0, len(covariance), _INVERSE_SITES)
    bands = [slice(start, start + _INVERSE_SITES) for start in starts]
    for count, own in enumerate(bands):
        known, cross = inverse[: own.start, : own.start], covariance[own, : own.start]
        left = np.empty_like(cross)
        for band in bands[:count]:
            left[:, band] = cross[:, : band.stop] @ known[band, : band.stop].T
        inverse[own, own] = _root_and_inverse(covariance[own, own] - left @ left.T)[1]
        left = -inverse[own, own] @ left
        for band in bands[:count]:
            inverse[own, band] = left[:, band.start :] @ known[band.start :, band]
    return inverse


def _root_and_inverse(covariance: Array) -> tuple[Array, Array]:
    root = cholesky(covariance, lower=True, check_finite=False)
    return root, get_lapack_funcs("trtri", [root])(root, lower=1)[0]


def shared_factor(covariance: Covariance, sites: Places, site_variance: Array) -> Factor:
    """The factor of the sites' covariance, with `site_variance` added to its diagonal.

    Bands are kept, so a list of sites that begins as an earlier one did is taken up where they
    part. A band is worked out from the sites up to it alone, so it is the same either way.
    """
    factor, digest = Factor(), sha256(pickle.dumps(covariance))
    for start in range(0, len(sites), _BAND_SITES):
        part = slice(start, start + _BAND_SITES)
        added, variance = sites[part], site_variance[part]
        digest.update(pickle.dumps((added, variance)))
        with _keeping:
            band = _kept.get(digest.digest())
        if band is None:
            cross, own = covariance.between(added, sites[:start]), covariance.among(added)
            band = factor.extended(np.hstack([cross, own + np.diag(variance)])).bands[-1]
            with _keeping:
                _kept[digest.digest()] = band
        factor = Factor((*factor.bands, band))
    return factor
