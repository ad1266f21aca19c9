"""The tracks of flight lines, from a GIS file."""

import re
from collections import defaultdict
from pathlib import Path

import shapely
from shapely import Geometry

from data_lake.sources.tables.cells import clean, quoted
from data_lake.sources.tables.headers import words
from data_lake.sources.tables.sites import station_id
from data_lake.sources.vectors.features import LINES, Features
from data_lake.sources.vectors.files import read_features
from data_lake.store.flight_lines import vertices
from swe_model.core.errors import UserError
from swe_model.geostat.footprints import length_km

LINE_HEADER = re.compile(r"(flight ?)?line( ?(id|name|number|no))?")
_OTHER_ID_FIELDS = ("station id", "id", "name")

_LENGTH_KM = 0.1, 100.0
"""Lines are about 16 km long. Far outside that, a track is a stray vertex or a whole flight."""


def read_tracks(path: Path, id_field: str | None, layer: str | None) -> dict[str, Geometry]:
    """Each line's track in longitude and latitude. Features that share an id are joined."""
    features = read_features(path, LINES, layer)
    ids = _ids(path, features, id_field)
    spelling: dict[str, str] = {}
    pieces = defaultdict(list)
    for name, shape in zip(ids, features.shapes, strict=True):
        pieces[spelling.setdefault(name.casefold(), name)].extend(shapely.get_parts(shape))
    tracks = {name: shapely.multilinestrings(parts) for name, parts in pieces.items()}
    for name, track in tracks.items():
        if not _LENGTH_KM[0] <= (flown_km := length_km(vertices(track))) <= _LENGTH_KM[1]:
            raise UserError(
                f"{path}: line {quoted(name)} is {flown_km:,.2f} km long, not {_LENGTH_KM[0]:g} "
                f"to {_LENGTH_KM[1]:g}; correct its vertices, or give each line an id of its own"
            )
    return tracks


def _ids(path: Path, features: Features, wanted: str | None) -> list[str]:
    fields = features.fields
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
    for number, value in zip(features.numbers, fields[field], strict=True):
        if not clean(value):
            raise UserError(f"{path}: feature {number} has no {field}; fill it in")
        try:
            ids.append(station_id(clean(value)))
        except ValueError as error:
            raise UserError(f"{path}: feature {number}: {quoted(value)} {error}") from error
    return ids
