"""Each station's wetness and warmth, read from its own normal season."""

from dataclasses import dataclass

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.season import WEEK_DAYS
from swe_model.normals.climatology import Climatology
from swe_model.normals.snowpack import STEPS, WARMTH, WETNESS, exact_curves

_OFFSET_MM = 30.0
_MISFIT = 1.0
"""Curves are compared as `sqrt(mm + offset)`. Neighbouring weeks err together, by about this."""
_YEARS_WORTH_MISFIT = 8.0
_WEEK_WEIGHT = np.interp(WEEK_DAYS, [-91, -70, 42, 63, 119, 126], [0.4, 1, 1, 0.6, 0.6, 0])
"""Most to the weeks that hold most of the water."""

_SCALE = np.array([0.3, 1.5])
_VAGUE = np.array([[0.25, 0.6], [0.6, 6.0]])
"""How far a station may lie from the trend: about twice the variance found across the West."""
_MIN_PRECISION = 0.05


@dataclass(frozen=True)
class SiteClimate:
    """`best` is `(station, 2)`: wetness and warmth, with the trend as a vague prior.

    `value` and its error covariance `noise`, `(station, 2, 2)`, are the evidence with that prior
    taken out again. A course that is never seen melting says little about warmth.
    """

    best: Array
    value: Array
    noise: Array


def site_climate(climatology: Climatology, is_pillow: Array, trend: Array) -> SiteClimate:
    """Match moments on the table of curves: one step of expectation propagation."""
    table = np.stack(np.meshgrid(WETNESS, WARMTH, indexing="ij"), axis=-1).reshape(-1, 2)
    prior = np.linalg.inv(_VAGUE)
    log_posterior = _log_likelihood(climatology, is_pillow) + trend @ prior @ table.T
    log_posterior -= 0.5 * np.einsum("gi,ij,gj->g", table, prior, table)
    weight = np.exp(log_posterior - log_posterior.max(axis=1, keepdims=True))
    weight /= weight.sum(axis=1, keepdims=True)
    best = weight @ table
    moments = (weight @ (table[:, :, None] * table[:, None]).reshape(-1, 4)).reshape(-1, 2, 2)
    spread = moments - best[:, :, None] * best[:, None] + np.diag(STEPS**2 / 12)
    scale = np.outer(_SCALE, _SCALE)
    values, vectors = np.linalg.eigh((np.linalg.inv(spread) - prior) * scale)
    noise = (vectors / values.clip(_MIN_PRECISION)[:, None]) @ vectors.transpose(0, 2, 1) * scale
    return SiteClimate(best, best + np.einsum("nij,nj->ni", noise, (best - trend) @ prior), noise)


def _log_likelihood(climatology: Climatology, is_pillow: Array) -> Array:
    """`(station, table entry)`. A course's few weeks each count for more than a pillow's."""
    curves = np.sqrt(exact_curves().mean_mm.reshape(len(WEEK_DAYS), -1) + _OFFSET_MM, dtype=float)
    observed = np.sqrt(np.nan_to_num(climatology.mean_mm) + _OFFSET_MM)
    reliability = climatology.years / (climatology.years + _YEARS_WORTH_MISFIT)
    weight = _WEEK_WEIGHT[:, None] * reliability * np.where(is_pillow, 1, 1.4) / _MISFIT**2
    return (weight * observed).T @ curves - 0.5 * weight.T @ curves**2
