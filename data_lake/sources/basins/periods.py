"""The runoff periods that an outline file gives its basins."""

from pathlib import Path

from swe_model.core.errors import UserError
from swe_model.outlook.period import OUT_OF_ORDER, Period, month_number

_FIELDS = {"first_month": 0, "first_mont": 0, "last_month": 1}
"""A shapefile cuts a field's name to ten letters."""


def read_periods(path: Path, fields: dict[str, list[str]], ids: list[str]) -> dict[str, Period]:
    """By basin id, for the features that have a `first_month` and a `last_month`."""
    ends = [[""] * len(ids), [""] * len(ids)]
    for name, texts in fields.items():
        if name.lower() in _FIELDS:
            ends[_FIELDS[name.lower()]] = texts
    periods = {}
    for basin, first, last in zip(ids, *ends, strict=True):
        if not (first or last):
            continue
        given = f"{path}: basin {basin} has first_month {first!r} and last_month {last!r}"
        try:
            periods[basin] = Period(month_number(first), month_number(last))
        except ValueError:
            raise UserError(f"{given}; give both as numbers from 1 to 12, or neither") from None
        if not periods[basin].months:
            raise UserError(f"{given}, which {OUT_OF_ORDER}; correct them")
    return periods
