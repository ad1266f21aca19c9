"""What a model says about SWE: a distribution that never goes below zero."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import ndtri

from swe_model.core.arrays import Array

Support = Literal["point", "cell"]
"""`point` is what a pillow would read; `cell` is the mean over a grid cell."""

Z90 = float(ndtri(0.95))
"""Half the width of a 90% interval, in standard deviations."""

TRACE_MM = 0.5
"""Less than this is bare ground."""


def without_traces(swe_mm: Array) -> Array:
    """0 where there is less than `TRACE_MM`."""
    return np.where(swe_mm < TRACE_MM, 0, swe_mm)


@dataclass(frozen=True)
class Prediction:
    """SWE is `max(centre + spread * N, 0) ** power` for a standard normal N.

    `mean_mm` and `sd_mm` are the published estimate and its standard error. The arrays share one
    shape, usually `(week, place)`.
    """

    mean_mm: Array
    sd_mm: Array
    centre: Array
    spread: Array
    power: float = 1.0

    @classmethod
    def floored(cls, mean_mm: Array, sd_mm: Array) -> "Prediction":
        """A normal distribution whose estimate and quantiles stop at zero.

        >>> float(Prediction.floored(np.array(10.0), np.array(20.0)).p05_mm)
        0.0
        """
        return cls(without_traces(mean_mm), sd_mm, mean_mm, sd_mm)

    @classmethod
    def bare(cls, shape: tuple[int, ...]) -> "Prediction":
        """No snow, for certain."""
        mean_mm, sd_mm, centre, spread = np.zeros((4, *shape), np.float32)
        return cls(mean_mm, sd_mm, centre, spread)

    def __getitem__(self, index: int | slice | Array | tuple) -> "Prediction":
        mean_mm, sd_mm, centre, spread = (part[index] for part in self.arrays)
        return Prediction(mean_mm, sd_mm, centre, spread, self.power)

    @property
    def arrays(self) -> tuple[Array, Array, Array, Array]:
        return self.mean_mm, self.sd_mm, self.centre, self.spread

    @classmethod
    def joined(cls, parts: list["Prediction"], axis: int = 0) -> "Prediction":
        columns = zip(*(part.arrays for part in parts), strict=True)
        mean_mm, sd_mm, centre, spread = (np.concatenate(column, axis) for column in columns)
        return cls(mean_mm, sd_mm, centre, spread, parts[0].power)

    def widened(self, factor: Array) -> "Prediction":
        """The same estimate with its errors scaled."""
        return replace(self, sd_mm=self.sd_mm * factor, spread=self.spread * factor)

    def at_score(self, score: Array | float) -> Array:
        """The SWE at a standard normal score: a quantile, or a draw."""
        return without_traces(np.maximum(self.centre + self.spread * score, 0) ** self.power)

    @property
    def p05_mm(self) -> Array:
        return np.minimum(self.at_score(-Z90), self.mean_mm)

    @property
    def p95_mm(self) -> Array:
        """Where snow is possible but unlikely, the interval is widened to hold the mean."""
        return np.maximum(self.at_score(Z90), self.mean_mm)
