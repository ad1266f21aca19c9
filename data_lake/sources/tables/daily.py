"""One reading a day, where a table has several for a station."""

import numpy as np
import pandas as pd

from data_lake.sources.tables.cells import quoted
from data_lake.store.observations import DECIMALS
from swe_model.core.errors import UserError

_KEY = ["station_id", "date"]


def one_a_day(file: str, rows: pd.DataFrame, keep: str | None) -> pd.DataFrame:
    """Keep the value of lowest `rank` for each quantity. `keep` settles a tie: first or last."""
    days = rows["date"].to_numpy().astype("datetime64[D]").astype(np.int64)
    keys = (rows["station_id"].cat.codes.to_numpy().astype(np.int64) << 32) + days
    keys.sort()
    if (keys[1:] == keys[:-1]).any():
        repeated = rows.duplicated(_KEY, keep=False)
        best = _best(file, rows[repeated], keep)
        rows = pd.concat([rows[~repeated], best], ignore_index=True)
    return rows.drop(columns=["row", "rank"])


def _best(file: str, rows: pd.DataFrame, keep: str | None) -> pd.DataFrame:
    rows = rows.sort_values(["rank", "row"], ascending=[True, keep != "last"])
    if keep is None:
        _refuse_conflicts(file, rows.dropna(subset="swe_mm"))
    if "flag" in rows:
        rows["flag"] = rows["flag"].where(rows["swe_mm"].notna())
    return rows.groupby(_KEY, sort=False).first().reset_index()


def _refuse_conflicts(file: str, rows: pd.DataFrame) -> None:
    best = rows.groupby(_KEY)[["rank", "row", "swe_mm"]].transform("first")
    apart = (rows["swe_mm"] - best["swe_mm"]).abs() > 10**-DECIMALS
    conflicts = np.flatnonzero(apart & (rows["rank"] == best["rank"]))
    if len(conflicts):
        one, other = best.iloc[conflicts[0]], rows.iloc[conflicts[0]]
        raise UserError(
            f"{file}, rows {one['row']:.0f} and {other['row']}: {quoted(other['station_id'])} has "
            f"both {one['swe_mm']:g} and {other['swe_mm']:g} mm on {other['date']:%Y-%m-%d}; "
            "remove one, or give --keep first or --keep last"
        )
