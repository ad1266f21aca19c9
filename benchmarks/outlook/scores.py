"""The outlook against what followed. Errors are shares of each basin's mean, then averaged."""

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import show
from benchmarks.outlook.record import END_OF_MARCH, FIRSTS, YEARS, Record
from swe_model.core.arrays import Array
from swe_model.outlook.line import LEVELS, latest, quantiles
from swe_model.outlook.runoff import Regression, runoff_outlook
from swe_model.outlook.snow import milestones, season_paths, snow_outlook

_PEERS = {"snodas": "SNODAS", "ua": "Arizona"}


def leave_out(record: Record, data: Path) -> None:
    """Each year's 50% value, from a fit to the other years of `YEARS` alone."""
    dates = [date(year, *END_OF_MARCH) for year in YEARS]
    predictors = {"snowgrid": np.array([record.until(when)[1][-1, :-1] for when in dates])}
    peers = pd.read_parquet(data / "runoff" / "peer_basin_swe.parquet")
    for source, rows in peers.groupby("source"):
        daily = rows.pivot(index="date", columns="basin_id", values="swe_mm")[record.basins]
        daily = daily.asfreq("D").interpolate(limit=14)  # SNODAS lacks 12 days of spring 2017.
        predictors[_PEERS[source]] = daily.loc[pd.DatetimeIndex(dates)].to_numpy()
    acre_feet = record.acre_feet.to_numpy()
    others = [np.arange(len(YEARS)) != year for year in range(len(YEARS))]
    predicted = {
        name: [
            Regression.fit(mm[rest], acre_feet[rest]).predict(mm[~rest][0])[2] for rest in others
        ]
        for name, mm in predictors.items()
    } | {"no predictor": [acre_feet[rest].mean(axis=0) for rest in others]}
    table = pd.DataFrame(
        {
            name: 100 * np.sqrt(((values - acre_feet) ** 2).mean(axis=0)) / acre_feet.mean(axis=0)
            for name, values in predicted.items()
        },
        record.basins,
    )
    table.loc["mean of the basins"] = table.mean(skipna=False)
    show("Runoff from 31 March SWE, each year left out: RMSE, % of the mean volume", table, 1)


def runoff_forecasts(record: Record) -> None:
    """As a product makes them. Climatology is the spread of the latest 30 earlier volumes."""
    table, mean_acre_feet = {}, record.acre_feet.mean().to_numpy()
    for label, day in FIRSTS.items():
        rows = []
        for year in YEARS:
            past, actual = record.past.before(year), record.acre_feet.loc[year].to_numpy()
            outlook = runoff_outlook(past, past.runoff, *record.until(date(year, *day)))
            earlier = past.runoff.acre_feet
            climatology = quantiles(np.where(latest(np.isfinite(earlier)), earlier, np.nan))
            rows.append(
                {
                    "coverage": _is_inside(outlook.acre_feet, actual),
                    "below": actual < outlook.acre_feet[0],
                    "above": actual > outlook.acre_feet[-1],
                    "quantile loss": _loss(outlook.acre_feet, actual) / mean_acre_feet,
                    "climatology's": _loss(climatology, actual) / mean_acre_feet,
                    "by regression": outlook.method == "regression",
                }
            )
        table[label] = {name: 100 * np.mean([row[name] for row in rows]) for name in rows[0]}
    show("Runoff from earlier years only, %. Coverage is of the 10-90% range", table, 1)


def snow_forecasts(record: Record) -> None:
    """The truth is the model's own basin mean through the rest of that season."""
    names = "peak SWE", "peak date", "melt-out"
    tables = {name: {} for name in names}
    for label, day in FIRSTS.items():
        rows = {name: [] for name in names}
        for when in (date(year, *day) for year in YEARS):
            past, (days, mean_mm) = record.past.before(when.year), record.seasons[when]
            outlook = snow_outlook(past, *record.until(when))
            ranges = outlook.peak_mm, outlook.peak_day, outlook.melt_out_day
            members = milestones(*season_paths(past, *record.until(when))[1:])
            actuals = milestones(days, mean_mm[None])
            for name, *values in zip(names, ranges, members, actuals, strict=True):
                rows[name].append(_snow_scores(*(part[:, :-1] for part in values)))
        for name in names:
            tables[name][label] = 100 * pd.concat(rows[name]).mean()
    for name, table in tables.items():
        show(f"The 10-90% range of {name} from earlier years only, %", table, 1)


def _snow_scores(ranges: Array, members: Array, actual: Array) -> pd.DataFrame:
    """A peak that has passed is known, and lies inside any range; so plain coverage tends to 100%.

    With ties shared, an outcome that equals some members counts as spread evenly over their
    ranks (the randomized probability integral transform). That is 80% for a calibrated outlook.
    """
    inside, count = _is_inside(ranges, actual[0]), len(members) + 1
    low, high = (
        (members < actual).sum(axis=0) / count,
        ((members <= actual).sum(axis=0) + 1) / count,
    )
    shared = (np.minimum(high, LEVELS[-1]) - np.maximum(low, LEVELS[0])).clip(0) / (high - low)
    is_open = ranges[0] < ranges[-1]
    return pd.DataFrame(
        {
            "coverage": inside,
            "with ties shared": np.where((members == actual).any(axis=0), shared, inside),
            "range has a width": is_open,
            "coverage where it has": np.where(is_open, inside, np.nan),
        }
    )


def _is_inside(ranges: Array, actual: Array) -> Array:
    return (ranges[0] <= actual) & (actual <= ranges[-1])


def _loss(ranges: Array, actual: Array) -> Array:
    """The pinball loss, averaged over the five levels."""
    error, level = actual - ranges, LEVELS[:, None]
    return np.maximum(level * error, (level - 1) * error).mean(axis=0)
