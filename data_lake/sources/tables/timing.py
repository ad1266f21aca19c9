"""The day to which each reading belongs."""

import logging
import re
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from data_lake.sources.tables import dates
from data_lake.sources.tables.cells import Column, Sheet, clean
from data_lake.sources.tables.headers import meaning, words
from data_lake.sources.tables.options import Options
from data_lake.store.upsert import SURVEY_WINDOW
from swe_model.core.arrays import Array
from swe_model.core.errors import UserError

log = logging.getLogger("snowgrid")

DAYS_AHEAD = 2
"""Time zones and end-of-day values can put a real reading this far past today."""

_BEHIND_ADJUSTED = 10_000
"""More minutes than a day has, so that a raw value ranks behind every adjusted one."""


@dataclass(frozen=True)
class Timing:
    """For each row of a sheet."""

    listed: Array
    """The date under which the row is listed."""
    scheduled: Array
    """Whether that is a survey's nominal date."""
    rank: Array
    """Of a station's rows for one day, the lowest is the reading."""
    order: str
    """Of day, month and year in this file."""


def timing(sheet: Sheet, options: Options) -> Timing:
    column = _date_column(sheet, options)
    with_dates = [c for c in sheet.columns if c.meaning.role in ("measured_date", "nominal_date")]
    order = options.date_order or dates.date_order([column, *with_dates])
    listed = dates.parse_dates(column, order)
    column.require(~np.isnat(listed), "leaves a reading with no date; fill it in or remove the row")
    column.require(
        listed <= np.datetime64(date.today()) + DAYS_AHEAD,
        "is in the future; correct it, with four digits for the year",
    )
    scheduled = column.map(dates.is_month, False) | (column.meaning.role == "nominal_date")
    rank = dates.minutes_from_midnight(column)
    if (clock := sheet.find("time")) and clock.codes is not column.codes:
        rank = dates.minutes_from_midnight(clock)
    if variable := sheet.find("variable"):
        rank += variable.map(lambda text: meaning(text).role == "swe_mm", False) * _BEHIND_ADJUSTED
    return Timing(listed, scheduled, rank, order)


def reading_dates(sheet: Sheet, when: Timing, roles: dict[str, list[Column]]) -> dict[str, Array]:
    """The `date` of one station's columns, and for surveys their `nominal_date`.

    A survey is dated by the day on which it was made, if that is near its nominal date. NRCS
    writes placeholders, such as 1 July, where the day is not known.
    """
    listed = _start_of_period(when.listed, roles["swe_mm"][0])
    if "nominal_date" in roles and "date" in roles and "measured_date" not in roles:
        nominal = dates.parse_dates(roles["nominal_date"][0], when.order)
        return {"date": listed, "nominal_date": nominal}
    scheduled, day = when.scheduled, listed
    if "measured_date" in roles and roles["measured_date"][0] is not _stated_dates(sheet):
        duration = sheet.find("duration")
        scheduled = duration.map(_is_monthly, False) if duration else np.ones(len(listed), bool)
        measured = dates.parse_dates_near(roles["measured_date"][0], listed, when.order)
        believable = scheduled & (np.abs(measured - listed) <= SURVEY_WINDOW.to_timedelta64())
        day = np.where(believable, measured, listed)
    if not scheduled.any():
        return {"date": day}
    return {"date": day, "nominal_date": np.where(scheduled, listed, dates.NO_DATE)}


def is_dated(sheet: Sheet) -> bool:
    return bool(_stated_dates(sheet) or sheet.all("month"))


def ends_period(column: Column) -> bool:
    return "end of" in words(column.header)


def _start_of_period(listed: Array, swe: Column) -> Array:
    """A value for the end of a day or month is the value at the start of the next."""
    if not ends_period(swe):
        return listed
    period = "M" if "end of month" in words(swe.header) else "D"
    return (listed.astype(f"datetime64[{period}]") + 1).astype("datetime64[D]")


def _is_monthly(duration: str) -> bool:
    return words(duration) in ("m", "monthly", "semimonthly")


def _stated_dates(sheet: Sheet) -> Column | None:
    found = (sheet.find(role) for role in ("date", "nominal_date", "measured_date"))
    lone = [] if sheet.all("year") else sheet.all("time") or sheet.all("day") or sheet.all("month")
    return next(filter(None, found), None) or next(iter(lone), None)


def _date_column(sheet: Sheet, options: Options) -> Column:
    column = _stated_dates(sheet) or _joined_date(sheet)
    if column and options.date:
        log.warning(f"{sheet.file} has its own dates, so --date is not used for it")
    if column:
        return column
    if options.date is None:
        in_name = re.search(r"\d{4}-\d\d-\d\d", Path(sheet.file).name)
        raise UserError(
            f"{sheet.file} has no date column among {sheet.listing()}; add one, or if all of it "
            f"is for one day give --date {in_name[0] if in_name else 'YYYY-MM-DD'}"
        )
    return Column(sheet.file, "--date", sheet.rows, np.zeros_like(sheet.rows), [str(options.date)])


def _joined_date(sheet: Sheet) -> Column | None:
    """One column from those for the year, the month and perhaps the day."""
    parts = [column for role in ("year", "month", "day") if (column := sheet.find(role))]
    if not (sheet.all("year") and sheet.all("month")):
        return None
    codes, distinct = pd.MultiIndex.from_arrays([part.codes for part in parts]).factorize()
    labels = [
        "-".join(
            clean(p.labels[code]).removesuffix(".0") for p, code in zip(parts, key, strict=True)
        )
        for key in distinct
    ]
    header = ", ".join(part.header for part in parts)
    return replace(parts[0], header=header, codes=codes, labels=labels)
