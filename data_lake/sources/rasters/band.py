"""A layer together with what its file says about it."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from data_lake.sources.rasters.dates import MonthDay
from data_lake.sources.rasters.layer import Layer
from swe_model.core.arrays import Array

SATURATED = 32767
"""The largest 16-bit integer. SNODAS writes it over glaciers; it is never a measurement."""

MM_PER_UNIT = {
    r"mm|millimet(er|re)s?|kg ?(/ ?m\^?[2²]|\.?m(\^|\*\*)?-2)|(m|meters?) ?/ ?1000(\.0*)?": 1.0,
    r"cm|centimet(er|re)s?": 10.0,
    r"in|inch(es)?": 25.4,
    r"ft|f(oo|ee)t|us survey f(oo|ee)t": 304.8,
    r"m|met(er|re)s?": 1000.0,
}
_OF_WHAT = r"( (of )?(h2[o0]|swe|w\.?e\.?|water( equivalent)?|a\.?s\.?l\.?|above .*))?"


@dataclass(frozen=True)
class Band:
    """`name` is the band's description or its variable's name; it and `unit` may be empty."""

    layer: Layer
    file: Path
    name: str
    unit: str
    is_alone: bool
    """Whether it is the only band of its variable, so that the file's name speaks for it."""
    when: MonthDay | None = None
    """The date on a time axis or in a header."""


def mm_per_unit(unit: str) -> float | None:
    """The size of a stated unit of length, or of water per area.

    >>> mm_per_unit("millimeters h20"), mm_per_unit("kg m-2"), mm_per_unit("mm/day")
    (1.0, 1.0, None)
    """
    text = " ".join(unit.lower().replace("_", " ").split())
    sizes = (mm for form, mm in MM_PER_UNIT.items() if re.fullmatch(f"({form}){_OF_WHAT}", text))
    return next(sizes, None)


def unpacked(stored: Array, scale: float = 1, offset: float = 0) -> Array:
    """Stored values, perhaps masked, as float32 quantities with NaN for the unknown."""
    with np.errstate(over="ignore"):
        values = np.ma.filled(stored.astype(np.float32), np.nan)
    values[(values == SATURATED) | (np.abs(values) > 1e19)] = np.nan
    return values * np.float32(scale) + np.float32(offset)
