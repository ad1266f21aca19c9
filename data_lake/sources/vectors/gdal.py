"""Shapefiles, GeoPackages and the other binary formats, which GDAL reads for us."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError
from shapely.errors import ShapelyError

from data_lake.sources.vectors.features import Features
from swe_model.core.errors import UserError

SIGNATURES = {".shp": b"\x00\x00\x27\x0a", ".gpkg": b"SQLite format 3\x00", ".fgb": b"fgb\x03fgb"}
"""GDAL goes by a file's content, and content of some other kinds sends it to a server."""

GEODATABASE = ".gdb"

_LOCAL_ONLY = {
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",  # No /vsicurl/, /vsis3/ or the like.
    "OGR_SQLITE_STATIC_VIRTUAL_OGR": "NO",  # No table that stands for another data set.
}


def list_layers(path: Path) -> dict[str, str]:
    """The kind of geometry, such as MultiPolygon, of each layer that has any."""
    with _guarded(path):
        return {str(name): kind for name, kind in pyogrio.list_layers(path.resolve()) if kind}


def read_layer(path: Path, layer: str) -> Features:
    with _guarded(path):
        meta, _, wkb, columns = pyogrio.raw.read(
            path.resolve(), layer=layer, force_2d=True, datetime_as_string=True
        )
        shapes = shapely.from_wkb(wkb, on_invalid="fix")
    named = list(zip(meta["fields"], columns, strict=True))
    rows = [{name: column[at] for name, column in named} for at in range(len(shapes))]
    return Features.of(meta["crs"], shapes, rows)


@contextmanager
def _guarded(path: Path) -> Iterator[None]:
    lacks = ", or lacks its .shx" if path.suffix.lower() == ".shp" else ""
    damaged = UserError(f"{path} is damaged or of another format{lacks}; export it again")
    if not (path.is_dir() or _has_signature(path)):
        raise damaged
    before = {name: pyogrio.get_gdal_config_option(name) for name in _LOCAL_ONLY}
    pyogrio.set_gdal_config_options(_LOCAL_ONLY)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (DataSourceError, DataLayerError, ValueError, LookupError, ShapelyError) as error:
        raise damaged from error
    finally:
        pyogrio.set_gdal_config_options(before)


def _has_signature(path: Path) -> bool:
    """Each has a zero byte at or just after its end, which hides the rest from text drivers."""
    with path.open("rb") as file:
        start = file.read(16)
    signature = SIGNATURES.get(path.suffix.lower())
    return signature is not None and start.startswith(signature) and b"\x00" in start
