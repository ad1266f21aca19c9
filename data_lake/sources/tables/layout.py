"""Finding the table in a grid of cells: below titles, above footnotes, between empty rows."""

import re
from collections.abc import Sequence
from dataclasses import replace
from statistics import median_low

import numpy as np
import pandas as pd

from data_lake.sources.tables.cells import Column, Point, Sheet, clean
from data_lake.sources.tables.headers import meaning, unit_named
from swe_model.core.arrays import Array
from swe_model.core.errors import UserError

HEADER_SEARCH_ROWS = 60
"""Titles are shorter than this, not counting comments and empty rows."""


def find_header(rows: Sequence[Sequence[str]]) -> tuple[int, int] | None:
    """The row that is most like a header, and how many of its cells are understood."""
    extents = [max((i + 1 for i, c in enumerate(row) if c.strip()), default=0) for row in rows]
    tabular = [extent for extent in extents if extent > 1]
    if not tabular:
        return None
    usual = median_low(tabular)
    scores = {}
    for number, row in enumerate(rows):
        if extents[number] > 1 and not (row[0].startswith("#") and len(row[0]) > 1):
            labels = [clean(c) for c in row if c.lower() != c.upper() and not c.endswith(":")]
            understood = sum(meaning(label).role is not None for label in labels)
            scores[number] = (understood, extents[number] >= usual)
    if not scores:
        return None
    best = max(scores, key=lambda number: (sum(scores[number]), scores[number][1]))
    return best, scores[best][0]


def to_sheet(file: str, grid: pd.DataFrame, notes: list[str], point: Point) -> Sheet:
    """A sheet from a grid of categorical text, indexed by row number, that starts at its header."""
    rows = grid.index.to_numpy()[1:]
    columns = []
    for _, cells in grid.items():
        labels, codes = cells.cat.categories.tolist(), cells.cat.codes.to_numpy()
        columns.append(Column(file, labels[codes[0]], rows, codes[1:], labels))
    while not columns[-1].header.strip():
        beyond = columns.pop()
        beyond.require(
            ~_filled(beyond),
            "lies beyond the header; name the column, or quote cells that hold the separator",
        )
    sheet = Sheet(file, [c for c in columns if c.header.strip() or _filled(c).any()], notes, point)
    return with_rows(_with_unit_row(sheet.take(_is_data(sheet))))


def with_rows(sheet: Sheet) -> Sheet:
    if not sheet.columns or not len(sheet.rows):
        raise UserError(f"{sheet.file} has no rows below its header; check that it was saved whole")
    return sheet


def _filled(column: Column) -> Array:
    return np.array([bool(label.strip()) for label in column.labels])[column.codes]


def _is_data(sheet: Sheet) -> Array:
    """False for empty rows, repeats of the header, and footnotes."""
    filled = np.zeros(len(sheet.rows), np.int32)
    repeat = np.ones(len(sheet.rows), bool)
    for column in sheet.columns:
        filled += _filled(column)
        header = clean(column.header)
        if repeat.any():
            repeat &= np.array([clean(label) == header for label in column.labels])[column.codes]
    keep = (filled > 0) & ~repeat
    first = sheet.columns[0]
    for last in keep.nonzero()[0][::-1]:
        text = first.labels[first.codes[last]].strip()
        if filled[last] > 1 or not re.match(r"[(*]*[^\W\d].* |\W+$", text):
            break
        keep[last] = False
    return keep


def _with_unit_row(sheet: Sheet) -> Sheet:
    """Join a row of units, just below the header, to the header."""
    if not len(sheet.rows):
        return sheet
    cells = [column.labels[column.codes[0]] for column in sheet.columns]
    units = [unit_named(cell) for cell in cells]
    if not any(units) or any(character.isdigit() for cell in cells for character in cell):
        return sheet
    columns = [
        replace(column, header=f"{column.header} ({unit})") if unit else column
        for column, unit in zip(sheet.columns, units, strict=True)
    ]
    return replace(sheet, columns=columns).take(np.arange(len(sheet.rows)) > 0)
