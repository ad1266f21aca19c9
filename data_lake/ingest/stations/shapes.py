"""The shapes in which readings come, all reduced to one: columns with a role.

Whatever a header says besides its quantity is either a period or a station. Periods (dates, years,
months or days) become a column. Stations stay in the headers' meanings. A column that says which
quantity each value is becomes a column for each quantity.

`main` is the role of the quantity that a table is read for: SWE, or at weather stations snow depth.
"""

import re
from collections import defaultdict
from dataclasses import replace

from data_lake.formats.headers import (
    SWE_ROLES,
    Meaning,
    meaning,
    unit_in,
    unit_named,
    words,
)
from data_lake.formats.tables.cells import (
    UNKNOWN_LABEL,
    Column,
    NoReadingsError,
    Sheet,
    clean,
    quoted,
)
from data_lake.formats.tables.dates import DATE
from data_lake.formats.tables.numbers import NUMBER, has_value, states_unit
from data_lake.formats.tables.options import Options
from data_lake.ingest.stations.periods import periods, periods_as_rows
from data_lake.store.upsert import VALUES
from swe_model.core.errors import UserError

SWE, DEPTH, PRECIPITATION = "swe_mm", "snow_depth_mm", "precip_accum_mm"
NAMES = {SWE: "SWE", DEPTH: "snow depth", PRECIPITATION: "precipitation"}
"""What a table may be read for. The first that it has values of is its main quantity."""

_QUANTITIES = {*VALUES, *SWE_ROLES}
_WHEN = {"date", "measured_date", "nominal_date", "time", "year", "water_year", "month", "day"}
_ABOUT_ROWS = _WHEN | {"day_of_year", "day_of_water_year", "index", "remarks", "ignored"}
_CDEC_SENSORS = {"3": "SNOW WC", "82": "SNO ADJ", "18": "SNOW DP", "30": "TEMP AV"}
_NOT_SWE = re.compile(
    r"\b(temp|temperature|t(min|max|avg|obs)|precip\w*|prcp\w*|depth|soil|discharge|density"
    r"|snowfall|percent|pct|median|normal|change|sd|std|error|flag|wesf|new)\b"
)
_NO_STATION = re.compile(
    rf"{_NOT_SWE.pattern}|\b(mean|average|total|swe|wteq|equivalent)\b|^(min|max|peak|avg)$"
)
"""Words that mark a header as a quantity's, where it might have passed for a station's name."""


def with_quantities(sheet: Sheet, options: Options) -> Sheet:
    """The same readings, in a sheet where at least one column has the role of a quantity."""
    main = wanted(options)
    if not options.column and not _has(sheet, main):
        sheet = periods_as_rows(sheet, options, main)
    if stacked := _unstacked(sheet, options, main):
        return _agency_swe(stacked) if main == SWE else _without_swe(stacked)
    if options.column and not sheet.named(options.column):
        raise UserError(
            f"{sheet.file} has no column {quoted(options.column)}; "
            f"give --column one of {sheet.listing()}"
        )
    sheet = _agency_swe(sheet) if main == SWE else sheet
    if not _has(sheet, main):
        sheet = _stations_in_headers(sheet, main)
    if main == DEPTH and not _has(sheet, DEPTH):
        raise UserError(
            f"{sheet.file} has no snow depth among its columns ({sheet.listing()}); name it with "
            "--column, or for SWE leave out --kind weather"
        )
    if not _has(sheet, main) and (_may_be_swe(sheet) or not _has(sheet, DEPTH, PRECIPITATION)):
        raise _no_swe(sheet)
    return sheet if main == SWE else _without_swe(sheet)


def wanted(options: Options) -> str:
    """The quantity that --column and --units speak of."""
    return DEPTH if options.kind == "weather" else SWE


def _has(sheet: Sheet, *roles: str) -> bool:
    with_role = any(column.meaning.role in roles for column in sheet.columns)
    return with_role or (SWE in roles and has_swe(sheet))


def _without_swe(sheet: Sheet) -> Sheet:
    """At a weather station SWE is seldom measured, and is often only that of the new snow."""
    columns = [c.meant("ignored") if c.meaning.role in SWE_ROLES else c for c in sheet.columns]
    return replace(sheet, columns=columns)


def has_swe(sheet: Sheet) -> bool:
    return any(column.meaning.role in SWE_ROLES for column in sheet.columns)


def by_station(sheet: Sheet, main: str) -> dict[str | None, dict[str, list[Column]]]:
    """Columns by the station that their header names, if any, then by role."""
    groups: dict[str | None, dict[str, list[Column]]] = defaultdict(lambda: defaultdict(list))
    for column in sheet.columns:
        if column.meaning.role:
            groups[column.meaning.station][column.meaning.role].append(column)
    return {station: dict(roles) for station, roles in groups.items() if main in roles}


def _no_swe(sheet: Sheet) -> UserError:
    """--column is offered only if there is a column that might be SWE."""
    if not any(column.meaning.role for column in sheet.columns) and periods(sheet, "date"):
        return UserError(f"{sheet.file} has no header row; add one, such as station,date,swe_mm")
    depth = _has(sheet, DEPTH)
    problem = (
        f"{sheet.file} has {'snow depth but ' if depth else ''}no SWE among its columns "
        f"({sheet.listing()}); get a file with SWE"
    )
    if not (possible := _may_be_swe(sheet)):
        rain = any(re.search("precip|prcp", words(column.header)) for column in sheet.columns)
        cure = ", or for precipitation since 1 October give --role precip_accum=HEADER" * rain
        return UserError(problem + cure)
    cure = f"if {' or '.join(quoted(c.header) for c in possible[:4])} is SWE, give --column NAME"
    others = [c for c in sheet.columns if _NO_STATION.search(words(c.header)) and not c.assigned]
    if depth:
        cure += "; for depth at weather stations give --kind weather"
    elif others and len(possible) > 2 and not (sheet.all("station_id") or sheet.all("name")):
        cure += f"; if the columns are stations, give --role ignore={quoted(others[0].header)}"
    return UserError(f"{problem} or, {cure}")


def _may_be_swe(sheet: Sheet) -> list[Column]:
    """Columns of numbers that are not understood. If some speak of SWE, only those."""
    if sheet.named("snwd") and sheet.named("snow"):
        return []  # GHCN's SWE is WESD. Its SNOW is the day's snowfall.
    unknown = [
        column
        for column in sheet.columns
        if column.meaning.role in (None, "value")
        and column.header.strip()
        and not _NOT_SWE.search(words(column.header))
        and any(map(NUMBER.fullmatch, column.texts.values()))
    ]
    return [c for c in unknown if "swe" in words(c.header).split()] or unknown


def _unstacked(sheet: Sheet, options: Options, main: str) -> Sheet | None:
    """A column for each quantity, if a column says which quantity each value is."""
    own = SWE_ROLES if main == SWE else (main,)
    chosen = [c for c in sheet.all(main) if c.assigned and meaning(c.header).role not in own]
    value = next(iter(chosen or sheet.all("value")), None)
    variable = value and _variable_column(sheet)
    if not value or not variable:
        return None
    told = {words(header): role for header, role in options.roles(main).items()}
    meanings = {t: told.get(words(t)) or meaning(t) for t in dict.fromkeys(variable.texts.values())}
    listed = {quantity.role for quantity in meanings.values()}
    if listed.isdisjoint(own) and _has(sheet, main) and not chosen:
        return None
    if listed.isdisjoint((*own, DEPTH, PRECIPITATION) if main == SWE else own):
        names = ", ".join(map(quoted, list(meanings)[:5]))
        raise NoReadingsError(
            f"{sheet.file} has no {NAMES[main]}: column {quoted(variable.header)} lists only "
            f"{names}; get a file with {NAMES[main]}"
        )
    value = value if chosen else sheet.need("value")
    known = {t for t, said in meanings.items() if said.role or _NOT_SWE.search(words(t))}
    variable.warn_unless(variable.map(known.__contains__, False) | ~has_value(value), UNKNOWN_LABEL)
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
        for column in [c for c in sheet.columns if c.meaning.role in SWE_ROLES]:
            sheet = sheet.swap(column, column.meant("swe_mm", column.meaning.unit))
    for column in sheet.all("swe_mm"):
        whole = column.only(has_value(column)).holds if words(column.header) == "wesd" else None
        if whole and whole(re.compile(r"\d+")) and not states_unit(sheet, column):
            sheet = sheet.swap(column, column.meant("swe_mm", "0.1mm"))
            if (depth := sheet.named("snwd")) and depth.holds(re.compile(r"-?\d+")):
                sheet = sheet.swap(depth, depth.meant("snow_depth_mm", "mm"))
    return sheet


def _stations_in_headers(sheet: Sheet, main: str) -> Sheet:
    """In a table with no station column, headers may be stations, alone or beside a quantity."""
    named = [c for c in sheet.columns if c.header.strip() and c.meaning.role not in _ABOUT_ROWS]
    dated = any(c.meaning.role in _WHEN for c in sheet.columns) or sheet.columns[0].holds(DATE)
    if not named or not dated or sheet.all("station_id") or sheet.all("name"):
        return sheet
    stations = {c: station for c in named if (station := _beside_quantity(clean(c.header)))}
    if len({station.station for station in stations.values() if station.role == main}) < 2:
        if any(c.meaning.role or _NO_STATION.search(words(c.header)) for c in named):
            return sheet
        stations = {c: replace(_station_header(clean(c.header)), role=main) for c in named}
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
    return Meaning(None, unit, *(both.group("id", "name") if both else (header, None)))
