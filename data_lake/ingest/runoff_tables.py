"""A table of runoff: which of its columns and rows are runoff, of which basin and in what unit.

A table may have a row for each day, month or season, or a row for each year with months across.
`runoff_periods` says which days a row stands for.
"""

import logging
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from data_lake.formats import tables
from data_lake.formats.headers import (
    ACRE_FEET_A_DAY_PER,
    ACRE_FEET_PER,
    meaning,
    months_in,
    runoff_unit,
    words,
)
from data_lake.formats.tables import Column, Sheet
from data_lake.formats.tables.cells import UNKNOWN_LABEL, clean, quoted
from data_lake.formats.tables.numbers import NUMBER, has_value, without_marks
from data_lake.formats.tables.options import check_told
from data_lake.ingest import runoff_periods
from data_lake.ingest.runoff_checks import query_marks
from swe_model.core.arrays import Array
from swe_model.core.errors import UserError

log = logging.getLogger("snowgrid")

_BASIN_ROLES = ("basin_id", "gauge_id", "station_id", "basin_name", "name")
"""Of the column that names the basin, in order of preference."""

_NOT_RUNOFF = re.compile(
    r"\b(storage|contents?|stage|level|height|elev\w*|evap\w*|precip\w*|rain|temp\w*|swe|snow"
    r"|min\w*|max\w*|peak|median|normal|pct|percent|forecast|flag|cd|cum\w*|accum\w*|ytd)\b"
)
_RIVER_FLOW = re.compile(r"\b(runoff|(in|stream|natural ?)flow|volume|discharge)\b")
_DERIVED = {"mean", "average", "avg", "change", "error", "release", "diversion", "reservoir"}
_NO_FLOW_GIVEN = ("Ice", "Eqp", "Ssn", "Bkw", "Rat", "Mnt", "Dis", "Fld", "***", "ART", "BRT")
"""What USGS and CDEC write for a day with no value, as when the gauge is iced or off its rating."""
_DAILY_MEAN = ("00003", "3", "mean")
_SIZES = ACRE_FEET_PER | ACRE_FEET_A_DAY_PER
_LARGEST = 1e13
"""More cubic metres than any river carries in a year."""
_MOST_HEADER_ROWS = 10


@dataclass(frozen=True)
class RunoffOptions:
    """The flags of `snowgrid ingest-runoff`."""

    units: str | None = None
    basin: str | None = None
    column: str | None = None
    sheet: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    period: str | None = None
    role: Sequence[str] = ()
    missing: str | None = None
    keep_outliers: bool = False

    def __post_init__(self) -> None:
        self.of_table()
        if self.period is not None:
            runoff_periods.told_period(self.period)
        if self.units is not None and self.unit is None:
            raise UserError(f"--units {self.units} is not known; choose one of {', '.join(_SIZES)}")

    @property
    def unit(self) -> str | None:
        with suppress(ValueError):
            return runoff_unit(self.units or "")
        return None

    def of_table(self) -> tables.Options:
        return tables.Options(
            column=self.column,
            date_order=self.date_order,
            decimal=self.decimal,
            role=self.role,
            missing=self.missing,
        )


def read_volumes(sheet: Sheet, options: RunoffOptions) -> tuple[pd.DataFrame, dict[str, str]]:
    """The rows that have a value, and the header that was taken for each role.

    The rows have `row`, `basin`, `volume_acre_feet`, the `unit` as given, `fetched_from`, and the
    columns of `runoff_periods.COLUMNS`. `basin` is as written, and empty if the table names none.
    """
    sheet = _as_told(_with_whole_headers(sheet), options)
    across = [] if options.column else _month_columns(sheet)
    parts = []
    taken: dict[str, str] = {}
    for column in across or _runoff_columns(sheet):
        part, values = _rows_of_runoff(sheet, column, options)
        numbers = tables.parse_numbers(part, values, options.decimal, largest=_LARGEST)
        if not (given := ~np.isnan(numbers)).any():  # Only now is "-9,999" known for a mark.
            continue
        part, values, numbers = part.take(given), values.take(given), numbers[given]
        units = _units(part, values, options)
        is_flow = np.isin(units, list(ACRE_FEET_A_DAY_PER))
        basin = _basin_column(part, values)
        names = basin.map(str, "", object) if basin else np.full(len(numbers), "", object)
        if across:
            when, dating = runoff_periods.of_month_column(part, values, across[0])
        else:
            when, dating = runoff_periods.of_rows(
                part, values, names, is_flow, options.of_table(), options.period
            )
        is_season = (when["first_month"] != when["last_month"]) | (when["first_month"] == 0)
        values.require(~is_season.to_numpy() | (numbers >= 0), "is below zero; correct it")
        if "daily" in words(values.header).split():
            problem = (
                "is a daily volume in a row that is no day; if it is a mean, give it in af/day"
            )
            values.require(is_flow | (when["day"] > 0).to_numpy(), problem)
        if not options.keep_outliers:
            query_marks(values, numbers, (when["day"] > 0).to_numpy())
        days = np.where(is_flow, runoff_periods.days_in(when), 1)
        acre_feet = numbers * pd.Series(units).map(_SIZES).to_numpy() * days
        service = part.named("fetched_from")
        when["fetched_from"] = service.map(str, "", object) if service else ""
        parts.append(
            when.assign(row=part.rows, basin=names, volume_acre_feet=acre_feet, unit=units)
        )
        used = {"basin": basin, "dates": dating, "runoff": values}
        taken = taken or {role: c.header for role, c in used.items() if c and c.header}
    if not parts:
        raise UserError(f"{sheet.file} holds no volume, only empty cells; check the file")
    if across:
        taken["runoff"] = f"{across[0].header} ... {across[-1].header}"
    return pd.concat(parts, ignore_index=True), taken


def _with_whole_headers(sheet: Sheet) -> Sheet:
    """Rows of words under the header, such as a gauge's name and the unit, belong to the header."""
    depth = 0
    while depth < min(_MOST_HEADER_ROWS, len(sheet.rows) - 1) and not any(
        re.match(r"[-+.]?\d", column.text(depth)) for column in sheet.columns
    ):
        depth += 1
    if not any(NUMBER.fullmatch(column.text(depth)) for column in sheet.columns):
        return sheet
    columns = []
    for column in sheet.columns:
        units = {meaning(column.text(row)).unit for row in range(depth)} & _SIZES.keys()
        header = f"{column.header} ({units.pop()})" if len(units) == 1 else column.header
        columns.append(replace(column, header=header))
    return replace(sheet, columns=columns).take(np.arange(len(sheet.rows)) >= depth)


def _as_told(sheet: Sheet, options: RunoffOptions) -> Sheet:
    """A --role may also name one of the quantities that a column lists."""
    told = options.of_table()
    variable = _variable_column(sheet)
    listed = {words(text) for text in variable.texts.values()} if variable else set()
    of_columns = [role for role in told.role if words(role.partition("=")[2]) not in listed]
    check_told(sheet, replace(told, role=of_columns))
    return runoff_periods.with_dating_index(tables.as_told(sheet, told, "runoff"))


def _month_columns(sheet: Sheet) -> list[Column]:
    """Those headed by one month, with nothing else but the quantity and its unit."""
    columns = [c for c in sheet.columns if len(months_in(c.header)) == 1]
    columns = [c for c in columns if c.meaning.role in (None, "runoff")]
    columns = [c for c in columns if meaning(f"flow {clean(c.header)}").role == "runoff"]
    return columns if len(columns) > 1 else []


def _runoff_columns(sheet: Sheet) -> list[Column]:
    """The one column of runoff, or one for each of the gauges that NRCS's headers name."""
    columns = [c for c in sheet.columns if c.meaning.role == "runoff"] or sheet.all("value")
    gauges = {column.meaning.station for column in columns}
    if columns and columns[0].assigned and _NOT_RUNOFF.search(words(columns[0].header)):
        log.warning(
            f"{sheet.file}: {quoted(columns[0].header)} does not sound like runoff; check it"
        )
    if len(columns) == 1 or (columns and len(gauges - {None}) == len(columns)):
        return columns
    if columns:
        listing = replace(sheet, columns=columns).listing()
        raise UserError(
            f"{sheet.file} has more than one column of runoff ({listing}); choose one with --column"
        )
    possible = [
        c
        for c in sheet.columns
        if not c.meaning.role
        and c.header.strip()
        and not _NOT_RUNOFF.search(words(c.header))
        and any(map(NUMBER.fullmatch, c.texts.values()))
    ]
    if len(named := [c for c in possible if _names_a_river(c.header)]) == 1:
        log.warning(f"{sheet.file}: {quoted(named[0].header)} is taken to be the runoff")
        return named
    cure = f"if {' or '.join(quoted(c.header) for c in possible[:5])} is runoff, name it with "
    cure += "--column"
    raise UserError(
        f"{sheet.file} has no column of volumes or flows among {sheet.listing()}; "
        + (cure if possible else "get a table of runoff")
    )


def _names_a_river(header: str) -> bool:
    """Whether a header is understood but for a name before it, and states a unit of volume.

    >>> _names_a_river("Animas inflow (af)"), _names_a_river("Mean Animas inflow (af)")
    (True, False)
    """
    parts = words(header).split()
    ends = (meaning(" ".join(parts[at:])) for at in range(1, len(parts)))
    is_volume = any(end.role == "runoff" and end.unit in ACRE_FEET_PER for end in ends)
    return is_volume and bool(_RIVER_FLOW.search(words(header))) and not _DERIVED & set(parts)


def _variable_column(sheet: Sheet) -> Column | None:
    return next((c for c in sheet.all("variable") + sheet.all("sensor") if c.texts), None)


def _rows_of_runoff(sheet: Sheet, column: Column, options: RunoffOptions) -> tuple[Sheet, Column]:
    """The rows that have a value, less those of other quantities and of a day's extremes."""
    column = without_marks(replace(sheet, columns=[column]), _NO_FLOW_GIVEN).columns[0]
    keep = has_value(column)
    if variable := _variable_column(sheet):
        quantity, unit = _quantity(variable, column, options)
        is_runoff = variable.map(quantity.__eq__, False)
        variable.warn_unless(~keep | is_runoff | variable.map(_is_other, False), UNKNOWN_LABEL)
        keep &= is_runoff
        if unit and not column.meaning.unit:
            column = column.meant("runoff", unit)
    if statistic := sheet.find("statistic"):
        is_mean = statistic.map(lambda text: text.lower() in _DAILY_MEAN, True)
        statistic.require(is_mean | is_mean.any(), "is not the daily mean; get statistic 00003")
        keep &= is_mean
    return sheet.take(keep), column.take(keep)


def _is_other(label: str) -> bool:
    """Whether a row's quantity is plainly something else. Agencies' codes are all digits."""
    return label.isdigit() or bool(meaning(label).role or _NOT_RUNOFF.search(words(label)))


def _quantity(variable: Column, values: Column, options: RunoffOptions) -> tuple[str, str | None]:
    """Which of the quantities that a column lists is the runoff, and the unit that it implies."""
    texts = list(dict.fromkeys(variable.texts.values()))
    told = {words(text): role for text, role in options.of_table().roles("runoff").items()}
    is_code = words(variable.header).startswith("parameter")  # A spreadsheet drops its zeros.
    meanings = {
        t: told[words(t)] for t in texts if words(t) in told and told[words(t)].role == "runoff"
    } or {t: meaning(t.zfill(5) if is_code and t.isdigit() else t) for t in texts}
    flows = [text for text, said in meanings.items() if said.role == "runoff"]
    if len(flows) == 1:
        return flows[0], meanings[flows[0]].unit
    possible = flows or [text for text in texts if not _NOT_RUNOFF.search(words(text))]
    if len(texts) == len(possible) == 1 and meaning(clean(values.header)).role == "runoff":
        return texts[0], None
    listed = f"{variable.file}: column {quoted(variable.header)} lists "
    listed += ", ".join(map(quoted, texts[:6]))
    if not possible:
        raise UserError(f"{listed}, so no row is a flow; get the river's flow or runoff")
    raise UserError(f"{listed}; say which is the runoff, as with --role flow={quoted(possible[0])}")


def _units(sheet: Sheet, column: Column, options: RunoffOptions) -> Array:
    """Each row's unit: from the header, or else a column of units, or else the flag."""
    try:
        stated = column.meaning.unit if column.meaning.role == "runoff" else None
        stated = stated or meaning(clean(column.header)).unit or runoff_unit(column.header)
        stated = stated if stated is None or stated in _SIZES else _unit_named(column.header)
    except ValueError as error:
        raise UserError(f"{sheet.file}: column {quoted(column.header)} {error}") from None
    units = np.full(len(sheet.rows), stated or options.unit or "", object)
    if listed := sheet.find("units"):
        in_rows = listed.map(_unit_named, "", object)
        agree = (in_rows == "") | (in_rows == stated) | (stated is None)
        listed.require(agree, f"contradicts column {quoted(column.header)}; correct one of them")
        units = np.where(in_rows == "", units, in_rows)
    if (units == "").any():
        raise UserError(
            f"{sheet.file}: column {quoted(column.header)} does not state its unit; "
            f"give --units {', '.join(_SIZES)}"
        )
    if options.unit and (units != options.unit).all():
        log.warning(f"{sheet.file} says its runoff is in {units[0]}, so --units is not used")
    return units


def _unit_named(text: str) -> str:
    if unit := runoff_unit(text):
        return unit
    raise ValueError(f"is no unit of volume or flow; write one of {', '.join(_SIZES)}")


def _basin_column(sheet: Sheet, values: Column) -> Column | None:
    if values.meaning.station:
        return sheet.constant("", values.meaning.station, "basin_id")
    basin = next((column for role in _BASIN_ROLES for column in sheet.all(role)), None)
    if basin:
        basin.require(basin.given(), "names no basin; fill it in")
    return basin
