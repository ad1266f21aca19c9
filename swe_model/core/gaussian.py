"""The standard normal distribution, quickly enough for millions of cells."""

import numpy as np
from scipy.special import ndtr

from swe_model.core.arrays import Array

_P = 0.2316419
_B = (1.330274429, -1.821255978, 1.781477937, -0.356563782, 0.319381530)
_MOST_SCORE = 12.0
"""Beyond it the density would be a subnormal float32, on which arithmetic is many times slower."""


def density(score: Array) -> Array:
    """phi."""
    return np.exp(-0.5 * score.clip(-_MOST_SCORE, _MOST_SCORE) ** 2) * (2 * np.pi) ** -0.5


def probability(score: Array) -> Array:
    """Phi. For float32 it is 26.2.17 of Abramowitz & Stegun, which errs by less than rounding:

        1 - Phi(x) = phi(x) (b1 t + ... + b5 t^5),   t = 1 / (1 + p x),   x >= 0

    >>> probability(np.array([-1.959964, 0], np.float32)).astype(float).round(6).tolist()
    [0.025, 0.5]
    """
    if score.dtype != np.float32:
        return ndtr(score)
    t = 1 / (1 + _P * np.abs(score))
    tail = _B[0] * t
    for b in _B[1:]:
        tail += b
        tail *= t
    tail *= density(score)
    return np.abs((score > 0) - tail)
