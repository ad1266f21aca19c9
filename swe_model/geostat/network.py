"""The AR(1) Kalman filter for thousands of sites, which takes no week's step twice.

It is the filter of `swe_model.geostat.kalman`, with two economies.

It tracks only the sites p that have reported. Every week's covariance is a multiple of the prior
K, so any other sites u are `B S_p`, with `B = K_up K_pp^-1`, plus a part of which no reading tells:

    mean_u = B mean_p        D_up = B D_pp        D_uu = B D_pp B'

where D is K less the error covariance. A week's state then owes nothing to later weeks, not even
its last bits. So states are kept under a hash of the readings that led to them, and a season that
begins as an earlier one did is taken up where they part. The result is the same either way.
"""

from dataclasses import dataclass, field
from hashlib import sha256
from threading import Lock

import numpy as np
from cachetools import LRUCache
from scipy.linalg import cholesky, get_blas_funcs, get_lapack_funcs, solve_triangular

from swe_model.core.arrays import Array
from swe_model.geostat.kalman import Filtered, whiten

_KEPT_BYTES, _KEPT_STATES = 400_000_000, 100
"""At most. The least recently used make way."""
_KEPT_EVERY = 4
"""Every fourth step's state is kept, and a season's last two, where the next date resumes."""

_keeping = Lock()


@dataclass(frozen=True)
class Anomalies:
    """Readings `z`, NaN where missing, and their error variances `noise`, both `(step, site)`.

    `alphas`, `(step,)`, is the persistence from the step before.
    """

    alphas: Array
    z: Array
    noise: Array

    def hashes(self) -> list[bytes]:
        """For each step, one of all the readings up to it."""
        digest, hashes = sha256(), []
        for alpha, z, noise in zip(self.alphas, self.z, self.noise, strict=True):
            seen = np.flatnonzero(np.isfinite(z))
            digest.update(np.r_[len(seen), alpha, seen, z[seen], noise[seen]].tobytes())
            hashes.append(digest.digest())
        return hashes


@dataclass(frozen=True)
class _State:
    """The `sites` in the order in which they came, the Cholesky `factor` of their K, mean and D.

    Each step so far has left its `means`, at the sites tracked by then, and its `surprises`.
    """

    sites: Array
    factor: Array
    mean: Array
    explained: Array
    means: tuple[Array, ...] = ()
    surprises: tuple[Array, ...] = ()

    def size(self) -> int:
        """In bytes. A small one counts as its share of the room, which bounds their number."""
        return max(self.factor.nbytes + self.explained.nbytes, _KEPT_BYTES // _KEPT_STATES)


@dataclass(frozen=True)
class NetworkFilter:
    """`prior` is K, `(site, site)`. The filter works in its precision."""

    prior: Array
    _kept: LRUCache = field(default_factory=lambda: LRUCache(_KEPT_BYTES, _State.size), repr=False)

    def __reduce__(self) -> tuple[type, tuple[Array]]:
        """A copy starts with no states kept."""
        return NetworkFilter, (self.prior,)

    def states(self, readings: Anomalies, steps: list[int], sites: Array) -> list[Filtered]:
        """At some ascending `sites`, which include all that have reported, after each step."""
        states = []
        for tracked in self._after(readings, steps):
            state = self._with_sites(tracked, sites)
            order = np.argsort(state.sites)
            states.append(Filtered(state.mean[order], state.explained[order].take(order, axis=1)))
        return states

    def means(self, readings: Anomalies, sites: Array) -> Array:
        """The same for the mean alone, after every step: `(site, step)`."""
        (last,) = self._after(readings, [len(readings.z) - 1])
        state = self._with_sites(last, sites)
        means = np.zeros((len(sites), len(state.means)), self.prior.dtype)
        is_tracked = np.arange(len(sites))[:, None] < [len(mean) for mean in state.means]
        means.T[is_tracked.T] = np.concatenate(state.means)
        regressed = state.factor @ (whiten(state.factor, means) * is_tracked)  # B mean_p
        return np.where(is_tracked, means, regressed)[np.argsort(state.sites)]

    def innovations(self, readings: Anomalies) -> Array:
        """Each reading's surprise given earlier weeks and this week's other readings, in sd.

        With F the covariance of a week's residuals r, it is `(F^-1 r)_j / sqrt((F^-1)_jj)`.
        """
        (state,) = self._after(readings, [len(readings.z) - 1])
        surprise = np.full(readings.z.shape, np.nan)
        surprise[np.isfinite(readings.z)] = np.concatenate(state.surprises)
        return surprise

    def _after(self, readings: Anomalies, steps: list[int]) -> list[_State]:
        """The states after ascending steps, from the latest one that is kept before the first."""
        hashes, none = readings.hashes(), np.empty((0, 0), self.prior.dtype)
        with _keeping:
            known = [key for key in hashes[: steps[0] + 1] if key in self._kept]
            state = (
                self._kept[known[-1]] if known else _State(np.arange(0), none, none.ravel(), none)
            )
        states = [state] if len(state.means) > steps[0] else []
        for step in range(len(state.means), steps[-1] + 1):
            state = self._step(state, readings.alphas[step], readings.z[step], readings.noise[step])
            is_kept = (step + 1) % _KEPT_EVERY == 0 or step >= min(steps[0], steps[-1] - 1)
            if is_kept and state.size() <= _KEPT_BYTES:
                with _keeping:
                    self._kept[hashes[step]] = state
            if step in steps:
                states.append(state)
        return states

    def _step(self, state: _State, alpha: float, z: Array, noise: Array) -> _State:
        """One week of Huang & Cressie's (2.9) to (2.18).

        The forecast is `alpha mean`, with the error covariance `P = K - alpha^2 D`. The readings'
        residuals r from it have the covariance `F = P_seen,seen + noise = L L'`. Then

            G = L^-1 P_seen        mean = alpha mean + G' L^-1 r        D = alpha^2 D + G' G
        """
        seen, dtype, alpha = np.flatnonzero(np.isfinite(z)), self.prior.dtype, float(alpha)
        state = self._with_sites(state, seen)
        mean, explained = alpha * state.mean, alpha**2 * state.explained
        surprise = np.empty(0, dtype)
        if len(seen):
            order = np.argsort(state.sites)
            at = order[state.sites.searchsorted(seen, sorter=order)]
            cross = self.prior[seen].take(state.sites, axis=1)
            cross -= explained[at]
            inverse = _inverse_root(cross.take(at, axis=1), noise[seen])
            whitened = inverse @ (z[seen].astype(dtype) - mean[at])
            surprise = whitened @ inverse / np.sqrt(np.einsum("ij,ij->j", inverse, inverse))
            multiply = get_blas_funcs("trmm", [cross])
            gain = multiply(1, inverse, cross.T, side=1, lower=1, trans_a=1, overwrite_b=1).T
            mean += whitened @ gain
            explained += gain.T @ gain
        history = (*state.means, mean), (*state.surprises, surprise)
        return _State(state.sites, state.factor, mean, explained, *history)

    def _with_sites(self, state: _State, sites: Array) -> _State:
        """Track those of some sites that are new, by the module's equations."""
        new, factor = np.setdiff1d(sites, state.sites), state.factor
        if not len(new):
            return state
        rows = self.prior[new]
        below = whiten(factor, rows[:, state.sites].T)
        corner = cholesky(rows[:, new] - below.T @ below, lower=True, check_finite=False)
        regression = solve_triangular(factor, below, trans=1, lower=True, check_finite=False).T
        cross = regression @ state.explained
        return _State(
            np.r_[state.sites, new],
            np.block([[factor, np.zeros_like(below)], [below.T, corner]]),
            np.r_[state.mean, regression @ state.mean],
            np.block([[state.explained, cross.T], [cross, cross @ regression.T]]),
            state.means,
            state.surprises,
        )


def _inverse_root(error: Array, noise: Array) -> Array:
    """`L^-1`, where `L L' = error + diag(noise)`. It overwrites `error`."""
    error[np.diag_indices(len(noise))] += noise
    root = cholesky(error.T, lower=True, overwrite_a=True, check_finite=False)
    return get_lapack_funcs("trtri", [root])(root, lower=1, overwrite_c=1)[0]
