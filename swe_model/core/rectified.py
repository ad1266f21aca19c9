"""The moments of a power of a normal variable that stops at zero."""

import numpy as np
from scipy.special import ndtr

from swe_model.core.arrays import Array
from swe_model.core.prediction import TRACE_MM, Prediction


def rectified(centre: Array, spread: Array, power: int) -> Prediction:
    """`max(centre + spread * N, 0) ** power`, by `M_k = centre M_k-1 + (k - 1) spread^2 M_k-2`.

    >>> round(float(rectified(np.array(20.0), np.array(3.0), 2).mean_mm))
    409
    """
    z = centre / np.maximum(spread, 1e-9)
    moments = [ndtr(z), centre * ndtr(z) + spread * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)]
    for k in range(2, 2 * power + 1):
        moments.append(centre * moments[-1] + (k - 1) * spread**2 * moments[-2])
    mean_mm = moments[power]
    sd_mm = np.sqrt(np.maximum(moments[-1] - mean_mm**2, 0))
    return Prediction(np.where(mean_mm < TRACE_MM, 0, mean_mm), sd_mm, centre, spread, power)
