"""Whether runoff is believable: beside the basin's other years, and over the basin's area."""

import logging

import numpy as np
import pandas as pd

from data_lake.formats.tables.cells import Column, quoted
from data_lake.store.runoff import KEY, seasonal_volumes
from swe_model.core.arrays import Array
from swe_model.core.errors import UserError
from swe_model.core.grid import Basins
from swe_model.outlook.period import M3_PER_ACRE_FOOT, Period

logger = logging.getLogger("snowgrid")

_VOLUME = "volume_acre_feet"

_CREDIBLE_DEPTH_MM = 1, 10_000
"""A season's usual runoff over a snowy basin's area. A wrong unit is out by 800 times or more."""

_ODD_FACTOR, _WRONG_FACTOR = 8, 15
"""How many times a basin's usual runoff, or how small a part, draws a warning or is refused.

The nearest units, cfs and m3/s, differ by 35 times. The driest years of a desert river such as the
Owyhee have a thirteenth of its median.
"""
_FEWEST_MONTHS, _WRONG_FACTOR_OF_FEWER = 4, 200
"""One storm or a dry autumn can make a few months far more unusual than any whole season."""
_FEWEST_YEARS = 3
"""With fewer, there is no usual year."""
_LONE_PEAK_FACTOR = 50
"""A flood rises and falls over days, so no other day of a record is this far below its peak."""


def query_marks(column: Column, numbers: Array, is_day: Array) -> None:
    """Refuse a daily value that is more like a mark for "no value", such as 998877 or -1.

    Natural flow is computed, and can be below zero, but not by the same amount on every such day.
    """
    days = numbers[is_day]
    negative, positive = days[days < 0], days[days > 0]
    lower = positive[positive < positive.max(initial=0)]
    marks = []
    if len(lower) >= 28 and positive.max() > _LONE_PEAK_FACTOR * lower.max():
        marks.append(positive.max())
    if len(negative) >= 3 and np.ptp(negative) == 0:
        marks.append(negative[0])
    for mark in marks:
        column.require(
            numbers != mark,
            f"is far from every other day's value; give --missing {mark:.12g} if it stands for no "
            "value, or --keep-outliers if it is right",
        )


def warn_of_late_melt(rows: pd.DataFrame) -> None:
    """Months that are numbered from October as 1 put the melt three months late.

    In the twenty benchmark basins, August to October bring under a fifth of April to June's runoff.
    """
    months = rows[rows["first_month"] == rows["last_month"]]
    usual = months.groupby(["file", "basin_id", "first_month"])[_VOLUME].mean().unstack()
    spring, autumn = (usual.reindex(columns=three) for three in ([4, 5, 6], [8, 9, 10]))
    for file, basin in usual.index[autumn.mean(axis=1) > spring.mean(axis=1, skipna=False)]:
        logger.warning(
            f"{file}: {quoted(basin)} has more runoff in August to October than in April to June; "
            "if its months count from October as 1, run `snowgrid undo` and make January 1"
        )


def held_volumes(rows: pd.DataFrame, held: pd.DataFrame) -> Array:
    """The lake's volume for each row, or NaN."""
    return rows[KEY].merge(held, how="left")[_VOLUME].to_numpy(float)


def query_outliers(
    rows: pd.DataFrame, held: pd.DataFrame, periods: dict[str, Period], *, keep: bool
) -> None:
    """Refuse, or warn of, a year that is far from its basin's others, as when units are mixed."""
    replaced = held_volumes(rows, held)
    changed = rows[replaced != rows[_VOLUME]].drop_duplicates(["basin_id", "year"])
    if changed.empty:
        return
    staying = held[np.isnan(held_volumes(held, rows))]
    years = changed.merge(_times_usual(rows, staying, periods), on=["basin_id", "year"])
    factor = np.maximum(years["ratio"], 1 / years["ratio"])
    limit = np.where(years["months"] < _FEWEST_MONTHS, _WRONG_FACTOR_OF_FEWER, _WRONG_FACTOR)
    odd = years.assign(factor=factor, is_wrong=factor > limit)[factor > _ODD_FACTOR]
    worst_first = odd.sort_values(["is_wrong", "factor"], ascending=False)
    for _, year in worst_first.drop_duplicates("basin_id").iterrows():
        count = (odd["basin_id"] == year["basin_id"]).sum()
        problem = (
            f"{year['file']}, row {year['row']}: water year {year['year']} of "
            f"{quoted(year['basin_id'])} has {year['factor']:,.0f} times "
            f"{'more' if year['ratio'] > 1 else 'less'} runoff than is usual there"
            + f" ({count} years are far out)"
            * int(count > 1)
        )
        if year["is_wrong"] and not keep:
            raise UserError(
                f"{problem}, as when units are mixed; correct the unit, or if the numbers are "
                "right give --keep-outliers"
            )
        logger.warning(f"{problem}; it is stored, but check its unit")
    before = (
        pd.DataFrame({"old": replaced, "new": rows[_VOLUME]}).dropna().groupby(rows["basin_id"])
    )
    for basin, (old, new) in before.sum().iterrows():
        if max(old, new) > _ODD_FACTOR * min(old, new):
            logger.warning(
                f"{old:,.0f} acre-feet of {quoted(basin)} are replaced by {new:,.0f}; "
                "if the new unit is wrong, take them back with `snowgrid undo`"
            )


def _times_usual(
    rows: pd.DataFrame, held: pd.DataFrame, periods: dict[str, Period]
) -> pd.DataFrame:
    """For each basin and year, its `ratio` to the usual runoff, and the `months` that it covers.

    A period's usual volume is its median in the lake or, if that has too few years, in the lake
    and the new rows together. A year's periods are summed, so that a dry month counts for little.
    """
    period = ["basin_id", "first_month", "last_month"]
    new, old = _with_seasons(rows, periods), _with_seasons(held, periods)
    both = pd.concat([new, old]).drop_duplicates(KEY)
    medians = []
    for volumes in (old, both):
        by_period = volumes.groupby(period)[_VOLUME]
        medians.append(by_period.quantile(0.5, "higher")[by_period.size() >= _FEWEST_YEARS])
    usual = pd.concat(medians).groupby(level=period).first().rename("usual").reset_index()
    both["months"] = (both["last_month"] - both["first_month"]) % 12 + 1
    sums = both.merge(usual).groupby(["basin_id", "year"])[[_VOLUME, "usual", "months"]].sum()
    sums = sums[(sums > 0).all(axis=1)]
    return sums[["months"]].assign(ratio=sums[_VOLUME] / sums["usual"]).reset_index()


def _with_seasons(volumes: pd.DataFrame, periods: dict[str, Period]) -> pd.DataFrame:
    """With the seasons that the months add up to, so that months can be compared with seasons."""
    volumes = volumes[[*KEY, _VOLUME]]
    seasons = [
        (basin, year, *periods[basin], acre_feet)
        for (year, basin), acre_feet in seasonal_volumes(volumes, periods).stack().dropna().items()
    ]
    if not seasons:
        return volumes
    return pd.concat([volumes, pd.DataFrame(seasons, columns=volumes.columns)]).drop_duplicates(KEY)


def warn_of_doubts(seasons: pd.DataFrame, basins: Basins, periods: dict[str, Period]) -> None:
    """Of a basin with no whole season, or with one that its area could not yield."""
    areas_km2 = dict(zip(basins.ids.tolist(), basins.outline_area_km2.tolist(), strict=True))
    for basin, acre_feet in seasons.items():
        depth_mm = acre_feet.mean() * M3_PER_ACRE_FOOT / areas_km2[basin] / 1000
        if acre_feet.isna().all():
            logger.warning(
                f"{quoted(basin)} has no year with all of {periods[basin]}, so no runoff outlook; "
                "add those months, or set first_month and last_month in snowgrid.toml"
            )
        elif not _CREDIBLE_DEPTH_MM[0] <= depth_mm <= _CREDIBLE_DEPTH_MM[1]:
            logger.warning(
                f"the volumes of {quoted(basin)} average {depth_mm:.3g} mm over its area; "
                "if their unit was wrong, ingest them again"
            )
