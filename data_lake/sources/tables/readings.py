"""A sheet of readings, in any shape, as one row for each station and day."""

import logging
from dataclasses import dataclass

import numpy as np
import pandas as pd

from data_lake.sources.tables import sites as site_tables
from data_lake.sources.tables.cells import Column, Sheet, quoted
from data_lake.sources.tables.headers import unit_named, words
from data_lake.sources.tables.numbers import parse_measure, unit_column
from data_lake.sources.tables.options import Options
from data_lake.sources.tables.shapes import by_station, with_swe_columns
from data_lake.sources.tables.timing import Timing, ends_period, reading_dates, timing
from data_lake.store.upsert import SAME_SURVEY_MM, VALUES
from swe_model.core.arrays import Array
from swe_model.core.errors import UserError
from swe_model.core.grid import Bounds

log = logging.getLogger("snowgrid")

FLAGS = ["", "estimated", "edited", "suspect"]
_FLAG_LETTERS = {
    **dict.fromkeys("KXBe", "estimated"),  # Capitals are NRCS's; small letters are CDEC's.
    **dict.fromkeys("ECr", "edited"),
    "S": "suspect",
}

Roles = dict[str, list[Column]]


@dataclass(frozen=True)
class Readings:
    sites: pd.DataFrame
    """Rows like those of the stations table, with ids as the file gives them."""
    rows: pd.DataFrame
    """Columns of the observations table, with `site` (a row of `sites`), `row` and `rank`."""


def read_readings(sheet: Sheet, options: Options, region: Bounds | None) -> Readings:
    sheet = _rows_with_values(with_swe_columns(sheet, options))
    when = timing(sheet, options)
    groups = by_station(sheet)
    _report_units(sheet, options)
    if None not in groups:
        sites = site_tables.sites_in_headers(sheet, [g["swe_mm"][0] for g in groups.values()])
        parts = [_series(sheet, when, g, options, n) for n, g in enumerate(groups.values())]
        rows = pd.concat(parts, ignore_index=True)
    elif len(groups) == 1:
        site, sites = _sites(sheet, options, region)
        rows = _series(sheet, when, groups[None], options, site)
    else:
        raise UserError(
            f"{sheet.file}: column {quoted(groups[None]['swe_mm'][0].header)} names no station, "
            "but other SWE columns do; rename or remove it"
        )
    if rows["swe_mm"].isna().all():
        raise _no_values(sheet)
    return Readings(site_tables.with_option(sheet.file, sites, options.station), rows)


def _rows_with_values(sheet: Sheet) -> Sheet:
    """Without sub-headings, totals of other columns and other rows that hold no reading."""
    given = np.zeros(len(sheet.rows), bool)
    for column in sheet.columns:
        if column.meaning.role in VALUES:
            given |= column.given()
    if not given.any():
        raise _no_values(sheet)
    others = sheet.take(~given)
    others.columns[0].require(
        others.columns[0].map(lambda text: text.count(";") + text.count(",") < 2, True)
        | np.any([column.given() for column in others.columns[1:]], axis=0),
        "is a whole row in one cell; separate its cells like those of the header",
    )
    return sheet.take(given)


def _no_values(sheet: Sheet) -> UserError:
    return UserError(f"{sheet.file} has a column for SWE but no value in it; check the download")


def _sites(
    sheet: Sheet, options: Options, region: Bounds | None
) -> tuple[Array | int, pd.DataFrame]:
    if ids := site_tables.id_column(sheet):
        site, described = site_tables.sites_in_rows(sheet, ids)
        sites = site_tables.describe(sheet.take(described), options, region)
        if _holds_surveys(sheet):
            sites["kind"] = sites["kind"].fillna("course")
        return site, sites
    sites = site_tables.describe(sheet.take(np.array([0])), options, region)
    return 0, site_tables.conformed(sites.assign(**site_tables.site_of_file(sheet, options)))


def _holds_surveys(sheet: Sheet) -> bool:
    named = (c for c in sheet.columns if c.meaning.role in ("measured_date", "station_id", "name"))
    return any({"survey", "course"} & set(words(column.header).split()) for column in named)


def _series(
    sheet: Sheet, when: Timing, roles: Roles, options: Options, site: Array | int
) -> pd.DataFrame:
    """The readings in one set of columns."""
    values = {"swe_mm": _swe(sheet, roles["swe_mm"], options)}
    for role in VALUES[1:]:
        for column in roles.get(role, []):
            if _has_unit(sheet, column) and ends_period(column) == ends_period(roles["swe_mm"][0]):
                values[role] = parse_measure(sheet, column, decimal=options.decimal)
    given = np.any([~np.isnan(numbers) for numbers in values.values()], axis=0)
    columns = values | reading_dates(sheet, when, roles) | _flags(roles)
    rows = pd.DataFrame(columns | {"site": site, "row": sheet.rows, "rank": when.rank}, copy=False)
    return rows if given.all() else rows[given]


def _swe(sheet: Sheet, columns: list[Column], options: Options) -> Array:
    """A station's SWE. It may stand in several columns, in different units, if they agree."""
    stated = [column for column in columns if _has_unit(sheet, column)] or columns
    first, *others = sorted(stated, key=lambda column: column.meaning.unit != "mm")
    swe_mm = parse_measure(sheet, first, options.units, options.decimal)
    if not others and first.meaning.unit and (units := unit_column(sheet, first)):
        units.require(
            units.map(lambda text: unit_named(text) in (None, first.meaning.unit), True)
            | np.isnan(swe_mm),
            f"contradicts the header {quoted(first.header)}; correct one of them",
        )
    for other in others:
        again = parse_measure(sheet, other, options.units, options.decimal)
        other.require(
            ~(np.abs(again - swe_mm) > SAME_SURVEY_MM),
            f"disagrees with column {quoted(first.header)}; choose one with --column NAME",
        )
        swe_mm = np.where(np.isnan(swe_mm), again, swe_mm)
    return swe_mm


def _has_unit(sheet: Sheet, column: Column) -> bool:
    units = None if column.meaning.unit else unit_column(sheet, column)
    return bool(column.meaning.unit or (units and units.texts))


def _flags(roles: Roles) -> dict[str, pd.Categorical]:
    if "flag" in roles:
        codes = roles["flag"][0].map(_flag, 0, np.int8)
    elif "estimated" in roles:
        codes = roles["estimated"][0].map(_is_true, 0, np.int8)
    else:
        return {}
    return {"flag": pd.Categorical.from_codes(codes, FLAGS)}


def _flag(text: str) -> int:
    word = _FLAG_LETTERS.get(text, text.lower())
    return FLAGS.index(word) if word in FLAGS else 0


def _is_true(text: str) -> bool:
    return text.lower() in ("true", "t", "yes", "y", "1", "1.0")


def _report_units(sheet: Sheet, options: Options) -> None:
    measures = [column for column in sheet.columns if column.meaning.role in VALUES]
    stated = {column.meaning.unit for column in measures if column.meaning.role == "swe_mm"}
    if options.units and (others := stated - {None, options.units}):
        log.warning(f"{sheet.file} says its SWE is in {others.pop()}, so --units is not used")
    extras = (column for column in measures if column.meaning.role != "swe_mm")
    unstated = [quoted(column.header) for column in extras if not _has_unit(sheet, column)]
    if unstated and (options.units or None not in stated):
        log.info(f"{sheet.file}: no unit is stated for {', '.join(unstated[:3])}; left out")
