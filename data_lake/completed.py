"""Completed records as a table. A filled value never stands in the column of the readings."""

import numpy as np
import pandas as pd

from swe_model.core.arrays import Array
from swe_model.core.prediction import Prediction


def completed_table(
    ids: Array, labels: dict[str, Array], name: str, values_mm: Array, estimate: Prediction
) -> pd.DataFrame:
    """A row for each station and period, from the first value of any station to the last.

    The values are `(year, period, station)`, and the `labels` that date them broadcast to that.
    Column `name` holds the readings alone. No header of an estimate is one that `ingest` reads.
    """
    filled = np.isnan(values_mm)
    reported = ~filled.all(axis=2).ravel()
    spanned = (np.cumsum(reported) > 0) & (np.cumsum(reported[::-1])[::-1] > 0)
    kept = spanned.reshape(*filled.shape[:2], 1) & np.isfinite(estimate.mean_mm)
    errors = {"sd": estimate.sd_mm, "p05": estimate.p05_mm, "p95": estimate.p95_mm}
    columns = {
        "station_id": ids,
        **labels,
        name: values_mm.round(3),
        "filled": filled,
        "completed_mm": np.where(filled, estimate.mean_mm.round(1), values_mm.round(3)),
        **{f"filled_{k}_mm": np.where(filled, mm.round(1), np.nan) for k, mm in errors.items()},
    }
    station, year, period = np.nonzero(kept.transpose(2, 0, 1))
    return pd.DataFrame(
        {k: np.broadcast_to(v, filled.shape)[year, period, station] for k, v in columns.items()}
    )
