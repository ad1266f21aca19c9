"""Giving a prediction a new mean and sd, and the quantiles that go with them."""

from functools import cache

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.prediction import TRACE_MM, Prediction

_LEAST_Z, _UNLIKELY_MM = -1.1, 1.0
"""Where snow is unlikely, the 95th percentile would fall to zero however large the sd. So the
quantiles give snow at least one chance in seven, adding no more than this to their mean."""


def moved(prior: Prediction, mean_mm: Array, sd_mm: Array, kept: Array | float) -> Prediction:
    """A prediction of the prior's family with these moments.

    A model's intervals may be wider than its moments imply. Up to the share `kept` of that stays,
    so that a place which learns nothing keeps its quantiles exactly, and there is no seam.
    """
    mean_mm = np.where(mean_mm < TRACE_MM, 0, mean_mm)
    new = np.array(_centre_and_spread(mean_mm, sd_mm, prior.power))
    old = np.array(_centre_and_spread(prior.mean_mm, prior.sd_mm, prior.power))
    likeness = np.exp(-np.abs(np.log((mean_mm + 1) / (prior.mean_mm + 1))))
    centre, spread = new + kept * likeness * (np.array([prior.centre, prior.spread]) - old)
    return Prediction(mean_mm, sd_mm, centre, spread.clip(0), prior.power)


def _centre_and_spread(mean_mm: Array, sd_mm: Array, power: float) -> tuple[Array, Array]:
    """The ratio of the sd to the mean fixes that of the centre to the spread."""
    log_variation, z, log_mean = _unit_moments(power)
    mean_mm = np.clip(sd_mm / np.exp(log_variation[-1]), mean_mm, mean_mm + _UNLIKELY_MM)
    at = np.log(np.maximum(sd_mm, 1e-6) / np.maximum(mean_mm, 1e-6))
    spread = (mean_mm / np.exp(np.interp(at, log_variation, log_mean))) ** (1 / power)
    return spread * np.interp(at, log_variation, z), spread


@cache
def _unit_moments(power: float) -> tuple[Array, Array, Array]:
    """The logs of sd / mean and of the mean of `max(z + N, 0) ** power`, for descending z."""
    z, scores = np.sinh(np.linspace(7, np.arcsinh(_LEAST_Z), 600)), np.linspace(-8, 8, 801)
    weights = np.exp(-(scores**2) / 2)
    values = np.maximum(z[:, None] + scores, 0) ** power
    mean = values @ weights / weights.sum()
    variance = (values - mean[:, None]) ** 2 @ weights / weights.sum()
    return np.log(np.sqrt(variance) / mean), z, np.log(mean)
