"""The shapes in which readings come, all reduced to one: columns with a role.

Long tables have a station column. Wide ones name a station in each header. Stacked ones have a
column that says which quantity each value is. Others have a column for each date, or each year.
"""

import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from datetime import date

import numpy as np

from data_lake.sources.tables.cells import Column, Sheet, clean, quoted
from data_lake.sources.tables.dates import month_and_day
from data_lake.sources.tables.headers import Meaning, meaning, unit_in, unit_named, words
from data_lake.sources.tables.options import Options
from data_lake.store.upsert import VALUES
from swe_model.core.errors import UserError

_ABOUT_ROWS = {"date", "measured_date", "nominal_date", "time", "year", "month", "day", "remarks"}
_DATE = re.compile(r"\d{1,4}([-/.])\w{1,3}\1\d{1,4}|(19|20)\d{6}")
_NO_STATION = re.compile(
    r"\b(temp|temperature|t(min|max|avg)|precip\w*|prcp\w*|depth|soil|discharge|density|snowfall"
    r"|percent|pct|median|mean|average|total|swe|wteq|equivalent|flag)\b|^(min|max|normal)$"
)
"""Words that mark a header as a quantity's, where it might have passed for a station's name."""


def with_swe_columns(sheet: Sheet, options: Options) -> Sheet:
    """The same readings, in a sheet where at least one column has the role of SWE."""
    if sheet.all("variable") and sheet.all("value"):
        sheet = _unstacked(sheet)
    elif options.column and (chosen := sheet.named(options.column)):
        sheet = _chosen(sheet, chosen)
    elif options.column:
        raise UserError(
            f"{sheet.file} has no column {quoted(options.column)}; "
            f"give --column one of {sheet.listing()}"
        )
    elif not has_swe(sheet):
        sheet = _by_date(sheet) or _by_year(sheet, options) or _by_station(sheet) or sheet
    if not has_swe(sheet):
        if not any(column.meaning.role for column in sheet.columns) and date_columns(sheet):
            raise UserError(f"{sheet.file} has no header row; add one, such as station,date,swe_mm")
        depth = any(column.meaning.role == "snow_depth_mm" for column in sheet.columns)
        raise UserError(
            f"{sheet.file} has {'snow depth but ' if depth else ''}no SWE among its columns "
            f"({sheet.listing()}); get a file with SWE, or give its header as --column NAME"
        )
    return sheet


def has_swe(sheet: Sheet) -> bool:
    return any(column.meaning.role == "swe_mm" for column in sheet.columns)


def date_columns(sheet: Sheet) -> list[Column]:
    """The columns whose header is a date."""
    return [column for column in sheet.columns if _DATE.fullmatch(clean(column.header))]


def by_station(sheet: Sheet) -> dict[str | None, dict[str, list[Column]]]:
    """Columns by the station that their header names, if any, then by role."""
    groups: dict[str | None, dict[str, list[Column]]] = defaultdict(lambda: defaultdict(list))
    for column in sheet.columns:
        if column.meaning.role:
            groups[column.meaning.station][column.meaning.role].append(column)
    return {station: dict(roles) for station, roles in groups.items() if "swe_mm" in roles}


def _chosen(sheet: Sheet, chosen: Column) -> Sheet:
    swe = replace(chosen.meaning, role="swe_mm", unit=unit_in(chosen.header))
    others = [c for c in sheet.columns if c is not chosen and c.meaning.role != "swe_mm"]
    return replace(sheet, columns=[*others, replace(chosen, assigned=swe)])


def _unstacked(sheet: Sheet) -> Sheet:
    """A column for each quantity. CDEC's adjusted SWE is SWE, with the raw one as its fallback."""
    variable, value, units = sheet.need("variable"), sheet.need("value"), sheet.find("units")
    meanings = {meaning(text) for text in variable.texts.values()}
    if not any(found.role in ("swe_mm", "adjusted_swe") for found in meanings):
        raise variable.fault(0, "is not SWE, nor is any row below; get a file with SWE")
    roles = variable.categories(lambda text: meaning(text).role)
    units = units or replace(
        variable, labels=[meaning(clean(label)).unit or "" for label in variable.labels]
    )
    columns = [column for column in sheet.columns if column is not value]
    for role in VALUES:
        rows = roles.isin([role, "adjusted_swe"] if role == "swe_mm" else [role])
        if rows.any():
            columns.append(replace(value.only(rows), assigned=Meaning(role, value.meaning.unit)))
            columns.append(replace(units.only(rows), assigned=Meaning(f"units of {role}")))
    return replace(sheet, columns=columns)


def _by_station(sheet: Sheet) -> Sheet | None:
    """A table with nothing but dates and stations' names above its values holds their SWE."""
    named = [c for c in sheet.columns if c.header.strip() and c.meaning.role not in _ABOUT_ROWS]
    if not named or not any(c.meaning.role in _ABOUT_ROWS - {"remarks"} for c in sheet.columns):
        return None
    if any(c.meaning.role or _NO_STATION.search(words(c.header)) for c in named):
        return None
    stations = [replace(column, assigned=_station_header(clean(column.header))) for column in named]
    if len(stations) == 1 and not re.match(r"\d|\w+:", str(stations[0].meaning.station)):
        return None  # A lone word is more likely a quantity than a station.
    return replace(sheet, columns=[c for c in sheet.columns if c not in named] + stations)


def _station_header(header: str) -> Meaning:
    """Understand "1A01P Yellowhead Lake", "Bear Lake (322)" or "Upper Meadow (mm)"."""
    unit = None
    if (end := re.fullmatch(r"(.+?) ?[(\[_]([^(\[_]+?)[)\]]?", header)) and unit_named(end[2]):
        header, unit = end[1], unit_named(end[2])
    both = re.fullmatch(r"(?P<id>\d\w{2,}) (?P<name>.+)", header) or re.fullmatch(
        r"(?P<name>.+?) ?\((?P<id>[\w:]*\d[\w:]*|[A-Z]{3})\)", header
    )
    return Meaning("swe_mm", unit, *(both.group("id", "name") if both else (header, None)))


def _by_date(sheet: Sheet) -> Sheet | None:
    """A row for each station and a column for each date."""
    days = date_columns(sheet)
    if not days or not (sheet.all("station_id") or sheet.all("name")):
        return None
    rows = np.tile(sheet.rows, len(days))
    starts = np.cumsum([0, *(len(day.labels) for day in days)])
    values = np.concatenate([day.codes + start for day, start in zip(days, starts, strict=False)])
    when = np.repeat(np.arange(len(days)), len(sheet.rows))
    labels = [label for day in days for label in day.labels]
    others = [column for column in sheet.columns if column not in days]
    columns = [
        *(replace(c, rows=rows, codes=np.tile(c.codes, len(days))) for c in others),
        Column(sheet.file, "dates", rows, when, [day.header for day in days], Meaning("date")),
        Column(sheet.file, "date by date", rows, values, labels, Meaning("swe_mm")),
    ]
    return replace(sheet, columns=columns)


def _by_year(sheet: Sheet, options: Options) -> Sheet | None:
    """Days of the year down the side and a column for each year, as under NRCS's plots."""
    years = [c for c in sheet.columns if re.fullmatch(r"(19|20)\d\d", clean(c.header))]
    days = sheet.find("date") or sheet.find("day")
    if not years or days is None or not all(map(month_and_day, days.texts.values())):
        return None
    if not options.station:
        raise UserError(
            f"{sheet.file} has a column for each year and names no station, like a basin index, "
            "which cannot be mapped; if it is one station's record, give --station ID and --units"
        )
    month_day = days.map(month_and_day, 0).tolist()
    water_years = month_day[0] >= 1001
    cells = []
    for column in years:
        for row, code, number in zip(sheet.rows, column.codes, month_day, strict=True):
            year = int(clean(column.header)) - (water_years and number >= 1001)
            with suppress(ValueError):  # 29 February of a common year
                cells.append((row, str(date(year, *divmod(number, 100))), column.labels[code]))
    rows, dates, values = zip(*cells, strict=True)
    numbers, codes = np.array(rows), np.arange(len(rows))
    columns = [
        Column(sheet.file, days.header, numbers, codes, list(dates), Meaning("date")),
        Column(sheet.file, "year by year", numbers, codes, list(values), Meaning("swe_mm")),
    ]
    return replace(sheet, columns=columns)
