"""The Kalman filter of Huang & Cressie (2.9 to 2.18), run on the stations alone.

It tracks `D`, the stationary covariance less the error covariance. A week's prediction step is
then `A D A'`, which equals (2.13) with its innovation term.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from swe_model.core.arrays import Array
from swe_model.geostat.autoregression import companion, lag_covariance


@dataclass(frozen=True)
class Series:
    """Readings `z` of a zero-mean AR process with stationary covariance `prior` `(site, site)`.

    `z` is `(step, site)`, NaN where missing, or `(step, site, k)` to filter k sets of values at
    once. `noise` is each reading's error variance, `(step, site)`. `alphas` is `(lag,)` or, for
    an AR(1) whose persistence follows the season, `(step, 1)`. The filter works in the precision
    that `prior`, `z` and `noise` share.
    """

    alphas: Array
    prior: Array
    z: Array
    noise: Array

    @property
    def seen(self) -> Array:
        return np.isfinite(self.z if self.z.ndim == 2 else self.z[..., 0])

    @property
    def order(self) -> int:
        return self.alphas.shape[-1]

    def advance(self, state: Array, step: int) -> Array:
        """Move an array whose first axis is `(lag, site)`, flattened, on to a step."""
        if self.order == 1:
            return self.alphas[step if self.alphas.ndim == 2 else 0].item() * state
        by_lag = state.reshape(self.order, -1)
        return (companion(self.alphas) @ by_lag).reshape(state.shape)


@dataclass(frozen=True)
class Filtered:
    """The sites after a week's readings: their mean, and the prior less its error covariance."""

    mean: Array
    explained: Array


@dataclass(frozen=True)
class Update:
    """One step in full. With F = root root' as in (2.14), the gain is `gain' root^-1`."""

    seen: Array
    root: Array
    gain: Array
    whitened: Array
    before: Filtered
    after: Filtered


def updates(series: Series) -> Iterator[Update]:
    """Run the filter from the stationary prior."""
    sites = len(series.prior)
    lags = lag_covariance(series.alphas) if series.order > 1 else np.ones((1, 1))
    dtype = series.prior.dtype
    prior_rows = np.kron((lags[:1] / lags[0, 0]).astype(dtype), series.prior)
    mean = np.zeros((prior_rows.shape[1], *series.z.shape[2:]), dtype)
    explained = np.zeros((len(mean), len(mean)), dtype)
    for step, (z, noise, present) in enumerate(
        zip(series.z, series.noise, series.seen, strict=True)
    ):
        mean = series.advance(mean, step)
        explained = series.advance(series.advance(explained, step).T, step)
        before = Filtered(mean[:sites], explained[:sites, :sites])
        seen = np.flatnonzero(present)
        cross = prior_rows[seen] - explained[seen]
        root = cholesky(cross[:, seen] + np.diag(noise[seen]), lower=True, check_finite=False)
        gain, whitened = whiten(root, cross), whiten(root, z[seen] - mean[seen])
        mean, explained = mean + gain.T @ whitened, explained + gain.T @ gain
        after = Filtered(mean[:sites], explained[:sites, :sites])
        yield Update(seen, root, gain, whitened, before, after)


def kalman_filter(series: Series, steps: Sequence[int]) -> list[Filtered]:
    """The state after each of the ascending `steps`. After an empty step it is the forecast."""
    return [update.after for step, update in enumerate(updates(series)) if step in steps]


def whiten(root: Array, values: Array) -> Array:
    return solve_triangular(root, values, lower=True, check_finite=False)
