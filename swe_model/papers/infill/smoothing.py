"""Smoothing over stations, and the evenly spread subset on which choices are cross-validated."""

import numpy as np
from scipy.special import softmax

from swe_model.core.arrays import Array

SUBSET_STATIONS = 400
LONG_RECORD_YEARS = 50
"""The notes' subset: this many stations, each with this many observations."""

BANDWIDTHS_KM = 12.5 * 2 ** (np.arange(13) / 2)


def space_filling(distance_km: Array, years: Array, size: int = SUBSET_STATIONS) -> Array:
    """Long records, each the farthest from those chosen before it.

    Where few records reach `LONG_RECORD_YEARS`, the longer half of them count as long.
    """
    eligible = np.flatnonzero(years >= min(LONG_RECORD_YEARS, np.median(years[years > 0])))
    chosen, gap_km = [], np.full(len(eligible), np.inf)
    pick = years[eligible].argmax()
    for _ in range(min(size, len(eligible))):
        chosen.append(eligible[pick])
        gap_km = np.minimum(gap_km, distance_km[eligible[pick], eligible])
        gap_km[pick] = -1
        pick = gap_km.argmax()
    return np.array(chosen)


def kernel_smooth(
    distance_km: Array, values: Array, weight: Array, subset: Array
) -> tuple[Array, float]:
    """Gaussian kernel means of `(station, ...)` values, and the bandwidth in km.

    The bandwidth is the one that best predicts the subset, each station from all the others.
    A station of weight zero takes no part.
    """
    known = np.flatnonzero(weight > 0)
    held = np.intersect1d(subset, known)

    def smooth(at: Array, bandwidth_km: float, *, alone: bool) -> Array:
        score = np.log(weight[known]) - (distance_km[np.ix_(at, known)] / bandwidth_km) ** 2 / 2
        if alone:
            score[at[:, None] == known] = -1e300
        return softmax(score, axis=1) @ values[known]

    errors = [((smooth(held, h, alone=True) - values[held]) ** 2).sum() for h in BANDWIDTHS_KM]
    best_km = float(BANDWIDTHS_KM[np.argmin(errors)])
    return smooth(np.arange(len(values)), best_km, alone=False), best_km
