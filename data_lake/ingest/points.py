"""Tables of places and dates: those to predict at, reference SWE, and the values of cells."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from data_lake.formats import tables
from data_lake.formats.dates_in_names import date_in
from data_lake.formats.headers import words
from data_lake.formats.rasters.files import holds_rasters, open_bands
from data_lake.formats.rasters.layer import Layer, mm_per_unit, regrid
from data_lake.formats.tables.cells import quoted
from data_lake.formats.tables.dates import DATE, EPOCH_MS, is_month
from data_lake.ingest.cells import cell_at, outside, swe_bands
from data_lake.ingest.preview import counted
from swe_model.core.arrays import Array
from swe_model.core.errors import UserError
from swe_model.core.grid import Domain, Grid

_TIME_WORDS = {"date", "dates", "datum", "fecha", "day", "doy", "dowy", "week", "month", "year"}
_MIN_COVER = 0.9
"""A cell of which a flight saw less than this has no trustworthy mean."""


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
    options = tables.Options(date_order=date_order)
    return _points(tables.read_as_told(path, options), options)


def read_swe_points(
    path: str | Path, units: str | None = None, *, date_order: str | None = None
) -> SwePoints:
    """Read points with their SWE, leaving out rows that have none."""
    options = tables.Options(units=units, date_order=date_order)
    sheet = tables.read_as_told(path, options)
    column = sheet.need("swe_mm")
    swe_mm = tables.parse_measure(sheet, column, options.units)
    column.require(~(swe_mm < 0), "is below zero; correct it, or leave the cell empty")
    given = ~np.isnan(swe_mm)
    if not given.any():
        raise column.fault(0, "and all below it hold no SWE; check the file")
    return SwePoints(**vars(_points(sheet.take(given), options)), swe_mm=swe_mm[given])


def _points(sheet: tables.Sheet, options: tables.Options) -> Points:
    latitude, longitude = _positions(sheet)
    when = _date_column(sheet) or sheet.need("date")
    dates, rows = _days(when, options), sheet.frame().reset_index(drop=True)
    return Points(rows, sheet.rows, latitude, longitude, tables.parse_elevations(sheet), dates)


def _date_column(sheet: tables.Sheet) -> tables.Column | None:
    """xarray and Earth Engine head their dates "time", which elsewhere is the time of day."""
    stamps = (c for c in sheet.all("time") if c.holds(DATE) or c.holds(EPOCH_MS))
    return sheet.find("date") or sheet.find("measured_date") or next(stamps, None)


def _positions(sheet: tables.Sheet) -> tuple[Array, Array]:
    latitude, longitude = tables.parse_positions(sheet)
    place = sheet.find("latitude") or sheet.find("northing") or sheet.need("geometry")
    place.require(~np.isnan(latitude), "gives no position; fill it in or remove the row")
    return latitude, longitude


def _days(column: tables.Column, options: tables.Options) -> Array:
    dates = tables.parse_dates(column, options.date_order)
    column.require(~column.map(is_month, True), "gives no day; write it as YYYY-MM-DD")
    return dates


@dataclass(frozen=True)
class TableCells:
    by_date: dict[date, pd.DataFrame]
    """Each `cell`, with the means of the rows in it."""
    columns: dict[str, str]
    """The headers that gave the places and the dates."""
    notes: list[str]


def table_cells(
    sheet: tables.Sheet, given: Array, domain: Domain, options: tables.Options, **values: Array
) -> TableCells:
    """The `given` rows of a table, each in the cell that holds its point."""
    if not given.any():
        raise UserError(f"{sheet.file} has no row with a usable value; check the file")
    sheet = sheet.take(given)
    latitude, longitude = _positions(sheet)
    cell = cell_at(domain, latitude, longitude)
    if (cell < 0).all():
        raise outside(sheet.file)
    dates, dated_by = _row_dates(sheet, options)
    place = {"date": dates, "latitude": latitude, "longitude": longitude, "cell": cell}
    rows = pd.DataFrame(place | {name: column[given] for name, column in values.items()})[cell >= 0]
    repeats = rows.duplicated(list(place))
    if not dated_by and not options.keep and repeats.sum() > rows.duplicated().sum():
        raise UserError(
            f"{sheet.file}, row {sheet.rows[repeats.idxmax()]} repeats a position, so the table "
            "may hold several days; add a date column, or give --keep first, last or mean"
        )
    if options.keep in ("first", "last"):
        rows = rows.drop_duplicates(
            list(place), keep="first" if options.keep == "first" else "last"
        )
    means = rows.groupby(["date", "cell"], as_index=False)[list(values)].mean()
    by_date = {day.date(): part.drop(columns="date") for day, part in means.groupby("date")}
    counts = {"outside the project": (cell < 0).sum(), "with no usable value": (~given).sum()}
    notes = [f"left out {counted(n, 'row')} {why}" for why, n in counts.items() if n]
    if repeats.any() and not options.keep:
        notes.append(
            f"averaged {counted(repeats.sum(), 'row')} with others of the same place and day "
            "(--keep first or last takes one)"
        )
    if dated_by and options.date and set(by_date) != {options.date}:
        notes.append("the table has its own dates, so --date was not used")
    placed_by = [c for c in (*map(sheet.find, ("latitude", "longitude")),) if c]
    headers = {str(column.meaning.role): column.header for column in [*placed_by, *dated_by]}
    return TableCells(by_date, headers, notes)


def _row_dates(sheet: tables.Sheet, options: tables.Options) -> tuple[Array, list[tables.Column]]:
    """Each row's date, and the columns that gave it. One date for all must not merge days."""
    if column := _date_column(sheet):
        return _days(column, options), [column]
    if len(parts := [c for c in map(sheet.find, ("year", "month", "day")) if c]) == 3:
        texts = [part.map(lambda text: text.removesuffix(".0"), "", object) for part in parts]
        codes, labels = pd.factorize(texts[0] + "-" + texts[1] + "-" + texts[2])
        header = ", ".join(part.header for part in parts)
        joined = tables.Column(sheet.file, header, sheet.rows, codes, list(labels))
        return tables.parse_dates(joined, "ymd"), parts
    for column in sheet.columns:
        is_time = _TIME_WORDS & set(words(column.header).split()) or column.holds(DATE)
        if is_time and len(column.texts) > 1 and not column.assigned:
            raise UserError(
                f"{sheet.file}: column {quoted(column.header)} may date the rows; give --role "
                f"{quoted('date=' + column.header)} if it holds whole dates, and otherwise add a "
                f"date column or give --role {quoted('ignore=' + column.header)}"
            )
    when = options.date or date_in(Path(sheet.file).name, options.date_order, within_days=0)
    if when is None:
        raise UserError(
            f"{sheet.file} has no date column; name it with --role date=HEADER or, if all rows "
            "are of one day, give --date YYYY-MM-DD"
        )
    return np.full(len(sheet.rows), np.datetime64(when)), []


def read_reference(
    path: Path, grid: Grid, units: str | None, when: date | None, date_order: str | None
) -> SwePoints:
    """A raster is averaged over the grid's cells, each of which becomes a point."""
    if not holds_rasters(path):
        return read_swe_points(path, units, date_order=date_order)
    with open_bands([path], "--reference", swe_bands) as bands:
        chosen = bands if len(bands) == 1 else [b for b in bands if b.own_date(date_order) == when]
        if len(chosen) != 1:
            raise UserError(
                f"{path} holds {len(bands)} grids of SWE; give one, or choose its day with --date"
            )
        if (when := when or chosen[0].own_date(date_order)) is None:
            raise UserError(f"{path} is a raster; say which day it shows with --date YYYY-MM-DD")
        mm, layer = mm_per_unit(units or chosen[0].unit), chosen[0].layer
        if mm is None:
            raise UserError(f"{path} states no known unit; add --units mm, cm, m or in")
        known: Layer = layer.then(lambda values: np.where(values >= 0, values, np.nan))
        swe_mm = mm * regrid([known], grid)
        cover = regrid([known.then(lambda values: np.isfinite(values).astype(np.float32))], grid)
    row, column = np.nonzero(np.isfinite(swe_mm) & (cover >= _MIN_COVER))
    return SwePoints(
        rows=pd.DataFrame(),
        line=row,
        latitude=grid.latitudes[row],
        longitude=grid.longitudes[column],
        elevation_m=np.full(len(row), np.nan),
        dates=np.full(len(row), np.datetime64(when, "D")),
        swe_mm=swe_mm[row, column],
    )
