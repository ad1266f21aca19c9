"""Numbers, with a decimal point or comma, and their units."""

import math
import re
from collections.abc import Iterable

import numpy as np

from data_lake.sources.tables.cells import Column, Sheet, quoted
from data_lake.sources.tables.headers import unit_named
from swe_model.core.arrays import Array
from swe_model.core.errors import UserError

MM_PER = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "in": 25.4, "ft": 304.8}

SENTINELS = {-99, -99.9, -99.99, -997, -998, -999, -999.9, -999.99, -9998, -9999, -9999.9, -99999}
"""Agencies' marks for a missing value. None could be a depth, a temperature or an elevation."""

LARGEST = 1e9
"""Beyond any measurement in any unit, and beyond any map coordinate in metres."""

_NO_VALUE = {"m", "missing", "nd", "n.a.", "no data", "."}
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
"""1,234 and 1.234: a thousand and more, or one and a bit."""
_WRITTEN_WITH = {
    mark: re.compile(
        rf"[+-]?(?=.?\d)(\d*|[1-9]\d{{0,2}}([{group} ']\d{{3}})+)([{mark}]\d*)?([eE][+-]?\d+)?"
    )
    for mark, group in [(".", ","), (",", ".")]
}
_MARK_OF = {"point": ".", "comma": ","}


def parse_numbers(sheet: Sheet, column: Column, decimal: str | None = None) -> Array:
    """Floats, NaN where missing. `decimal` is "point" or "comma", for files that show neither."""
    mark = _MARK_OF[decimal] if decimal else None
    if not mark and any(map(_EITHER.fullmatch, column.texts.values())):
        mark = _decimal_mark(sheet, column)
    return column.map(lambda text: _number(text, mark, typed=sheet.point == "always"), np.nan)


def parse_measure(
    sheet: Sheet, column: Column, unit: str | None = None, decimal: str | None = None
) -> Array:
    """A length in mm, or a temperature in degrees C. `unit` serves where the file states none."""
    numbers = parse_numbers(sheet, column, decimal)
    units = None if column.meaning.unit else unit_column(sheet, column)
    if units is None:
        return convert(numbers, column.meaning.unit or unit, column)
    stated = units.categories(lambda text: unit_named(text) or text)
    result = np.full(len(numbers), np.nan)
    for code, name in [(-1, unit), *enumerate(stated.categories)]:
        rows = (stated.codes == code) & ~np.isnan(numbers)
        if rows.any():
            result[rows] = convert(numbers[rows], name, column.take(rows))
    return result


def unit_column(sheet: Sheet, column: Column) -> Column | None:
    """The column that gives another's unit, row by row."""
    role = column.meaning.role
    shared = sheet.find("units") if role in ("swe_mm", "value", None) else None
    return sheet.find(f"units of {role}") or shared


def convert(numbers: Array, unit: str | None, column: Column) -> Array:
    if unit is None:
        raise UserError(
            f"{column.file}: column {quoted(column.header)} does not state its unit; "
            "give --units in, mm, cm or m"
        )
    if column.meaning.role == "tavg_c":
        if unit in ("degC", "degF"):
            return numbers if unit == "degC" else (numbers - 32) / 1.8
    elif unit in MM_PER:
        return numbers * MM_PER[unit]
    raise column.fault(0, f"has the unit {quoted(unit)}, which does not fit it; correct the unit")


def _decimal_mark(sheet: Sheet, column: Column) -> str | None:
    """The mark that the column's other numbers show, or else the rest of the file."""
    marks = _marks_shown(column.texts.values())
    if not marks:
        measures = (c for c in sheet.columns if c.meaning.role not in ("date", "station_id"))
        marks = _marks_shown(text for c in measures for text in c.texts.values())
    if len(marks) == 1:
        return marks.pop()
    has_comma = any("," in text for text in column.texts.values())
    return None if marks or has_comma or sheet.point == "unsure" else "."


def _marks_shown(texts: Iterable[str]) -> set[str]:
    fits = ([m for m, form in _WRITTEN_WITH.items() if form.fullmatch(text)] for text in texts)
    return {marks[0] for marks in fits if len(marks) == 1}


def _number(text: str, mark: str | None, *, typed: bool) -> float:
    if text.lower() in _NO_VALUE:
        return math.nan
    marks = [m for m, form in _WRITTEN_WITH.items() if form.fullmatch(text)]
    if not marks:
        raise ValueError("is not a number; correct it, or leave the cell empty")
    if either := _EITHER.fullmatch(text):
        if typed and either[1] == ".":
            mark = "."
        if mark is None:
            whole, part = text.split(either[1])
            raise ValueError(
                f"may have decimals or thousands; write {whole}{part} or {whole}.{part}0 "
                "(ingest also takes --decimal point or comma)"
            )
        marks = [mark]
    value = float(re.sub(rf"[^\deE+\-{marks[0]}]", "", text).replace(",", "."))
    if abs(value) > LARGEST:
        raise ValueError("is too large to be a measurement; correct it")
    return math.nan if value in SENTINELS else value
