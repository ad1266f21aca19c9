"""The moments of a power of a normal variable that stops at zero."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from scipy.special import ndtr

from swe_model.core.arrays import Array
from swe_model.core.prediction import Prediction, without_traces

_TINY_MM = 1e-6
_ENTRIES = 50_000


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
    return Prediction(without_traces(mean_mm), sd_mm, centre, spread, power)


def centre_and_spread(mean_mm: Array, sd_mm: Array, power: int) -> tuple[Array, Array]:
    """The inverse of `rectified`. The ratio of sd to mean fixes that of centre to spread.

    >>> swe = rectified(*centre_and_spread(np.array([20.0]), np.array([40.0]), 2), 2)
    >>> swe.mean_mm.round().tolist(), swe.sd_mm.round().tolist()
    ([20.0], [40.0])
    """
    table = _wide_table(power)
    position = (np.log((sd_mm + _TINY_MM) / (mean_mm + _TINY_MM)) - table.lowest) / table.step
    return table.scaled(position, mean_mm if power == 1 else mean_mm ** (1 / power), np.float32)


@dataclass(frozen=True)
class Moments:
    """A prediction before its centre and spread are found.

    Its quantiles and draws have a mean and an sd of their own, which may allow for more snow or
    more error than the published estimate and its sd.
    """

    mean_mm: Array
    sd_mm: Array
    drawn_mean_mm: Array
    drawn_sd_mm: Array
    power: int

    def __getitem__(self, index: Any) -> "Moments":
        arrays = self.mean_mm, self.sd_mm, self.drawn_mean_mm, self.drawn_sd_mm
        mean_mm, sd_mm, drawn_mean_mm, drawn_sd_mm = (values[index] for values in arrays)
        return Moments(mean_mm, sd_mm, drawn_mean_mm, drawn_sd_mm, self.power)

    def prediction(self) -> Prediction:
        centre, spread = centre_and_spread(self.drawn_mean_mm, self.drawn_sd_mm, self.power)
        return Prediction(self.mean_mm, self.sd_mm, centre, spread, self.power)


@dataclass(frozen=True)
class UnitMeanTable:
    """The centre and spread that give a mean of 1, at even steps of log(sd / mean).

    The steps are so small that the nearest entry serves without interpolation.
    """

    lowest: float
    step: float
    centre: Array
    spread: Array

    @classmethod
    def over(cls, ratios: Array, power: int) -> "UnitMeanTable":
        """For descending ratios of centre to spread. Beyond them, the table's ends are used."""
        unit = rectified(1e6 * ratios, np.array(1e6), power)
        log_variation = np.log(unit.sd_mm / unit.mean_mm)
        even, step = np.linspace(log_variation[0], log_variation[-1], _ENTRIES, retstep=True)
        scale = unit.mean_mm ** (1 / power)
        centre, spread = (np.interp(even, log_variation, 1e6 * r / scale) for r in (ratios, 1))
        return cls(float(even[0]), float(step), np.asarray(centre), np.asarray(spread))

    def scaled(self, position: Array, scale: Array, dtype: DTypeLike) -> tuple[Array, Array]:
        """The entries at `position` steps from the lowest, as `dtype`, times `scale`."""
        entry = (position + 0.5).clip(0, _ENTRIES - 1).astype(np.intp)
        centre, spread = (part.astype(dtype).take(entry) for part in (self.centre, self.spread))
        return scale * centre, scale * spread


@cache
def _wide_table(power: int) -> UnitMeanTable:
    return UnitMeanTable.over(np.sinh(np.linspace(6, -1.9, 4000)), power)
