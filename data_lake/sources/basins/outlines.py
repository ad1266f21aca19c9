"""Basin outlines from GeoJSON, shapefiles and GeoPackages, in longitude and latitude."""

import logging
import re
import warnings
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

import numpy as np
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj import Transformer
from pyproj.exceptions import ProjError
from shapely import Geometry

from data_lake.sources.basins.coverage import polygons
from data_lake.sources.basins.geojson import checked_json
from data_lake.sources.basins.periods import read_periods
from swe_model.core.errors import UserError
from swe_model.core.grid import Bounds
from swe_model.outlook.period import Period

logger = logging.getLogger("snowgrid")

ID_FIELDS = (
    "basinid",
    *(f"huc{digits}" for digits in (12, 10, 8, 6, 4, 2)),
    *("huc", "localid", "hybasid", "gageid", "gaugeid", "siteno", "id", "code"),
)
NAME_FIELDS = ("basinname", "name", "localname", "huname", "basin", "watershed", "label")
"""Field names in order of preference, in lower case and without punctuation."""

MOST_BYTES = 2 * 10**9
"""Outlines are held in memory. The West's thousand subbasins, simplified, take 4 MB."""

_FORMATS = "GeoJSON, a shapefile (zipped, or beside its .shx, .dbf and .prj) or a GeoPackage"
_SUFFIXES = (".geojson", ".json", ".shp", ".gpkg", ".zip")

Fields = dict[str, list[str]]


@dataclass(frozen=True)
class Outline:
    id: str
    name: str
    shape: Geometry
    period: Period | None = None


@dataclass(frozen=True)
class OutlineHints:
    """What the user says of the file: --id-field, --name-field and --layer."""

    id_field: str | None = None
    name_field: str | None = None
    layer: str | None = None


def read_outlines(path: Path, hints: OutlineHints) -> list[Outline]:
    """One outline for each basin id, in the file's order. Features that share an id are joined."""
    crs, wkb, fields = _read(path, hints.layer)
    shapes = _in_degrees(path, _shapes(path, wkb), crs)
    name_field = _field(path, fields, hints.name_field, NAME_FIELDS, "--name-field")
    id_field = _field(path, fields, hints.id_field, ID_FIELDS, "--id-field")
    names = fields[name_field] if name_field else [""] * len(shapes)
    ids = fields[id_field] if id_field else _default_ids(names)
    if "" in ids:
        raise UserError(
            f"{path}: feature {ids.index('') + 1} has no {id_field}; "
            "fill it in, or name another field with --id-field"
        )
    periods = read_periods(path, fields, ids)
    return [replace(o, period=periods.get(o.id)) for o in _joined(path, ids, names, shapes)]


def parse_bbox(bbox: str | Bounds) -> Bounds:
    """Check a box of west, south, east and north."""
    parts = bbox.split(",") if isinstance(bbox, str) else bbox
    try:
        west, south, east, north = map(float, parts)
    except ValueError:
        raise UserError(
            f"--bbox {bbox} is not four numbers; write W,S,E,N, as in --bbox=-109,37,-107,38"
        ) from None
    if _looks_swapped((west, south, east, north)):
        raise UserError(
            f"--bbox {bbox} has latitude and longitude swapped; "
            f"write W,S,E,N: --bbox={south:g},{west:g},{north:g},{east:g}"
        )
    if not (-180 <= west < east <= 180 and -90 <= south < north <= 90):
        raise UserError(
            f"--bbox {bbox} is not W,S,E,N; give west < east within 180 degrees (negative in the "
            "Americas) and south < north within 90"
        )
    return west, south, east, north


def _read(path: Path, layer: str | None) -> tuple[str | None, Any, Fields]:
    if not path.is_file():
        raise UserError(f"{path} is not a file; give --basins {_FORMATS}")
    if path.suffix.lower() not in _SUFFIXES:
        raise UserError(f"{path} does not end in {', '.join(_SUFFIXES)}; give --basins {_FORMATS}")
    if path.stat().st_size > MOST_BYTES:
        raise UserError(f"{path} is over {MOST_BYTES // 10**9} GB; export only the basins to map")
    try:
        with warnings.catch_warnings(action="ignore"):
            is_json = path.suffix.lower().endswith("json")
            source, layer = (checked_json(path), None) if is_json else _choose_layer(path, layer)
            meta, _, wkb, columns = pyogrio.raw.read(source, layer=layer, force_2d=True)
    except (DataSourceError, DataLayerError, BadZipFile, ValueError) as error:
        raise UserError(f"{path} is damaged or of another format; give {_FORMATS}") from error
    if wkb is None:
        raise UserError(f"{path} has no geometry; give {_FORMATS}")
    texts = [[_text(value) for value in column] for column in columns]
    return meta["crs"], wkb, dict(zip(meta["fields"], texts, strict=True))


def _choose_layer(path: Path, wanted: str | None) -> tuple[str, str]:
    """The one layer of polygons, or the named one, and the data set that holds it."""
    sources = [str(path.resolve())]
    if path.suffix.lower() == ".zip":
        with ZipFile(path) as archive:
            names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
        inner = [name for name in names if name.lower().endswith((".shp", ".gpkg", ".geojson"))]
        sources = [f"/vsizip/{path.resolve()}/{name}" for name in inner]
    layers = [
        (source, str(name))
        for source in sources
        for name, kind in pyogrio.list_layers(source)
        if kind and "Point" not in kind and "Line" not in kind
    ]
    if not layers:
        raise UserError(f"{path} holds no polygons; give the basins' outlines, not points or lines")
    chosen = [(source, name) for source, name in layers if wanted in (None, name)]
    if len(chosen) != 1:
        listed = ", ".join(name for _, name in layers)
        raise UserError(f"{path} has the polygon layers {listed}; choose one with --layer")
    return chosen[0]


def _text(value: Any) -> str:
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else str(value).removesuffix(".0")
    return "" if value is None else re.sub(r"[\s\x00-\x1f]+", " ", str(value)).strip()


def _shapes(path: Path, wkb: Any) -> Any:
    if len(wkb) == 0:
        raise UserError(f"{path} has no features; give a file with at least one basin outline")
    shapes = shapely.from_wkb(wkb, on_invalid="fix")
    for number, shape in enumerate(shapes, 1):
        if shape is None or shape.is_empty or shapely.get_dimensions(shape) < 2:
            raise UserError(f"{path}: feature {number} is not a polygon; give outlines only")
    return shapes


def _in_degrees(path: Path, shapes: Any, crs: str | None) -> Any:
    if crs is None:
        raise UserError(f"{path} states no projection; put its .prj file beside it, or assign one")
    try:
        transformer = Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except ProjError as error:
        raise UserError(f"{path} has an unknown projection; save it as EPSG:4326") from error
    if transformer.source_crs and transformer.source_crs.is_projected:
        # An edge that is straight in a projection curves in degrees.
        shapes = shapely.segmentize(shapes, np.maximum(shapely.length(shapes) / 1000, 1e-6))
    shapes = shapely.transform(shapes, transformer.transform, interleaved=False)
    west, south, east, north = bounds = shapely.total_bounds(shapes)
    if _looks_swapped(bounds):
        raise UserError(f"{path} has latitude and longitude swapped; put longitude first")
    if not (max(-west, east) <= 180 and max(-south, north) <= 90):
        raise UserError(
            f"{path} has coordinates that its projection does not allow; "
            "state the right projection, or save it as EPSG:4326 with longitudes within 180 degrees"
        )
    return shapes


def _looks_swapped(bounds: Bounds) -> bool:
    west, south, east, north = map(abs, bounds)
    return max(west, east) <= 90 < max(south, north) <= 180


def _field(
    path: Path, fields: Fields, wanted: str | None, usual: tuple[str, ...], flag: str
) -> str | None:
    known = {_plain(field): field for field in fields}
    if wanted is None:
        return next((known[key] for key in usual if key in known and any(fields[known[key]])), None)
    if wanted not in fields and _plain(wanted) not in known:
        listed = ", ".join(fields) or "none"
        raise UserError(f"{path} has no field {wanted}; give {flag} one of its fields: {listed}")
    return wanted if wanted in fields else known[_plain(wanted)]


def _plain(field: str) -> str:
    return re.sub(r"[\W_]", "", field.lower())


def _default_ids(names: list[str]) -> list[str]:
    if all(names) and len(set(names)) == len(names):
        return names
    return [str(number) for number in range(1, len(names) + 1)]


def _joined(path: Path, ids: list[str], names: list[str], shapes: Any) -> list[Outline]:
    features = defaultdict(list)
    for index, basin in enumerate(ids):
        features[basin].append(index)
    shapes = shapely.make_valid(shapes, method="structure")
    outlines = []
    for basin, parts in features.items():
        if len({names[part] for part in parts}) > 1:
            raise UserError(
                f"{path}: differently named features share the id {basin}; "
                "name a field that tells the basins apart with --id-field"
            )
        if len(parts) > 1:
            logger.info("%s: joined the %d features of basin %s", path.name, len(parts), basin)
        shape = polygons(shapely.union_all(shapes[parts]))
        if shape.is_empty:
            raise UserError(f"{path}: basin {basin} has no area; remove or redraw it")
        outlines.append(Outline(basin, names[parts[0]] or basin, shape))
    return outlines
