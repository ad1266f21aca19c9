"""Readings of quite another size than those around them, however they came to be so."""

import numpy as np

from swe_model.core.arrays import Array
from swe_model.quality.neighbours import of_neighbours, ranked
from swe_model.quality.reasons import Reason

_MIN_NEIGHBOURS = 6
"""Snow differs so much from site to site that a handful of them prove nothing."""

_ABOVE_FACTOR = 3.0
_ABOVE_MM = 500.0
"""The snowiest sites hold up to about this multiple of their neighbours' peak, plus this."""

_BELOW_FACTOR = 10.0
_DEEP_MM = 150.0
_UNMELTED = 0.9
"""Of its peak. Once melt begins, a sunny site can be bare above a shaded one."""


def out_of_level(daily_mm: Array, near: Array, elevation_m: Array) -> Array:
    """Reasons for a `(day, station)` table, by comparison with pillows that were read before.

    Too high is far above every neighbour's peak so far. Too low is a season that never had a
    tenth of the snow that lies, deep and not yet melting, at each of three or more lower sites.
    """
    reason = np.zeros(daily_mm.shape, np.uint8)
    peak_mm = np.fmax.accumulate(daily_mm)
    known = np.zeros(daily_mm.shape, bool)
    known[1:] = np.isfinite(peak_mm[:-1])
    witness_mm = np.where(known, daily_mm, np.nan)

    day, station = np.nonzero(daily_mm > _ABOVE_MM)
    peaks_mm = of_neighbours(np.where(np.isnan(witness_mm), np.nan, peak_mm), day, near[station])
    limit_mm = _ABOVE_FACTOR * ranked(peaks_mm, 1, _MIN_NEIGHBOURS) + _ABOVE_MM
    reason[day, station] = (daily_mm[day, station] > limit_mm) * Reason.ABOVE_NEIGHBOURS

    deep_mm = witness_mm * (witness_mm >= np.maximum(_DEEP_MM, _UNMELTED * peak_mm))
    most_mm = np.fmax.reduce(deep_mm, axis=1, keepdims=True)
    day, station = np.nonzero(np.isfinite(daily_mm) & (_BELOW_FACTOR * peak_mm < most_mm))
    around_mm = of_neighbours(deep_mm, day, near[station])
    lower = elevation_m[near[station]] <= elevation_m[station, None]
    least_mm = ranked(np.where(lower, around_mm, np.nan), 0)
    low = _BELOW_FACTOR * peak_mm[day, station] < least_mm
    low &= np.isfinite(around_mm).sum(axis=1) >= _MIN_NEIGHBOURS
    reason[day[low], station[low]] = Reason.BELOW_NEIGHBOURS
    return reason
