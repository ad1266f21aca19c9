"""Whether chains have converged. Each statistic takes `(chain, draw)` values of one parameter."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import fftconvolve
from scipy.special import ndtri
from scipy.stats import rankdata

from swe_model.core.arrays import Array

MAX_R_HAT = 1.01
MIN_EFFECTIVE_SIZE = 400
"""The limits advised by Vehtari et al. (2021)."""

MAX_GEWEKE_Z = 4.2
"""Over four chains of seven parameters, chance passes this in under one fit in a thousand."""


@dataclass(frozen=True)
class Summary:
    """One parameter's posterior. `geweke_z` is that of the worst chain."""

    mean: float
    sd: float
    effective_size: float
    r_hat: float
    geweke_z: float

    @classmethod
    def of(cls, draws: Array) -> "Summary":
        """The diagnostics use normal scores of the ranks, so heavy tails do not fool them."""
        scores = ndtri((rankdata(draws).reshape(draws.shape) - 0.375) / (draws.size + 0.25))
        worst = max(map(geweke_z, scores), key=abs)
        moments = float(draws.mean()), float(draws.std(ddof=1))
        return cls(*moments, effective_size(_split(scores)), r_hat(scores), worst)

    @property
    def faults(self) -> list[str]:
        failed = {
            f"R-hat {self.r_hat:.3f}": self.r_hat > MAX_R_HAT,
            f"{self.effective_size:.0f} effective draws": self.effective_size < MIN_EFFECTIVE_SIZE,
            f"Geweke z {self.geweke_z:.1f}": abs(self.geweke_z) > MAX_GEWEKE_Z,
        }
        return [fault for fault, found in failed.items() if found]


def convergence_warnings(summaries: dict[str, Summary], table: str) -> list[str]:
    """`table` is where the settings hold the number of draws."""
    faults = [f"{name}: {', '.join(s.faults)}" for name, s in summaries.items() if s.faults]
    if not faults:
        return []
    return [
        f"the Markov chains have not converged ({'; '.join(faults)}), so the map and its "
        f"intervals may be off; raise draws under [{table}] in snowgrid.toml"
    ]


def r_hat(draws: Array) -> float:
    """The spread of all draws over that within half-chains (Gelman & Rubin's, split)."""
    within, total = _variances(_split(draws))
    return float(np.sqrt(total / within))


def effective_size(draws: Array) -> float:
    """Draws over their autocorrelation time, summed by Geyer's initial monotone sequence."""
    n, centred = draws.shape[1], draws - draws.mean(axis=1, keepdims=True)
    autocovariance = fftconvolve(centred, centred[:, ::-1], axes=1)[:, n - 1 :].mean(axis=0)
    within, total = _variances(draws)
    correlation = 1 - (within - autocovariance / (n - 1)) / total
    pairs = correlation[: n // 2 * 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.minimum.accumulate(pairs).clip(0).sum() - 1
    return float(draws.size / max(time, 1))


def geweke_z(chain: Array) -> float:
    """The mean of a chain's first tenth less that of its last half, in standard errors.

    If the chain is stationary both parts have one variance and autocorrelation, and the longer
    part estimates them better.
    """
    first, last = chain[: max(len(chain) // 10, 1)], chain[len(chain) // 2 :]
    variance = _variances(last[None])[0] / effective_size(last[None]) * (1 + len(last) / len(first))
    return float((first.mean() - last.mean()) / np.sqrt(variance))


def _split(draws: Array) -> Array:
    half = draws.shape[1] // 2
    return np.vstack([draws[:, :half], draws[:, -half:]])


def _variances(draws: Array) -> tuple[float, float]:
    """Within chains, and in all."""
    chains, n = draws.shape
    within = max(float(draws.var(axis=1, ddof=1).mean()), 1e-12)
    between = float(draws.mean(axis=1).var(ddof=1)) if chains > 1 else 0.0
    return within, within * (n - 1) / n + between
