"""What an ingest understood of a file, in the same words for every kind of data."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np
from numpy.typing import ArrayLike

_MOST_FILES = 10
"""A folder of daily grids would otherwise bury the summary."""


@dataclass(frozen=True)
class Understood:
    """One file. `columns` gives the header, or the band, that was taken for each role."""

    file: str
    columns: dict[str, str] = field(default_factory=dict)
    unit: str = ""
    dates: str = ""
    values: str = ""
    places: str = ""

    def __str__(self) -> str:
        """
        >>> print(Understood("a.csv", {"swe": "WTEQ"}, "in", values=span([0, 254.0], "mm")))
        a.csv
          columns  swe: 'WTEQ'
          unit     in
          range    0 to 254 mm
        """
        columns = ", ".join(f"{role}: {header!r}" for role, header in self.columns.items())
        parts = {
            "columns": columns,
            "unit": self.unit,
            "dates": self.dates,
            "range": self.values,
            "places": self.places,
        }
        lines = [self.file, *(f"  {name:<8} {text}" for name, text in parts.items() if text)]
        return "\n".join("".join(filter(str.isprintable, line)) for line in lines)


def span(values: ArrayLike, unit: str = "") -> str:
    """The lowest and highest of some numbers, leaving out the missing."""
    known = np.asarray(values, float)
    known = known[np.isfinite(known)]
    if not known.size:
        return "no values"
    low, high = (f"{value:,.1f}".removesuffix(".0") for value in (known.min(), known.max()))
    return f"{low} to {high} {unit}".strip()


def date_span(dates: ArrayLike | Sequence[date]) -> str:
    """
    >>> date_span(["2019-04-01", "2019-04-01"]), date_span(["2019-04-01", "2019-03-01"])
    ('2019-04-01', '2019-03-01 to 2019-04-01')
    """
    days = np.asarray(dates, "datetime64[D]")
    if not days.size:
        return "none"
    first, last = days.min(), days.max()
    return str(first) if first == last else f"{first} to {last}"


def with_preview(summary: str, files: Sequence[Understood]) -> str:
    """An ingest's whole text: what changed, then how each file was read."""
    more = [f"and {len(files) - _MOST_FILES:,} more files"] if len(files) > _MOST_FILES else []
    return "\n".join([summary, *map(str, files[:_MOST_FILES]), *more])


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
