"""The normal season of a place, from two numbers: how wet it is and how warm (ours).

*Wetness* w is the log of a mean precipitation in mm a day. *Warmth* t is a midwinter temperature in
degrees C. Both are effective values, which take in drifting, shelter and sunshine: they are read
from SWE, and are not what a gauge or a thermometer would say. Every curve is smooth, is bare where
it is warm enough, and levels off where it is cold enough.
"""

from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import product
from threading import Lock

import numpy as np
from scipy.fft import irfft2, next_fast_len, rfft2
from scipy.special import ndtr, ndtri

from swe_model.core.arrays import Array
from swe_model.core.learnt import learnt
from swe_model.core.season import WEEK_DAYS

WETNESS = np.linspace(-2.5, 3.4, 119)
WARMTH = np.linspace(-21, 11.5, 131)
"""The curves are tabulated from desert to rain forest, and from glacier to never freezing."""
STEPS = np.array([WETNESS[1] - WETNESS[0], WARMTH[1] - WARMTH[0]])

_SOLSTICE_DAY = 81
_DAILY_SD_C = 5.0
"""The usual scatter of days about their normal. It is fixed, since it sets the unit of warmth."""

_TABULATING = Lock()
"""Steps that run side by side would otherwise each work out the same tables."""


@dataclass(frozen=True)
class DegreeDays:
    """A degree-day model of a sinusoidal year. Its constants are `[snowpack]` in `learnt.toml`.

    On day d from 1 April, with `wave(d0) = cos(2 pi (d - d0) / 365)`, and air temperature normal
    about its mean T with an sd of 5 C:

        T        = t + yearly_swing_c (1 - wave(coldest_day))                     degrees C
        snowfall = exp(w) (1 + precip_swing wave(wettest_day)) P(air < snows_below_c)    mm a day
        melt     = melt_mm_per_c (1 + melt_swing wave(solstice)) E max(air, 0)    mm a day
        SWE      = max(last week's SWE + 7 (snowfall - melt), 0)                  mm
    """

    coldest_day: float
    yearly_swing_c: float
    wettest_day: float
    precip_swing: float
    snows_below_c: float
    melt_mm_per_c: float
    melt_swing: float
    year_wetness_sd: float
    year_warmth_sd_c: float
    storm_days: float

    def season(self, wetness: Array, warmth: Array) -> Array:
        """SWE in mm, `(week, ...)`, for arguments that broadcast to `(...)`."""
        days = (WEEK_DAYS - 3.5).reshape(-1, *[1] * np.broadcast(wetness, warmth).ndim)
        cold, wet, sun = (
            np.cos(2 * np.pi * (days - peak) / 365)
            for peak in (self.coldest_day, self.wettest_day, _SOLSTICE_DAY)
        )
        air = (warmth + self.yearly_swing_c * (1 - cold)) / _DAILY_SD_C
        degree_days = _DAILY_SD_C * (air * ndtr(air) + np.exp(-(air**2) / 2) / np.sqrt(2 * np.pi))
        snowing = (1 + self.precip_swing * wet) * ndtr(self.snows_below_c / _DAILY_SD_C - air)
        melt_mm = self.melt_mm_per_c * (1 + self.melt_swing * sun) * degree_days
        snowed, melted_mm = np.cumsum(7 * np.array([snowing, melt_mm]), 1).astype(wetness.dtype)
        swe_mm = np.exp(wetness) * snowed - melted_mm
        least_mm = np.zeros_like(swe_mm[0])
        for week_mm in swe_mm:  # Melt on bare ground must not be taken from later snow.
            week_mm -= np.minimum(least_mm, week_mm, out=least_mm)
        return swe_mm

    def over_years(self, wetness: Array, warmth: Array) -> tuple[Array, Array]:
        """The mean M(w, t) and sd S(w, t) of SWE in mm over years, each `(week, ...)`.

        Years shift w and t by independent normal amounts, taken at 7 x 5 equally likely values.
        Snow comes in storms, which adds `storm_days exp(w) M` to the variance.
        """
        shifts = product(
            (self.year_wetness_sd * _scores(7)).tolist(),
            (self.year_warmth_sd_c * _scores(5)).tolist(),
        )
        mean_mm, squares = np.zeros(
            (2, len(WEEK_DAYS), *np.broadcast(wetness, warmth).shape), wetness.dtype
        )
        for count, (wetter, warmer) in enumerate(shifts, start=1):  # Welford's running moments
            departure_mm = self.season(wetness + wetter, warmth + warmer) - mean_mm
            mean_mm += departure_mm / count
            squares += departure_mm**2 * (1 - 1 / count)
        return mean_mm, np.sqrt(squares / count + self.storm_days * np.exp(wetness) * mean_mm)


@dataclass(frozen=True)
class Curves:
    """`(week, wetness, warmth)`: the mean over years, the sd over years, the error of the mean."""

    mean_mm: Array
    sd_mm: Array
    error_mm: Array


@cache
def exact_curves() -> Curves:
    """M and S, for places whose wetness and warmth are known exactly."""
    model = DegreeDays(**learnt("snowpack"))
    mean_mm, sd_mm = model.over_years(WETNESS[:, None].astype(np.float32), WARMTH)
    return Curves(mean_mm, sd_mm, np.zeros_like(mean_mm))


def blurred_curves(error: Array) -> Curves:
    """For places whose wetness and warmth have normal errors with a `(2, 2)` covariance.

    Over those errors, the mean is `E M`, the sd `sqrt(E S^2)` and the error `sqrt(var M)`.
    """
    with _TABULATING:
        return _blurred_curves(*error.ravel().tolist())


@lru_cache(4)
def _blurred_curves(*error: float) -> Curves:
    # In steps of the table. The tenth keeps the kernel from being narrower than a step.
    covariance = np.reshape(error, (2, 2)) / np.outer(STEPS, STEPS) + 0.1 * np.eye(2)
    rows, columns = np.ceil(3 * np.sqrt(np.diag(covariance))).astype(int)
    offsets = np.mgrid[-rows : rows + 1, -columns : columns + 1]
    kernel = np.exp(-0.5 * np.einsum("iab,ij,jab->ab", offsets, np.linalg.inv(covariance), offsets))

    def blur(table: Array) -> Array:
        padded = np.pad(table.astype(float), ((0, 0), (rows, rows), (columns, columns)), "edge")
        shape = [next_fast_len(size, real=True) for size in padded.shape[1:]]
        blurred = irfft2(rfft2(padded, shape) * rfft2(kernel / kernel.sum(), shape), shape)
        return blurred[:, 2 * rows : padded.shape[1], 2 * columns : padded.shape[2]].clip(0)

    exact = exact_curves()
    mean_mm = blur(exact.mean_mm)
    error_mm = np.sqrt((blur(exact.mean_mm**2) - mean_mm**2).clip(0))
    tables = mean_mm, np.sqrt(blur(exact.sd_mm**2)), error_mm
    return Curves(*(table.astype(np.float32) for table in tables))


@dataclass(frozen=True)
class Lookup:
    """Bilinear interpolation in `(..., wetness, warmth)` tables at fixed places."""

    corner: Array
    down: Array
    right: Array

    @classmethod
    def at(cls, wetness: Array, warmth: Array) -> "Lookup":
        row = ((wetness - float(WETNESS[0])) / float(STEPS[0])).clip(0, len(WETNESS) - 1.001)
        column = ((warmth - float(WARMTH[0])) / float(STEPS[1])).clip(0, len(WARMTH) - 1.001)
        top, left = np.floor(row), np.floor(column)
        return cls((top * len(WARMTH) + left).astype(np.intp), row - top, column - left)

    def __call__(self, table: Array) -> Array:
        flat = table.reshape(*table.shape[:-2], -1)
        a, b, c, d = (
            flat[..., offset:].take(self.corner, axis=-1)
            for offset in (0, 1, len(WARMTH), len(WARMTH) + 1)
        )
        upper, lower = a + (b - a) * self.right, c + (d - c) * self.right
        return upper + (lower - upper) * self.down


def _scores(count: int) -> Array:
    """Equally likely standard normal values."""
    scores = ndtri((np.arange(count) + 0.5) / count)
    return scores / scores.std()
