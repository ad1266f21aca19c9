"""The page's maps: flat images under one hillshade and outlines, and the values behind them."""

from base64 import b64encode
from dataclasses import dataclass
from functools import lru_cache
from io import BytesIO
from typing import Any

import numpy as np
from isal import isal_zlib
from PIL import Image, ImageColor

from data_lake.products.grids.variables import Fields
from data_lake.products.tables.rows import Row
from data_lake.report.frame import Frame
from data_lake.report.scales import OUTSIDE_COLOUR, WATER_COLOUR, Scale, scales
from data_lake.report.units import UNITS
from swe_model.core.arrays import Array

VIEW = 4000
"""The side of a map's drawing coordinates, fine enough to write them as integers."""

_POINTED = ("swe", "swe_p05", "swe_p95", "swe_sd", "swe_change", "percent_of_normal")
_UNKNOWN = np.iinfo(np.int16).min
_RELIEF_STEP = 6
_LAKE_PIXELS = 1400
_SHORE_COLOUR = "#4d5961"


@dataclass(frozen=True)
class Layer:
    name: str
    scale: Scale
    image: str
    has_values: bool
    has_gaps: bool


def layers(frame: Frame, fields: Fields, units: str) -> list[Layer]:
    return [_layer(frame, name, scale, fields[name]) for name, scale in scales(units).items()]


def _layer(frame: Frame, name: str, scale: Scale, values: Array) -> Layer:
    colours = *scale.colours, scale.unknown_colour, OUTSIDE_COLOUR
    classes = np.where(frame.cell >= 0, scale.classify(frame.sample(values)), len(colours) - 1)
    image = Image.fromarray(classes.astype(np.uint8))
    image.putpalette([part for colour in colours for part in ImageColor.getrgb(colour)])
    unknown = np.isnan(values)
    return Layer(name, scale, _data_uri(image), not unknown.all(), bool(unknown.any()))


def basin_map(basins: list[Row], units: str) -> dict[str, Any]:
    """Each basin's index and colour by percent of normal, the largest first so that none hides."""
    scale = scales(units)["percent_of_normal"]
    colours = *scale.colours, scale.unknown_colour
    classes = scale.classify(np.array([row["percent_of_normal"] for row in basins], float))
    order = sorted(range(len(basins)), key=lambda index: -basins[index]["area_km2"])
    fills = [(index, colours[classes[index]]) for index in order]
    return {"scale": scale, "fills": fills, "has_gaps": len(scale.colours) in classes}


@lru_cache(1)
def backdrop(frame: Frame) -> dict[str, Any]:
    """The hillshade as translucent black, the lakes if there are any, and one SVG path a basin."""
    shade = frame.relief.point(lambda darkness: min(round(darkness / _RELIEF_STEP), 15))
    shade.putpalette([0, 0, 0] * 16)
    opacity = bytes(range(0, 16 * _RELIEF_STEP, _RELIEF_STEP))
    paths = ["".join(map(_ring_path, basin)) for basin in frame.rings]
    relief = _data_uri(shade, transparency=opacity)
    return {
        "relief": relief,
        "lakes": _lakes(frame) if frame.water else None,
        "outlines": paths,
        "outside_colour": OUTSIDE_COLOUR,
        "water_colour": WATER_COLOUR,
    }


def _lakes(frame: Frame) -> str:
    """An image that is clear on land."""
    width = round(_LAKE_PIXELS * min(frame.aspect, 1))
    lakes, shores = frame.lakes((width, round(width / frame.aspect)))
    image = Image.fromarray(np.asarray(lakes) // 255 + np.asarray(shores) // 255)
    colours = "white", WATER_COLOUR, _SHORE_COLOUR
    image.putpalette([part for colour in colours for part in ImageColor.getrgb(colour)])
    return _data_uri(image, transparency=0)


def _ring_path(ring: Array) -> str:
    points = (ring * VIEW).round().astype(int)
    steps = " ".join(map(str, np.diff(points, axis=0).ravel().tolist()))
    return f"M{points[0, 0]} {points[0, 1]}l{steps}z".replace(" -", "-")


def marked(frame: Frame, stations: list[Row]) -> list[Row]:
    """The stations with their drawing coordinates, and whether these are in view."""
    latitude, longitude = (
        np.array([row[k] for row in stations]) for k in ("latitude", "longitude")
    )
    points = (frame.place(latitude, longitude) * VIEW).round().astype(int).tolist()
    return [
        row | {"x": x, "y": y, "in_view": 0 <= x <= VIEW and 0 <= y <= VIEW}
        for row, (x, y) in zip(stations, points, strict=True)
    ]


def cell_values(frame: Frame, fields: Fields, elevation_m: Array, units: str) -> dict[str, Any]:
    """What the page's script shows under the pointer: deflated 16-bit counts of the last digit."""
    shown = UNITS[units]
    sizes = dict.fromkeys(_POINTED, shown.depth_mm * 10**-shown.decimals)
    sizes |= {"percent_of_normal": 1, "elevation": 10 * shown.height_m}
    values = fields | {"elevation": elevation_m}
    counts = np.array([_counts(frame.sample(values[name]) / size) for name, size in sizes.items()])
    return {
        "names": list(sizes),
        "packed": packed(counts.tobytes()),
        "unknown": int(_UNKNOWN),
        "shape": frame.cell.shape,
        "stride": frame.stride,
        "bounds": frame.window.bounds,
        "view": VIEW,
        "depth": shown.depth_name,
        "decimals": shown.decimals,
        "height": shown.height_name,
    }


def packed(content: bytes) -> str:
    """Deflated and in base 64, as the page's `unpack` takes it."""
    return b64encode(isal_zlib.compress(content, 3)).decode()


def _counts(values: Array) -> Array:
    counts = values.round().clip(_UNKNOWN + 1, -_UNKNOWN - 1)
    return np.where(np.isnan(counts), _UNKNOWN, counts).astype("<i2")


def _data_uri(image: Image.Image, **options: Any) -> str:
    content = BytesIO()
    image.save(content, "PNG", **options)
    return f"data:image/png;base64,{b64encode(content.getvalue()).decode()}"
