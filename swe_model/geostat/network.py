"""The AR(1) Kalman filter for thousands of sites, which takes no week's step twice.

It is the filter of `swe_model.geostat.kalman`, with three economies.

It tracks only the sites p that have reported, or are expected to. Every week's covariance is a
multiple of the prior K, so any other sites u are `B S_p`, with `B = K_up K_pp^-1`, plus a part of
which no reading tells. With the error covariance P,

    mean_u = B mean_p        P_up = B P_pp        P_uu = B P_pp B' + K_uu - B K_pu

A week's state then owes nothing to later weeks, not even its last bits. So states are kept under a
hash of the readings that led to them, and a season that begins as an earlier one did is taken up
where they part. The result is the same either way.

Most sites are read every week, and their part of the update has a short form: see `_update`.
"""

from dataclasses import dataclass, field
from functools import partial
from hashlib import sha256
from threading import Lock

import numpy as np
from cachetools import LRUCache
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from swe_model.core.arrays import Array
from swe_model.geostat.covariance import submatrix
from swe_model.geostat.factor import Factor, inverse_root

_KEPT_BYTES, _KEPT_STATES = 300_000_000, 100
"""At most. The least recently used make way."""
_KEPT_EVERY = 4
"""Every fourth step's state is kept, and a season's last two, where the next date resumes."""

_keeping = Lock()


@dataclass(frozen=True)
class Anomalies:
    """Readings `z`, NaN where missing, and their error variances `noise`, both `(step, site)`.

    `alphas`, `(step,)`, is the persistence from the step before. The `expected` sites, which
    ascend, are tracked from the start: that is quicker for those that every state is asked for.
    """

    alphas: Array
    z: Array
    noise: Array
    expected: Array = field(default_factory=lambda: np.arange(0))

    def hashes(self) -> list[bytes]:
        """For each step, one of all the readings up to it."""
        digest, hashes = sha256(self.expected.tobytes()), []
        for alpha, z, noise in zip(self.alphas, self.z, self.noise, strict=True):
            seen = np.flatnonzero(np.isfinite(z))
            digest.update(np.concatenate([[len(seen), alpha], seen, z[seen], noise[seen]]).data)
            hashes.append(digest.digest())
        return hashes

    def tracked(self) -> Array:
        """The sites that are expected or have reported, `in_order`."""
        reported = np.flatnonzero(np.isfinite(self.z).any(axis=0))
        return self.in_order(np.union1d(self.expected, reported))

    def in_order(self, sites: Array) -> Array:
        """Some ascending sites as the filter holds them: by the step of their first reading."""
        steps_since = np.logical_or.accumulate(np.isfinite(self.z[:, sites])).sum(axis=0)
        steps_since[np.isin(sites, self.expected)] = len(self.z) + 1
        return sites[np.argsort(-steps_since, kind="stable")]


@dataclass(frozen=True)
class _State:
    """The `sites` in the order in which they came, the Cholesky `factor` of their K, mean and P.

    P is left in the order that suited the last step, and `rows` says where each site is in it.
    Each step so far has left its `means`, at the sites tracked by then, and its `surprises`.
    """

    sites: Array
    factor: Factor
    mean: Array
    error: Array
    rows: Array
    means: tuple[Array, ...] = ()
    surprises: tuple[Array, ...] = ()

    def size(self) -> int:
        """In bytes, less the factor, which states share.

        A small one counts as its share of the room, which bounds their number.
        """
        return max(self.error.nbytes, _KEPT_BYTES // _KEPT_STATES)


@dataclass(frozen=True)
class NetworkFilter:
    """`prior` is K, `(site, site)`. The filter works in its precision."""

    prior: Array
    _kept: LRUCache = field(default_factory=lambda: LRUCache(_KEPT_BYTES, _State.size), repr=False)

    def __reduce__(self) -> tuple[type, tuple[Array]]:
        """A copy starts with no states kept."""
        return NetworkFilter, (self.prior,)

    def states(
        self, readings: Anomalies, steps: list[int], sites: Array
    ) -> list[tuple[Array, Array]]:
        """The mean and P after each step, at `sites` that are `in_order`.

        They must include all that have reported or are expected.
        """
        states = (self._with_sites(tracked, sites) for tracked in self._after(readings, steps))
        return [(state.mean, submatrix(state.error, state.rows)) for state in states]

    def means(self, readings: Anomalies, sites: Array) -> Array:
        """The same for the mean alone, after every step: `(site, step)`."""
        (last,) = self._after(readings, [len(readings.z) - 1])
        state = self._with_sites(last, sites)
        means = np.zeros((len(sites), len(state.means)), self.prior.dtype)
        is_tracked = np.arange(len(sites))[:, None] < [len(mean) for mean in state.means]
        means.T[is_tracked.T] = np.concatenate(state.means)
        regressed = state.factor.lower(means.dtype) @ (state.factor.whiten(means) * is_tracked)
        return np.where(is_tracked, means, regressed)  # The latter is B mean_p.

    def innovations(self, readings: Anomalies) -> Array:
        """Each reading's surprise given earlier weeks and this week's other readings, in sd.

        With F the covariance of a week's residuals r, it is `(F^-1 r)_j / sqrt((F^-1)_jj)`.
        """
        (state,) = self._after(readings, [len(readings.z) - 1])
        surprise = np.full(readings.z.shape, np.nan)
        surprise[np.isfinite(readings.z)] = np.concatenate(state.surprises)
        return surprise

    def kept_after(self, steps: int) -> dict[str, _State]:
        """The kept states of seasons of some length, for another process to `take_up`."""
        with _keeping:
            return {key.hex(): s for key, s in self._kept.items() if len(s.means) == steps}

    def take_up(self, states: dict[str, _State]) -> None:
        """They are only ever used for the very readings that led to them."""
        with _keeping:
            self._kept.update({bytes.fromhex(key): state for key, state in states.items()})

    def _after(self, readings: Anomalies, steps: list[int]) -> list[_State]:
        """The states after ascending steps, from the latest one that is kept before the first."""
        hashes, none = readings.hashes(), np.empty((0, 0), self.prior.dtype)
        with _keeping:
            known = [key for key in hashes[: steps[0] + 1] if key in self._kept]
            state = self._kept[known[-1]] if known else None
        if state is None:
            nowhere = _State(np.arange(0), Factor(), none.ravel(), none, np.arange(0))
            state = self._with_sites(nowhere, readings.expected)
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

        The forecast is `alpha mean`, with the error covariance `alpha^2 P + (1 - alpha^2) K`.
        """
        seen, dtype, alpha = np.flatnonzero(np.isfinite(z)), self.prior.dtype, float(alpha)
        state = self._with_sites(state, seen)
        order = np.lexsort([state.sites, np.isnan(z[state.sites])])  # Those seen come first.
        error, prior = (
            submatrix(state.error, state.rows[order]),
            submatrix(self.prior, state.sites[order]),
        )
        error *= alpha**2
        prior *= 1 - alpha**2
        error += prior
        mean, surprise = alpha * state.mean[order], np.empty(0, dtype)
        if len(seen):
            surprise = _update(mean, error, z[seen].astype(dtype), noise[seen].astype(dtype))
        rows = np.argsort(order)
        history = (*state.means, mean[rows]), (*state.surprises, surprise)
        return _State(state.sites, state.factor, mean[rows], error, rows, *history)

    def _with_sites(self, state: _State, sites: Array) -> _State:
        """Track those of some sites that are new, by the module's equations."""
        new, count = sites[~np.isin(sites, state.sites)], len(state.sites)
        if not len(new):
            return state
        tracked = np.r_[state.sites, new]
        factor = state.factor.extended(self.prior[new].take(tracked, axis=1))
        added = factor.bands[-1]
        regression = state.factor.unwhiten(added.left.T).T
        by_row = regression.take(np.argsort(state.rows), axis=1)
        cross = by_row @ state.error
        own = cross @ by_row.T + added.corner @ added.corner.T
        return _State(
            tracked,
            factor,
            np.r_[state.mean, regression @ state.mean],
            np.block([[state.error, cross.T], [cross, own]]),
            np.r_[state.rows, count : len(tracked)],
            state.means,
            state.surprises,
        )


def _update(mean: Array, error: Array, z: Array, noise: Array) -> Array:
    """Take readings of the first sites s into the mean and P, in place. Returns their surprises.

    The residuals `r = z - mean_s` have the covariance `F = P_ss + N = L L'`, for the diagonal
    noise N. The update is `mean + P_.s F^-1 r` and `P - P_.s F^-1 P_s.`. Since `P_ss = F - N`, and
    with `G = L^-1 P_su` for the other sites u, that comes to

        mean_s = z - N F^-1 r            P_ss = N - N F^-1 N        P_su = N L^-T G
        mean_u = mean_u + G' L^-1 r      P_uu = P_uu - G' G

    On bare ground N is vast, and the diagonal of that P_ss would lose its digits. So it is taken
    from the equal `N F^-1 P_ss`.
    """
    seen, rest, diagonal = slice(len(z)), slice(len(z), None), np.diag_indices(len(z))
    total = error[seen, seen].copy()
    total[diagonal] += noise
    inverse = inverse_root(total)
    whitened = inverse @ (z - mean[seen])
    loads = whitened @ inverse
    mean[seen] = z - noise * loads
    if len(z) < len(mean):
        multiply = partial(get_blas_funcs("trmm", [error]), 1, inverse.T, side=1)
        gain = multiply(error[seen, rest].T).T
        mean[rest] += whitened @ gain
        error[rest, rest] -= gain.T @ gain
        cross = multiply(gain.T, trans_a=1, overwrite_b=1).T
        cross *= noise[:, None]
        error[seen, rest], error[rest, seen] = cross, cross.T
    half = get_lapack_funcs("lauum", [error])(inverse.T, overwrite_c=1)[0]
    precision = np.add(half, half.T, order="C")
    precision[diagonal] /= 2
    variance = noise * np.einsum("ij,ij->i", precision, error[seen, seen])
    precision *= noise
    np.multiply(precision, -noise[:, None], out=error[seen, seen])
    error[diagonal] = variance
    return loads / np.sqrt(np.diag(half))
