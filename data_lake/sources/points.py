"""Tables of places and dates: those to predict at, and reference SWE to compare with."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from data_lake.sources import tables
from data_lake.sources.tables.dates import is_month
from swe_model.core.arrays import Array


@dataclass(frozen=True)
class Points:
    """One entry for each row of the file, in its order."""

    rows: pd.DataFrame
    """The file's own columns, as the text that it holds."""
    line: Array
    """Row numbers in the file, for messages."""
    latitude: Array
    longitude: Array
    elevation_m: Array
    """NaN where not given."""
    dates: Array
    """datetime64[D]"""


@dataclass(frozen=True)
class SwePoints(Points):
    swe_mm: Array


def read_points(path: str | Path, *, date_order: str | None = None) -> Points:
    """Read latitude, longitude, date and an optional elevation_m."""
    return _points(tables.read_sheet(path), tables.Options(date_order=date_order))


def read_swe_points(
    path: str | Path, units: str | None = None, *, date_order: str | None = None
) -> SwePoints:
    """Read points with their SWE, leaving out rows that have none."""
    options = tables.Options(units=units, date_order=date_order)
    sheet = tables.read_sheet(path)
    column = sheet.need("swe_mm")
    swe_mm = tables.parse_measure(sheet, column, options.units)
    column.require(~(swe_mm < 0), "is below zero; correct it, or leave the cell empty")
    given = ~np.isnan(swe_mm)
    if not given.any():
        raise column.fault(0, "and all below it hold no SWE; check the file")
    return SwePoints(**vars(_points(sheet.take(given), options)), swe_mm=swe_mm[given])


def _points(sheet: tables.Sheet, options: tables.Options) -> Points:
    latitude, longitude = tables.parse_positions(sheet)
    place = sheet.find("latitude") or sheet.need("geometry")
    place.require(~np.isnan(latitude), "gives no position; fill it in or remove the row")
    when = sheet.find("date") or sheet.find("measured_date") or sheet.need("date")
    dates = tables.parse_dates(when, options.date_order)
    when.require(~when.map(is_month, True), "gives no day; write it as YYYY-MM-DD")
    rows = sheet.frame().reset_index(drop=True)
    return Points(rows, sheet.rows, latitude, longitude, tables.parse_elevations(sheet), dates)
