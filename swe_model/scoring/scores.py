"""Scores of predictions against observations."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from swe_model.core.arrays import Array
from swe_model.core.prediction import Prediction

RESOLUTION_MM = 2.54
"""Pillows report tenths of an inch, so no smaller error can be told from none."""

_LEVELS = (np.arange(64) + 0.5) / 64


@dataclass(frozen=True)
class Scores:
    """Bias is predicted less observed. The CRVs and the coverage count only cases with snow.

    CRV1 and CRV2 are the mean and root mean square of (observed - predicted) / sd, and should be
    near 0 and 1; CRV3 is `rmse_mm` (Huang & Cressie, section 4). None where there is no case.
    """

    n: int
    rmse_mm: float | None
    bias_mm: float | None
    crv1: float | None
    crv2: float | None
    crps_mm: float | None
    coverage90: float | None


def score(observed_mm: Array, prediction: Prediction) -> Scores:
    """Score the cases in which both the observation and the prediction exist."""
    known = np.isfinite(observed_mm) & np.isfinite(prediction.mean_mm)
    observed_mm, prediction = observed_mm[known], prediction[known]
    error_mm = prediction.mean_mm - observed_mm
    snowy = observed_mm > 0
    standardized = (-error_mm / np.maximum(prediction.sd_mm, RESOLUTION_MM))[snowy]
    held = (prediction.p05_mm <= observed_mm) & (observed_mm <= prediction.p95_mm)
    return Scores(
        n=len(observed_mm),
        rmse_mm=_mean(error_mm**2, root=True),
        bias_mm=_mean(error_mm),
        crv1=_mean(standardized),
        crv2=_mean(standardized**2, root=True),
        crps_mm=_mean(crps_mm(observed_mm, prediction)),
        coverage90=_mean(held[snowy]),
    )


def crps_mm(observed_mm: Array, prediction: Prediction) -> Array:
    """The continuous ranked probability score: twice the quantile loss, averaged over levels."""
    total = np.zeros(observed_mm.shape)
    for level in _LEVELS:
        excess = prediction.at_score(ndtri(level)) - observed_mm
        total += ((excess > 0) - level) * excess
    return 2 * total / len(_LEVELS)


def _mean(values: Array, *, root: bool = False) -> float | None:
    return float(values.mean() ** (0.5 if root else 1)) if values.size else None
