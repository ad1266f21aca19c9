"""The tracks of flight lines, from GeoJSON, shapefiles and GeoPackages."""

import re
import warnings
from collections import defaultdict
from pathlib import Path
from typing import Any

import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj import Transformer
from pyproj.exceptions import ProjError
from shapely import Geometry

from data_lake.sources.tables.cells import clean, quoted
from data_lake.sources.tables.headers import words
from data_lake.sources.tables.sites import station_id
from data_lake.store.flight_lines import vertices
from swe_model.core.arrays import Array
from swe_model.core.errors import UserError
from swe_model.geostat.footprints import length_km

LINE_HEADER = re.compile(r"(flight ?)?line( ?(id|name|number|no))?")
_OTHER_ID_FIELDS = ("station id", "id", "name")

_LENGTH_KM = 0.1, 100.0
"""Lines are about 16 km long. Far outside that, a track is a stray vertex or a whole flight."""

_SIGNATURES = (b"{", b"SQLite format 3", b"\x00\x00\x27\x0a", b"PK\x03\x04")
_FORMATS = "GeoJSON, a shapefile (zipped, or beside its .shx, .dbf and .prj) or a GeoPackage"


def read_tracks(path: Path, id_field: str | None, layer: str | None) -> dict[str, Geometry]:
    """Each line's track in longitude and latitude. Features that share an id are joined."""
    meta, _, wkb, columns = _features(path, layer)
    ids = _ids(path, dict(zip(meta["fields"], columns, strict=True)), id_field)
    shapes = shapely.from_wkb(wkb, on_invalid="ignore")
    for name, shape in zip(ids, shapes, strict=True):
        if shape is None or shape.is_empty or "LineString" not in shape.geom_type:
            raise UserError(f"{path}: {quoted(name)} is not a line; give its track as flown")
    spelling: dict[str, str] = {}
    pieces = defaultdict(list)
    for name, shape in zip(ids, _in_degrees(path, shapes, meta["crs"]), strict=True):
        pieces[spelling.setdefault(name.casefold(), name)].extend(shapely.get_parts(shape))
    tracks = {name: shapely.multilinestrings(parts) for name, parts in pieces.items()}
    for name, track in tracks.items():
        if not _LENGTH_KM[0] <= (flown_km := length_km(vertices(track))) <= _LENGTH_KM[1]:
            raise UserError(
                f"{path}: line {quoted(name)} is {flown_km:,.2f} km long, not {_LENGTH_KM[0]:g} "
                f"to {_LENGTH_KM[1]:g}; correct its vertices, or give each line an id of its own"
            )
    return tracks


def _features(path: Path, layer: str | None) -> Any:
    if not path.is_file():
        raise UserError(f"{path} is not a file; give the lines as {_FORMATS}")
    unreadable = UserError(f"{path} is damaged or of another format; give the lines as {_FORMATS}")
    with path.open("rb") as file:
        if not file.read(1024).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(_SIGNATURES):
            raise unreadable
    try:
        with warnings.catch_warnings(action="ignore"):
            return pyogrio.raw.read(path.resolve(), layer=_layer(path, layer), force_2d=True)
    except (DataSourceError, DataLayerError, ValueError) as error:
        raise unreadable from error


def _layer(path: Path, wanted: str | None) -> str:
    listed = pyogrio.list_layers(path.resolve())
    names = [str(name) for name, kind in listed if kind and ("Line" in kind or kind == "Unknown")]
    if not names:
        raise UserError(f"{path} holds no lines; give each line's track, not a point or a polygon")
    chosen = [name for name in names if wanted in (None, name)]
    if len(chosen) != 1:
        raise UserError(f"{path} has the layers {', '.join(names)}; choose one with --layer")
    return chosen[0]


def _ids(path: Path, fields: dict[str, Array], wanted: str | None) -> list[str]:
    named = {words(field): field for field in fields}
    usual = [*filter(LINE_HEADER.fullmatch, named), *_OTHER_ID_FIELDS]
    field = next(
        (named[key] for key in ([words(wanted)] if wanted else usual) if key in named), None
    )
    if field is None:
        raise UserError(
            f"{path} has no field {wanted or 'for the id of a line'}; "
            f"give --id-field one of its fields: {', '.join(fields) or 'none'}"
        )
    ids = []
    for number, value in enumerate(fields[field], 1):
        if pd.isna(value) or not clean(str(value)):
            raise UserError(f"{path}: feature {number} has no {field}; fill it in")
        try:
            ids.append(station_id(clean(str(value))))
        except ValueError as error:
            raise UserError(f"{path}: feature {number}: {quoted(str(value))} {error}") from error
    return ids


def _in_degrees(path: Path, shapes: Array, crs: str | None) -> Array:
    try:
        transformer = Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except ProjError as error:
        raise UserError(
            f"{path} states no known projection; put its .prj file beside it, or save it as GeoJSON"
        ) from error
    shapes = shapely.transform(shapes, transformer.transform, interleaved=False)
    if not (abs(shapely.get_coordinates(shapes)) <= (180, 90)).all():
        raise UserError(
            f"{path} has coordinates that are not longitude and latitude; "
            "put longitude first, or state the file's projection"
        )
    return shapes
