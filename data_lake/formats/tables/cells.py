"""A table's cells, as text. A column keeps each distinct text once, so it is parsed once."""

import logging
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import pandas as pd

from data_lake.formats.headers import Meaning, meaning, words
from swe_model.core.arrays import Array
from swe_model.core.errors import UserError

Point = Literal["always", "usually", "unsure"]
"""Whether, in a file of this kind, the point of 1.234 is a decimal point."""

UNKNOWN_LABEL = "is no known quantity, so its value is left out; if it is misspelt, correct it"

_MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "-", "--", "---", "\\n"}
_PLAIN = str.maketrans(
    dict.fromkeys("\ufeff\u200b\u200e\u200f")
    | dict.fromkeys("\u2212\u2010\u2011\u2013\u2014", "-")
    | {"\u2019": "'", "\u2032": "'", "\u2033": '"', "\u00ba": "°"}
)


class NoReadingsError(UserError):
    """A file that is understood, and holds nothing to add. Among other files it is passed over."""


def clean(text: str) -> str:
    """Text without odd spaces and dashes, or the marks by which a spreadsheet keeps it as text.

    >>> clean(" Bear  Lake "), clean('="007"'), clean("'=x")
    ('Bear Lake', '007', '=x')
    """
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_PLAIN)
    text = " ".join(text.split())
    return re.sub(r"""^="(.*)"$|^'""", r"\1", text) if text.startswith(("=", "'")) else text


def quoted(text: str) -> str:
    """A user's text, short and on one line, for a message."""
    return repr(text if len(text) <= 70 else f"{text[:67]}...")


def _without_unit(header: str) -> str:
    return re.sub(r" \([^()]+\)$", "", header)


def combinations(codes: Sequence[Array]) -> tuple[Array, Array]:
    """The number of each row's combination of codes, and the last row that has each.

    >>> combinations([np.array([5, 5, 5]), np.array([0, 1, 0])])
    (array([0, 1, 0], dtype=int32), array([2, 1]))
    """
    number, distinct = pd.factorize(codes[0])
    for more in codes[1:]:
        number, distinct = pd.factorize(number * (int(more.max()) + 1) + more)
    last = np.zeros(len(distinct), np.int64)
    last[number] = np.arange(len(number), dtype=np.int32)
    return number.astype(np.int32), last


@dataclass(frozen=True, eq=False)
class Column:
    file: str
    header: str
    rows: Array
    """The row number, in the file, of each cell."""
    codes: Array
    labels: list[str]
    """The cell in position i is `labels[codes[i]]`, as written."""
    assigned: Meaning | None = None
    """A meaning that comes from the table's shape or the user, instead of the header."""

    @cached_property
    def meaning(self) -> Meaning:
        return self.assigned or meaning(clean(self.header))

    @cached_property
    def texts(self) -> dict[int, str]:
        """The labels in use that are not a mark for "missing", cleaned, by code."""
        used = np.zeros(len(self.labels), bool)
        used[self.codes] = True
        cleaned = ((code, clean(self.labels[code])) for code in used.nonzero()[0].tolist())
        return {code: text for code, text in cleaned if text.lower() not in _MISSING}

    def map(self, parse: Callable[[str], Any], missing: Any, dtype: Any = None) -> Array:
        """Parse every cell. `parse` raises a ValueError that goes on from the cell's text."""
        values = np.full(len(self.labels), missing, dtype)
        faults = {}
        for code, text in self.texts.items():
            try:
                values[code] = parse(text)
            except ValueError as error:
                faults[code] = str(error)
        if faults:
            first = int(np.isin(self.codes, list(faults)).argmax())
            raise self.fault(first, faults[self.codes[first]])
        return values[self.codes]

    def categories(self, parse: Callable[[str], str | None] = str) -> pd.Categorical:
        """Like `map`, for a result that is text."""
        seen: dict[str, int] = {}

        def code(text: str) -> int:
            value = parse(text)
            return -1 if value is None else seen.setdefault(value, len(seen))

        codes = self.map(code, -1, np.int32)
        return pd.Categorical.from_codes(codes, pd.Index(list(seen), dtype="str"))

    def given(self) -> Array:
        return self.map(bool, False)

    def text(self, position: int) -> str:
        return self.texts.get(int(self.codes[position]), "")

    def holds(self, pattern: re.Pattern[str]) -> bool:
        """Whether there are cells, and all of them are written in some way."""
        return bool(self.texts) and all(map(pattern.fullmatch, self.texts.values()))

    def meant(self, role: str | None, unit: str | None = None) -> "Column":
        """With a role that its header does not give it."""
        return replace(self, assigned=replace(self.meaning, role=role, unit=unit))

    def respelled(self, spell: Callable[[str], str]) -> "Column":
        return replace(self, labels=[spell(clean(label)) for label in self.labels])

    def take(self, positions: Array | slice) -> "Column":
        return replace(self, rows=self.rows[positions], codes=self.codes[positions])

    def only(self, keep: Array) -> "Column":
        """With the other cells emptied."""
        codes = np.where(keep, self.codes, np.int32(len(self.labels)))
        return replace(self, codes=codes, labels=[*self.labels, ""])

    def require(self, holds: Array, otherwise: str) -> None:
        """Refuse the first cell for which something does not hold."""
        if not holds.all():
            raise self.fault(int(holds.argmin()), otherwise)

    def warn_unless(self, holds: Array, otherwise: str) -> None:
        """Name the first cell for which something does not hold, and count them all."""
        if count := int((~holds).sum()):
            alike = f" ({count:,} rows are like this)" * (count > 1)
            logging.getLogger("snowgrid").warning(
                "%s%s", self.fault(int(holds.argmin()), otherwise), alike
            )

    def fault(self, position: int, problem: str) -> UserError:
        text = self.labels[self.codes[position]].strip()
        return UserError(
            f"{self.file}, row {self.rows[position]}, column {quoted(self.header)}: "
            f"{quoted(text) if text else 'the empty cell'} {problem}"
        )


@dataclass(frozen=True, eq=False)
class Sheet:
    file: str
    columns: list[Column]
    notes: list[str]
    """Comments, titles and footnotes."""
    point: Point = "always"

    @property
    def rows(self) -> Array:
        return self.columns[0].rows

    def all(self, role: str) -> list[Column]:
        """The columns with a role that name no station. See `headers` for the roles."""
        return [c for c in self.columns if c.meaning.role == role and not c.meaning.station]

    def find(self, role: str) -> Column | None:
        """The column with a role. Two that differ are refused."""
        columns = self.all(role)
        for first, other in pairwise(columns):
            if not np.array_equal(first.map(str, "", object), other.map(str, "", object)):
                raise UserError(
                    f"{self.file}: columns {quoted(first.header)} and {quoted(other.header)} "
                    "mean the same but differ; remove or rename one"
                )
        return columns[0] if columns else None

    def need(self, role: str) -> Column:
        found = self.find(role)
        if found is None:
            raise UserError(f"{self.file} has no {role} column among {self.listing()}; add one")
        return found

    def named(self, header: str) -> Column | None:
        """The column with a header, which need not include the unit from a row of units."""
        for spell in (str, _without_unit):
            for column in self.columns:
                if words(spell(column.header)) == words(header):
                    return column
        return None

    def swap(self, old: Column, *new: Column) -> "Sheet":
        """With a column replaced."""
        columns = [c for column in self.columns for c in (new if column is old else [column])]
        return replace(self, columns=columns)

    def constant(self, header: str, text: str, role: str) -> Column:
        """A column that says the same in every row."""
        codes = np.zeros(len(self.rows), np.int8)
        return Column(self.file, header, self.rows, codes, [text], Meaning(role))

    def listing(self) -> str:
        more = ", ..." if len(self.columns) > 8 else ""
        return ", ".join(quoted(column.header) for column in self.columns[:8]) + more

    def take(self, keep: Array) -> "Sheet":
        """The rows at some positions, or those for which `keep` is true."""
        if keep.dtype == bool and keep.all():
            return self
        rows = self.rows[keep]
        return replace(
            self, columns=[replace(c, rows=rows, codes=c.codes[keep]) for c in self.columns]
        )

    def frame(self) -> pd.DataFrame:
        """The cells as written, indexed by row number."""
        cells = {i: pd.array(c.labels, "str").take(c.codes) for i, c in enumerate(self.columns)}
        frame = pd.DataFrame(cells, pd.Index(self.rows, name="row"))
        return frame.set_axis([column.header for column in self.columns], axis=1)
