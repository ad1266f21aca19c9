"""The normal season of a place, from two numbers: how wet it is and how warm.

A degree-day model accumulates and melts snow through a sinusoidal year. `wetness` is the log of
the mean precipitation in mm a day, and `warmth` the midwinter temperature in degrees C, sunshine
and shelter included. Every curve is smooth, is bare where it is warm enough, and levels off where
it is cold enough. The constants make the curves resemble the seasons of pillows in the western US.
"""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from scipy.signal import fftconvolve
from scipy.special import ndtr, ndtri

from swe_model.core.arrays import Array
from swe_model.core.season import WEEK_DAYS

WETNESS = np.linspace(-2.5, 3.4, 119)
WARMTH = np.linspace(-17, 9, 131)
STEPS = np.array([WETNESS[1] - WETNESS[0], WARMTH[1] - WARMTH[0]])

_COLDEST_DAY = -75
_LONGEST_DAY = 81
_YEARLY_SWING_C = 8.0
_DAILY_SD_C = 5.0
_SNOWS_BELOW_C = -1.0
_MELT_MM_PER_C = 3.5
_MELT_SWING = 0.75
_PRECIP_SWING = 0.3
_YEAR_WETNESS_SD = 0.33
_YEAR_WARMTH_SD_C = 0.7
_STORM_DAYS = 4.0
"""Precipitation comes in storms of this many days' worth, which makes thin snow fickle."""


@dataclass(frozen=True)
class Curves:
    """`(week, wetness, warmth)`: the mean over years, the sd over years, the error of the mean."""

    mean_mm: Array
    sd_mm: Array
    error_mm: Array


@cache
def exact_curves() -> Curves:
    """For places whose wetness and warmth are known exactly."""
    years = np.array(
        [
            _season(WETNESS[:, None] + _YEAR_WETNESS_SD * wet, WARMTH + _YEAR_WARMTH_SD_C * warm)
            for wet in _scores(7)
            for warm in _scores(3)
        ],
        np.float32,
    )
    mean_mm = years.mean(axis=0)
    storms = _STORM_DAYS * np.exp(WETNESS[:, None], dtype=np.float32) * mean_mm
    return Curves(mean_mm, np.sqrt(years.var(axis=0) + storms), np.zeros_like(mean_mm))


def blurred_curves(error: Array) -> Curves:
    """For places whose wetness and warmth have errors with a `(2, 2)` covariance."""
    return _blurred_curves(*error.ravel().tolist())


@lru_cache(4)
def _blurred_curves(*error: float) -> Curves:
    covariance = np.reshape(error, (2, 2)) / np.outer(STEPS, STEPS) + 0.1 * np.eye(2)
    rows, columns = np.ceil(3 * np.sqrt(np.diag(covariance))).astype(int)
    offsets = np.mgrid[-rows : rows + 1, -columns : columns + 1]
    kernel = np.exp(-0.5 * np.einsum("iab,ij,jab->ab", offsets, np.linalg.inv(covariance), offsets))

    def blur(table: Array) -> Array:
        padded = np.pad(table.astype(float), ((0, 0), (rows, rows), (columns, columns)), "edge")
        return fftconvolve(padded, kernel[None] / kernel.sum(), "valid", axes=(1, 2)).clip(0)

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


def _season(wetness: Array, warmth: Array) -> Array:
    days = WEEK_DAYS[:, None, None] - 3.5
    winter = np.cos(2 * np.pi * (days - _COLDEST_DAY) / 365)
    sun = np.cos(2 * np.pi * (days - _LONGEST_DAY) / 365)
    air = (warmth + _YEARLY_SWING_C * (1 - winter)) / _DAILY_SD_C
    degree_days = _DAILY_SD_C * (air * ndtr(air) + np.exp(-(air**2) / 2) / np.sqrt(2 * np.pi))
    snow_mm = (
        np.exp(wetness) * (1 + _PRECIP_SWING * winter) * ndtr(_SNOWS_BELOW_C / _DAILY_SD_C - air)
    )
    change_mm = 7 * (snow_mm - _MELT_MM_PER_C * (1 + _MELT_SWING * sun) * degree_days)
    balance_mm = np.cumsum(change_mm, axis=0)
    return balance_mm - np.minimum.accumulate(balance_mm, axis=0).clip(max=0)


def _scores(count: int) -> Array:
    """Equally likely standard normal values."""
    scores = ndtri((np.arange(count) + 0.5) / count)
    return scores / scores.std()
