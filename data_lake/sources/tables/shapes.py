"""The shapes in which readings come, all reduced to one: columns with a role.

Whatever a header says besides its quantity is either a period or a station. Periods (dates, years,
months or days) become a column. Stations stay in the headers' meanings. A column that says which
quantity each value is becomes a column for each quantity.
"""

import calendar
import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from data_lake.sources.tables import dates
from data_lake.sources.tables.cells import Column, NoReadingsError, Sheet, clean, quoted
from data_lake.sources.tables.headers import Meaning, is_scaled, meaning, unit_in, unit_named, words
from data_lake.sources.tables.numbers import NUMBER, has_value, states_unit, without_marks
from data_lake.sources.tables.options import Options
from data_lake.sources.tables.timing import DATE
from data_lake.store.upsert import VALUES
from swe_model.core.errors import UserError

_SWE = ("swe_mm", "adjusted_swe", "ghcn_swe")
_QUANTITIES = {*VALUES, *_SWE}
_WHEN = {"date", "measured_date", "nominal_date", "time", "year", "water_year", "month", "day"}
_ABOUT_ROWS = _WHEN | {"day_of_year", "day_of_water_year", "index", "remarks"}
_CDEC_SENSORS = {"3": "SNOW WC", "82": "SNO ADJ", "18": "SNOW DP", "30": "TEMP AV"}
_MONTH = "|".join(sorted(dates.MONTHS, key=len, reverse=True))
_PERIODS = {
    "date": rf"{DATE.pattern}|({_MONTH})[ ._-]\d{{4}}|\d{{4}}-\d\d",
    "month": rf"({_MONTH})([ ._-]?\d\d?(st|th)?| (1st|2nd) half)?|\d\d?[ -]({_MONTH})",
    "year": r"(wy[ _]?)?(19|20)\d\d",
    "day": r"(day|value|d)?[ _]?[0-3]?\d",
}
_NOT_SWE = re.compile(
    r"\b(temp|temperature|t(min|max|avg|obs)|precip\w*|prcp\w*|depth|soil|discharge|density"
    r"|snowfall|percent|pct|median|normal|change|sd|std|error|flag|wesf)\b"
)
_NO_STATION = re.compile(
    rf"{_NOT_SWE.pattern}|\b(mean|average|total|swe|wteq|equivalent)\b|^(min|max|peak|avg)$"
)
"""Words that mark a header as a quantity's, where it might have passed for a station's name."""


def as_told(sheet: Sheet, options: Options) -> Sheet:
    """With the roles and the mark for a missing value that the flags give."""
    sheet = _without_common_start(sheet)
    told = {}
    for header, role in options.roles().items():
        if column := sheet.named(header):
            if is_scaled(column.header) and not role.unit:
                raise UserError(
                    f"{sheet.file}: column {quoted(column.header)} is scaled by a factor that is "
                    "not understood; convert it to in, mm, cm or m"
                )
            told[column] = column.meant(role.role, role.unit or unit_in(column.header))
    taken = {column.meaning.role for column in told.values()} - {None}
    columns = [
        told.get(c) or (c.meant(None) if c.meaning.role in taken else c) for c in sheet.columns
    ]
    marks = [options.missing] if options.missing else []
    return without_marks(replace(sheet, columns=columns), marks)


def with_swe_columns(sheet: Sheet, options: Options) -> Sheet:
    """The same readings, in a sheet where at least one column has the role of SWE."""
    if not options.column and not has_swe(sheet):
        sheet = _periods_as_rows(sheet, options)
    if stacked := _unstacked(sheet, options):
        return _agency_swe(stacked)
    if options.column and not sheet.named(options.column):
        raise UserError(
            f"{sheet.file} has no column {quoted(options.column)}; "
            f"give --column one of {sheet.listing()}"
        )
    sheet = _agency_swe(sheet)
    if not any(column.meaning.role == "swe_mm" for column in sheet.columns):
        sheet = _stations_in_headers(sheet)
    if not has_swe(sheet):
        raise _no_swe(sheet)
    return sheet


def has_swe(sheet: Sheet) -> bool:
    return any(column.meaning.role in _SWE for column in sheet.columns)


def periods(sheet: Sheet, role: str) -> dict[Column, tuple[str, str]]:
    """The headers that name a period of some kind, as that period and the rest of the header."""
    period, between = f"x?(?P<period>{_PERIODS[role]})", "[ _.:-]+"
    forms = [
        f"{period}(?P<rest>)",
        f"{period}{between}(?P<rest>.+)",
        f"(?P<rest>.+?){between}{period}",
    ]
    patterns = [re.compile(form, re.I) for form in forms]
    split = {}
    for column in (column for column in sheet.columns if not column.assigned):
        for match in filter(None, (p.fullmatch(clean(column.header)[:300]) for p in patterns)):
            if not match["rest"] or meaning(match["rest"]).role:
                split.setdefault(column, (match["period"].replace("_", " "), match["rest"]))
    return split


def by_station(sheet: Sheet) -> dict[str | None, dict[str, list[Column]]]:
    """Columns by the station that their header names, if any, then by role."""
    groups: dict[str | None, dict[str, list[Column]]] = defaultdict(lambda: defaultdict(list))
    for column in sheet.columns:
        if column.meaning.role:
            groups[column.meaning.station][column.meaning.role].append(column)
    return {station: dict(roles) for station, roles in groups.items() if "swe_mm" in roles}


def _no_swe(sheet: Sheet) -> UserError:
    """--column is offered only if there is a column that might be SWE."""
    if not any(column.meaning.role for column in sheet.columns) and periods(sheet, "date"):
        return UserError(f"{sheet.file} has no header row; add one, such as station,date,swe_mm")
    depth = any(column.meaning.role == "snow_depth_mm" for column in sheet.columns)
    problem = (
        f"{sheet.file} has {'snow depth but ' if depth else ''}no SWE among its columns "
        f"({sheet.listing()}); get a file with SWE"
    )
    if len(periods(sheet, "month")) > 1:
        return UserError(
            f"{sheet.file} has columns for months but no year; add a Water Year column"
        )
    unknown = [c for c in sheet.columns if c.meaning.role in (None, "value") and c.header.strip()]
    unknown = [c for c in unknown if any(map(NUMBER.fullmatch, c.texts.values()))]
    if possible := [quoted(c.header) for c in unknown if not _NOT_SWE.search(words(c.header))]:
        return UserError(f"{problem} or, if {' or '.join(possible[:4])} is SWE, give --column NAME")
    return NoReadingsError(problem) if depth else UserError(problem)


def _without_common_start(sheet: Sheet) -> Sheet:
    """Words with which every header starts, such as a station's name, tell none of them apart."""
    headers = [clean(column.header) for column in sheet.columns]
    start = re.match(r"(.*[ _.]).*\n\1", f"{min(headers)[:300]}\n{max(headers)}")
    if not start or any(column.meaning.role for column in sheet.columns):
        return sheet
    meanings = (meaning(header[start.end(1) :]) for header in headers)
    columns = [
        replace(column, assigned=rest) if rest.role else column
        for column, rest in zip(sheet.columns, meanings, strict=True)
    ]
    return replace(sheet, columns=columns)


def _periods_as_rows(sheet: Sheet, options: Options) -> Sheet:
    """A row for each period in the headers, if the other columns give the rest of a date."""
    roles = {column.meaning.role for column in sheet.columns}
    has_year = bool(roles & {"year", "water_year"})
    days = sheet.find("date") or sheet.find("month") or sheet.find("day")
    yearless = days and days.texts and all(map(_day_in_year, days.texts.values()))
    wanted = {
        "date": "date" not in roles,
        "month": has_year and not roles & {"date", "month"},
        "year": not has_year and bool(yearless),
        "day": has_year and "month" in roles and not roles & {"date", "day"},
    }
    for role in filter(wanted.get, wanted):
        split = periods(sheet, role)
        if split and (role != "day" or len(split) >= 28) and roles - {None}:
            if role == "year" and not (options.station or roles & {"station_id", "name"}):
                raise UserError(
                    f"{sheet.file} has a column for each year and names no station, like a basin "
                    "index, which cannot be mapped; if it is one station's record, give "
                    "--station ID and --units"
                )
            return _with_water_years(_melted(sheet, role, split), role)
    return sheet


def _melted(sheet: Sheet, role: str, split: dict[Column, tuple[str, str]]) -> Sheet:
    labels = list(dict.fromkeys(period for period, _ in split.values()))
    quantities: dict[str, dict[str, Column]] = defaultdict(dict)
    for column, (period, rest) in split.items():
        if quantities[rest].setdefault(period, column) is not column:
            raise UserError(
                f"{sheet.file} has two columns {quoted(column.header)}; say in each header what "
                "it holds, or remove one"
            )
    rows, blank = np.tile(sheet.rows, len(labels)), sheet.constant("", "", role)
    others = (column for column in sheet.columns if column not in split)
    columns = [replace(c, rows=rows, codes=np.tile(c.codes, len(labels))) for c in others]
    spelled = [re.sub(r"^\D+", "", label) for label in labels] if role == "day" else labels
    when = np.repeat(np.arange(len(labels)), len(sheet.rows))
    columns.append(Column(sheet.file, f"{role}s", rows, when, spelled, Meaning(role)))
    named = any(meaning(rest).role in _SWE for rest in quantities)
    unnamed = Meaning(None if named else "value" if sheet.all("variable") else "swe_mm")
    for rest, of_period in quantities.items():
        parts = [of_period.get(label, blank) for label in labels]
        starts = np.cumsum([0, *(len(part.labels) for part in parts)])
        codes = np.concatenate([p.codes + start for p, start in zip(parts, starts, strict=False)])
        texts = [label for part in parts for label in part.labels]
        header = rest or f"{role} by {role}"
        columns.append(Column(sheet.file, header, rows, codes, texts, None if rest else unnamed))
    return replace(sheet, columns=columns)


def _with_water_years(sheet: Sheet, melted: str) -> Sheet:
    """Years whose days or months start in the autumn are water years."""
    year = sheet.find("year")
    days = sheet.find("date") or sheet.find("month") or sheet.find("day")
    if melted not in ("year", "month") or year is None or days is None:
        return sheet
    month_day = days.map(_day_in_year, 0)
    starts_in_autumn = month_day[0] >= 1000 and (melted == "year" or (month_day < 1000).any())
    if (starts_in_autumn and "calendar" not in words(year.header)) or year.text(0)[:1] in "wW":
        sheet = sheet.swap(year, year.meant("water_year"))
    if melted == "month":
        return sheet
    # Plots fill 29 February of a common year, so that their lines are not broken.
    return sheet.take((month_day != 229) | year.map(lambda y: calendar.isleap(int(y[-4:])), True))


def _day_in_year(text: str) -> int:
    """100 * month + day, with 0 for what is not given."""
    month = dates.month_number(dates.HALF.sub("", text).strip()) or 0
    return dates.month_and_day(text) or 100 * month


def _unstacked(sheet: Sheet, options: Options) -> Sheet | None:
    """A column for each quantity, if a column says which quantity each value is."""
    chosen = [c for c in sheet.all("swe_mm") if c.assigned and meaning(c.header).role not in _SWE]
    value = chosen[0] if chosen else sheet.find("value")
    variable = value and _variable_column(sheet)
    if not value or not variable:
        return None
    told = {words(header): role for header, role in options.roles().items()}
    meanings = {t: told.get(words(t)) or meaning(t) for t in dict.fromkeys(variable.texts.values())}
    if not any(quantity.role in _SWE for quantity in meanings.values()):
        if has_swe(sheet) and not chosen:
            return None
        names = ", ".join(map(quoted, list(meanings)[:5]))
        raise NoReadingsError(
            f"{sheet.file} has no SWE: column {quoted(variable.header)} lists only {names}; "
            "get a file with SWE"
        )
    others = [c for c in sheet.columns if c is not value and c.meaning.role != "variable"]
    columns = [c for c in others if c.header != variable.header]
    columns += [variable.meant("variable"), value.meant("value")]
    for text, quantity in meanings.items():
        if quantity.role in _QUANTITIES:
            role = "swe_mm" if quantity.role == "adjusted_swe" else quantity.role
            unit = quantity.unit or unit_in(text) or value.meaning.unit
            cells = value.only(variable.map(text.__eq__, False))
            columns.append(
                replace(cells, header=text, assigned=replace(quantity, role=role, unit=unit))
            )
    return replace(sheet, columns=columns)


def _variable_column(sheet: Sheet) -> Column | None:
    """The column that names the most quantities, whatever its header; or else one that should."""

    def quantities(column: Column) -> int:
        texts = list(column.texts.values())[:500]
        return sum(meaning(text).role in _QUANTITIES for text in texts if not text[0].isdigit())

    sensors = [c.respelled(lambda n: _CDEC_SENSORS.get(n, n)) for c in sheet.all("sensor")]
    others = [c for c in sheet.columns if c.meaning.role in (None, "name", "kind")]
    naming = [c for c in [*sheet.all("variable"), *sensors, *others] if quantities(c)]
    return next(iter(naming or sheet.all("variable")), None)


def _agency_swe(sheet: Sheet) -> Sheet:
    """CDEC's adjusted SWE and GHCN's WESD serve where there is no other.

    GHCN's own files give whole tenths of a millimetre, and depth in millimetres. What is ordered
    from Climate Data Online has decimals, in a unit that it does not state.
    """
    if not any(column.meaning.role == "swe_mm" for column in sheet.columns):
        for column in [c for c in sheet.columns if c.meaning.role in _SWE]:
            sheet = sheet.swap(column, column.meant("swe_mm", column.meaning.unit))
    for column in sheet.all("swe_mm"):
        whole = column.only(has_value(column)).holds if words(column.header) == "wesd" else None
        if whole and whole(re.compile(r"\d+")) and not states_unit(sheet, column):
            sheet = sheet.swap(column, column.meant("swe_mm", "0.1mm"))
            if (depth := sheet.named("snwd")) and depth.holds(re.compile(r"-?\d+")):
                sheet = sheet.swap(depth, depth.meant("snow_depth_mm", "mm"))
    return sheet


def _stations_in_headers(sheet: Sheet) -> Sheet:
    """In a table with no station column, headers may be stations, alone or beside a quantity."""
    named = [c for c in sheet.columns if c.header.strip() and c.meaning.role not in _ABOUT_ROWS]
    dated = any(c.meaning.role in _WHEN for c in sheet.columns) or sheet.columns[0].holds(DATE)
    if not named or not dated or sheet.all("station_id") or sheet.all("name"):
        return sheet
    stations = {c: station for c in named if (station := _beside_quantity(clean(c.header)))}
    if len({station.station for station in stations.values() if station.role == "swe_mm"}) < 2:
        if any(c.meaning.role or _NO_STATION.search(words(c.header)) for c in named):
            return sheet
        stations = {column: _station_header(clean(column.header)) for column in named}
        if len(named) == 1 and not re.match(r"\d|\w+:", str(stations[named[0]].station)):
            return sheet  # A lone word is more likely a quantity than a station.
    columns = [replace(c, assigned=stations[c]) if c in stations else c for c in sheet.columns]
    return replace(sheet, columns=columns)


def _beside_quantity(header: str) -> Meaning | None:
    """Understand "Dana Meadows SWE [mm]" or "swe_mm_DAN", taking the longest quantity."""
    cuts = [(header[: cut.start()], header[cut.end() :]) for cut in re.finditer("[ _.]+", header)]
    for name, rest in sorted(cuts + [cut[::-1] for cut in cuts], key=lambda cut: len(cut[0])):
        quantity = meaning(rest)
        if name and quantity.role in (*VALUES, "flag", "measured_date"):
            if _NO_STATION.search(words(name)):
                return None
            return replace(_station_header(name), role=quantity.role, unit=quantity.unit)
    return None


def _station_header(header: str) -> Meaning:
    """Understand "1A01P Yellowhead Lake", "Bear Lake (322)" or "Upper Meadow (mm)"."""
    unit = None
    if (end := re.fullmatch(r"(.+?) ?[(\[_]([^(\[_]+?)[)\]]?", header)) and unit_named(end[2]):
        header, unit = end[1], unit_named(end[2])
    both = re.fullmatch(r"(?P<id>\d\w{2,}) (?P<name>.+)", header) or re.fullmatch(
        r"(?P<name>.+?) ?\((?P<id>[\w:]*\d[\w:]*|[A-Z]{3})\)", header
    )
    return Meaning("swe_mm", unit, *(both.group("id", "name") if both else (header, None)))
