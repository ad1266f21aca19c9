"""Preparing GeoJSON for GDAL, which reads only UTF-8 and silently skips what is malformed."""

import json
from pathlib import Path
from typing import Any

from swe_model.core.errors import UserError


def checked_json(path: Path) -> bytes:
    """A file's content in UTF-8, once it is certain that no feature or ring would be lost."""
    content = path.read_bytes()
    try:
        text = content.decode(json.detect_encoding(content))
        document = json.loads(text)
    except UnicodeDecodeError as error:
        raise UserError(f"{path} is not UTF-8 text; save it as UTF-8") from error
    except json.JSONDecodeError as error:
        raise UserError(f"{path} is not JSON ({error}); export it again as GeoJSON") from error
    features = document.get("features", [document]) if isinstance(document, dict) else None
    if not isinstance(features, list):
        raise UserError(f"{path} is JSON but not GeoJSON; export it again as a FeatureCollection")
    for number, feature in enumerate(features, 1):
        if not _is_sound(feature, may_be_bare=feature is document):
            raise UserError(f"{path}: feature {number} is not valid GeoJSON; export it again")
    return text.strip().encode()


def _is_sound(feature: Any, may_be_bare: bool) -> bool:
    match feature:
        case {"type": "Feature", "geometry": {"coordinates": coordinates}}:
            return _are_positions(coordinates)
        case {"coordinates": coordinates} if may_be_bare:
            return _are_positions(coordinates)
        case {"type": "Feature"} | {"attributes": _}:  # The second is Esri's form of a feature.
            return True
    return False


def _are_positions(nest: Any) -> bool:
    match nest:
        case [int() | float(), int() | float(), *_]:
            return True
        case list():
            return all(map(_are_positions, nest))
    return False
