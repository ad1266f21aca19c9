"""Latitude, longitude and elevation."""

import math
import re

import numpy as np

from data_lake.sources.tables.cells import Column, Sheet, quoted
from data_lake.sources.tables.numbers import SENTINELS, parse_measure, unit_column
from swe_model.core.arrays import Array
from swe_model.core.errors import UserError
from swe_model.core.grid import Bounds

LAND_M = (-450, 8850)
"""From the Dead Sea to Everest."""

_NUMBER = r"\d+(?:[.,]\d*)?"
_ANGLE = re.compile(
    rf"(?P<before>[-+nsew])? ?(?P<degrees>{_NUMBER}(?:e[+-]?\d+)?)"
    rf"(?:[°d: ]+(?P<minutes>{_NUMBER})(?:[': ]+(?P<seconds>{_NUMBER}))?)?"
    r"[°'\"\u201d ]*(?P<after>[nsew])?"
)
_POINT = re.compile(r"point ?z? ?\( ?(\S+) ([^ )]+).*\)")


def parse_positions(sheet: Sheet, region: Bounds | None = None) -> tuple[Array, Array]:
    """Latitude and longitude in degrees, from two columns or a WKT point. NaN where missing.

    A site that would lie in `region`, but for a lost minus sign or swapped columns, is refused.
    """
    point = None if sheet.all("latitude") else sheet.find("geometry")
    north = point or sheet.need("latitude")
    east = point or sheet.need("longitude")
    latitude = north.map(lambda text: _degrees(_axis(text, 2) if point else text, "ns"), np.nan)
    longitude = east.map(lambda text: _degrees(_axis(text, 1) if point else text, "ew"), np.nan)
    north.require(
        ~((np.abs(latitude) > 90) & (np.abs(latitude) <= 360) & (np.abs(longitude) <= 90)),
        "is no latitude, so latitude and longitude look swapped; swap them",
    )
    north.require(~(np.abs(latitude) > 90), "is no latitude; give degrees from -90 to 90")
    east.require(
        ~((longitude < -180) | (longitude > 360)), "is no longitude; give degrees from -180 to 180"
    )
    north.require(~np.isnan(latitude) | np.isnan(longitude), "leaves half a position; fill it in")
    east.require(np.isnan(latitude) | ~np.isnan(longitude), "leaves half a position; fill it in")
    north.require((latitude != 0) | (longitude != 0), "puts the site at 0, 0; give its position")
    longitude = np.where(longitude > 180, (longitude - 360).round(9), longitude)
    if region:
        outside = ~_inside(region, latitude, longitude)
        east.require(
            ~(outside & _inside(region, latitude, -longitude)),
            "puts the site on the other side of the world; write west longitudes with a minus sign",
        )
        north.require(
            ~(outside & _inside(region, longitude, latitude)),
            "fits the project as a longitude, so latitude and longitude look swapped; swap them",
        )
    return latitude, longitude


def parse_elevations(sheet: Sheet, unit: str | None = None, decimal: str | None = None) -> Array:
    """Metres, NaN where missing. `unit` serves where the file states none."""
    column = elevation_column(sheet)
    if column is None or not column.texts:
        return np.full(len(sheet.rows), np.nan)
    if not (unit or states_unit(sheet, column)):
        raise UserError(
            f"{sheet.file}: column {quoted(column.header)} does not say feet or metres; name it "
            "elevation_m or elevation_ft (ingest also takes --elevation-units m or ft)"
        )
    metres = (parse_measure(sheet, column, unit, decimal) / 1000).round(6)
    column.require(
        ~((metres < LAND_M[0]) | (metres > LAND_M[1])),
        "is not an elevation on land; check whether the column is in feet or metres",
    )
    return metres


def elevation_column(sheet: Sheet) -> Column | None:
    """Of several, the one in metres, or else one that states its unit."""
    columns = sheet.all("elevation_m")
    return min(columns, key=lambda c: (c.meaning.unit != "m", not c.meaning.unit), default=None)


def states_unit(sheet: Sheet, column: Column) -> bool:
    return bool(column.meaning.unit or unit_column(sheet, column))


def _inside(region: Bounds, latitude: Array, longitude: Array) -> Array:
    west, south, east, north = region
    return (south <= latitude) & (latitude <= north) & (west <= longitude) & (longitude <= east)


def _axis(text: str, number: int) -> str:
    point = _POINT.fullmatch(text.lower())
    if point is None:
        raise ValueError("is not a point; give latitude and longitude columns")
    return point[number]


def _degrees(text: str, hemispheres: str) -> float:
    """An angle as a decimal or as degrees, minutes and seconds.

    >>> _degrees("107°30'W", "ew"), _degrees("37,25", "ns")
    (-107.5, 37.25)
    """
    angle = _ANGLE.fullmatch(text.lower())
    parts = angle.group("degrees", "minutes", "seconds") if angle else ()
    numbers = [float(part.replace(",", ".")) for part in parts if part]
    if angle is None or any(number >= 60 for number in numbers[1:]):
        raise ValueError("is not an angle; write decimal degrees, such as -107.68")
    signs = {angle["before"], angle["after"]} - {None}
    if signs - set(f"+-{hemispheres}"):
        raise ValueError("has the other axis's letter, so the columns look swapped; swap them")
    value = sum(number / 60**place for place, number in enumerate(numbers))
    value = -value if signs & set("-sw") else value
    return math.nan if value < -180 and value in SENTINELS else value
