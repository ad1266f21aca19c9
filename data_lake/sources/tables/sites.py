"""What a table says about its stations: in columns, headers, comments or its file name."""

import logging
import re
from pathlib import Path

import numpy as np
import pandas as pd

from data_lake.sources.tables import coordinates
from data_lake.sources.tables.cells import Column, Sheet, clean, quoted
from data_lake.sources.tables.headers import words
from data_lake.sources.tables.options import Options
from data_lake.store.schema import STATIONS, to_frame, to_table
from data_lake.store.stations import KIND_OF_NETWORK
from swe_model.core.arrays import Array
from swe_model.core.errors import UserError
from swe_model.core.grid import Bounds

log = logging.getLogger("snowgrid")

_STATES = {
    **{"alaska": "AK", "arizona": "AZ", "california": "CA", "colorado": "CO", "idaho": "ID"},
    **{"montana": "MT", "nevada": "NV", "new mexico": "NM", "oregon": "OR", "utah": "UT"},
    **{"south dakota": "SD", "washington": "WA", "wyoming": "WY", "british columbia": "BC"},
}
_NETWORKS = {"snotel": "SNTL", "snolite": "SNTLT", "snow course aerial marker": "SNOW"}
_KINDS = {
    "pillow": r"(snow )?pillow|snotel|sntl|automated",
    "course": r"(snow )?course( aerial marker)?|aerial marker|manual|survey",
    "line": r"(flight )?line",
}
_TRIPLET = rf"([a-z0-9]+)[:_]([a-z]{{2}})[:_]({'|'.join(KIND_OF_NETWORK)})(?![a-z])"
_ONE_OF_MANY = re.compile(r"(?P<network>[A-Z /]+) (?P<id>\w+): (?P<name>.+), +(?P<state>[A-Z]{2})")
_ALONE = re.compile(
    r"^(?P<name>.+) \((?P<id>\w+)\)\n(?P<state>[A-Za-z ]+?) (?P<network>[A-Z /]+) Site\b", re.M
)


def station_id(text: str) -> str:
    """An id in its standard spelling.

    >>> station_id("322_co_sntl"), station_id("322.0"), station_id("Bowl Canyon")
    ('322:CO:SNTL', '322', 'Bowl Canyon')
    """
    if triplet := re.fullmatch(rf"(?:snotel:)?{_TRIPLET}", text, re.I):
        return ":".join(triplet.groups()).upper()
    if re.fullmatch(r"\d([.,]\d+)?[Ee]\+\d+", text):
        raise ValueError("is an id that a spreadsheet took for a number; retype it as text")
    return re.sub(r"^(\d+)\.0$", r"\1", text)


def id_column(sheet: Sheet) -> Column | None:
    """The column that tells stations apart: an id, such as "Station Id", before a "Station"."""
    ids = sheet.all("station_id")
    if len(ids) > 1:
        return max(ids, key=lambda c: ("triplet" in words(c.header), len(words(c.header).split())))
    return ids[0] if ids else next(iter(sheet.all("name")), None)


def sites_in_rows(sheet: Sheet, ids: Column) -> tuple[Array, Array]:
    """The number of each row's site, and the row that best describes each site."""
    named = ids.categories(station_id)
    ids.require(named.codes >= 0, "names no station; fill it in or remove the row")
    key = named.codes.astype(np.int32)
    for role, parse in [("state", _state), ("network", _network), ("duration", str.upper)]:
        if column := sheet.find(role):
            part = column.categories(parse)
            key = key.astype(np.int64) * (len(part.categories) + 1) + part.codes + 1
    site, distinct = pd.factorize(key)
    described = np.zeros(len(distinct), np.int64)
    described[site] = np.arange(len(site), dtype=np.int32)
    if latitude := sheet.find("latitude"):
        placed = latitude.given().nonzero()[0]
        described[site[placed]] = placed
    return site.astype(np.int32), described


def describe(sheet: Sheet, options: Options, region: Bounds | None) -> pd.DataFrame:
    """The columns of the stations table that a sheet has, for each of its rows."""
    table = pd.DataFrame(index=range(len(sheet.rows)))
    for role, parse in [("state", _state), ("network", _network), ("kind", _kind)]:
        if column := sheet.find(role):
            table[role] = column.categories(parse)
    if ids := id_column(sheet):
        table["station_id"] = ids.categories(station_id)
    if names := [c for c in sheet.all("name") + sheet.all("station_id") if c is not ids]:
        table["name"] = names[0].categories()
    if sheet.all("latitude") or sheet.all("longitude") or sheet.all("geometry"):
        table["latitude"], table["longitude"] = coordinates.parse_positions(sheet, region)
    elevation = coordinates.elevation_column(sheet)
    if elevation and (options.elevation_units or coordinates.states_unit(sheet, elevation)):
        unit = options.elevation_units
        table["elevation_m"] = coordinates.parse_elevations(sheet, unit, options.decimal)
    return conformed(table)


def sites_in_headers(sheet: Sheet, swe: list[Column]) -> pd.DataFrame:
    noted = _noted(sheet)
    return conformed(
        pd.DataFrame(
            {
                "name": column.meaning.station_name,
                **noted.get(str(column.meaning.station), {}),
                "station_id": station_id(str(column.meaning.station)),
            }
            for column in swe
        )
    )


def site_of_file(sheet: Sheet, options: Options) -> dict[str, str | None]:
    """The station of a table that has no column for it."""
    noted = _noted(sheet)
    if len(noted) == 1:
        return next(iter(noted.values()))
    if options.station:
        return {"station_id": station_id(clean(options.station))}
    if in_name := re.search(_TRIPLET, Path(sheet.file).name, re.I):
        return {"station_id": station_id(in_name[0])}
    raise UserError(
        f"{sheet.file} names no station among its columns ({sheet.listing()}); give --station ID"
    )


def with_option(file: str, sites: pd.DataFrame, station: str | None) -> pd.DataFrame:
    """Let --station complete a number that the file gives: 322 becomes 322:CO:SNTL."""
    if station is None:
        return sites
    full = station_id(clean(station))
    numbers = sites["station_id"].str.upper().str.replace(r":.*", "", regex=True)
    meant = numbers == full.upper().partition(":")[0]
    if not meant.any():
        first = quoted(sites["station_id"].iloc[0])
        log.warning(f"{file} names its own stations, such as {first}, so --station is not used")
    bare = ~sites["station_id"].str.contains(":")
    return sites.assign(station_id=sites["station_id"].mask(meant & bare, full))


def conformed(table: pd.DataFrame) -> pd.DataFrame:
    return to_frame(to_table(table, STATIONS), STATIONS)


def _noted(sheet: Sheet) -> dict[str, dict[str, str | None]]:
    """Stations that the NRCS Report Generator lists in its comments, by number."""
    lines = [clean(note.replace('"', "")).strip("#,; ") for note in sheet.notes]
    found = [*filter(None, map(_ONE_OF_MANY.fullmatch, lines)), *_ALONE.finditer("\n".join(lines))]
    return {
        match["id"]: {
            "station_id": match["id"],
            "name": match["name"],
            "state": _state(match["state"]),
            "network": _NETWORKS.get(words(match["network"])),
        }
        for match in found
    }


def _state(text: str) -> str | None:
    return text.upper() if len(text) == 2 else _STATES.get(words(text))


def _network(text: str) -> str:
    return _NETWORKS.get(words(text), text.upper())


def _kind(text: str) -> str | None:
    return next((kind for kind, names in _KINDS.items() if re.fullmatch(names, words(text))), None)
