"""What a station's own readings before and after a gap add to its neighbours'.

The notes take months as independent once the neighbours are known. For precipitation they nearly
are, but a pillow that is above its neighbours stays so for weeks.
"""

import numpy as np

from swe_model.core.arrays import Array

_MAX_PERSISTENCE = 0.98


def persistence(errors: Array) -> float:
    """The lag-1 correlation of standardized `(year, period, station)` errors within years."""
    before, after = errors[:, :-1], errors[:, 1:]
    both = np.isfinite(before) & np.isfinite(after)
    before, after = before[both], after[both]
    correlation = before @ after / max(np.sqrt((before @ before) * (after @ after)), 1e-9)
    return float(np.clip(correlation, 0, _MAX_PERSISTENCE))


def bridge(errors: Array, correlation: float) -> tuple[Array, Array]:
    """Mean and variance of a unit AR(1) error, given the nearest known on either side of it."""
    earlier, a = _last_known(errors, correlation)
    later, b = (part[:, ::-1] for part in _last_known(errors[:, ::-1], correlation))
    joint = 1 - (a * b) ** 2
    mean = (a * (1 - b**2) * earlier + b * (1 - a**2) * later) / joint
    return mean, (1 - a**2) * (1 - b**2) / joint


def _last_known(errors: Array, correlation: float) -> tuple[Array, Array]:
    """The latest error before each period, and its correlation with that period's."""
    value, weight = np.zeros(errors.shape), np.zeros(errors.shape)
    for period in range(1, errors.shape[1]):
        known = np.isfinite(errors[:, period - 1])
        value[:, period] = np.where(known, errors[:, period - 1], value[:, period - 1])
        weight[:, period] = correlation * np.where(known, 1, weight[:, period - 1])
    return value, weight
