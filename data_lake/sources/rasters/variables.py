"""Choosing one quantity from a file or folder that holds several."""

import logging
import re
from collections import defaultdict
from fnmatch import fnmatch
from pathlib import Path

from data_lake.sources.rasters.band import Band
from data_lake.sources.rasters.dates import MONTH_NAME
from swe_model.core.errors import UserError

logger = logging.getLogger("snowgrid")

_PERIOD = r"\b(ann|annual|season|winter|spring|summer|fall|autumn|djf|mam|jja|son|ndjfm|band)\b"
_COMPANION = (
    r"\b(sd|std|stddev|err|error|anomaly|count|num|flag|qa|mask|msk|stk|edm|flm|hem|wbm"
    r"|hillshade|shade|hs|slope|aspect|fdr|fac|veg|canopy)\b"
)
"""Grids that come with a quantity, and often bear its name, but are not it."""


def split_variable(path: Path) -> tuple[Path, str | None]:
    """The file and the variable of `FILE:VARIABLE`. A file's own name may hold a colon."""
    file, _, variable = str(path).rpartition(":")
    is_split = file and variable and "/" not in variable and not path.exists()
    return (Path(file), variable) if is_split else (path, None)


def variable_of(band: Band) -> str:
    """The words of a band's name, or of its file's, without dates and numbers."""
    text = re.sub(MONTH_NAME, " ", (band.name or band.file.stem).lower())
    return " ".join(re.findall(r"[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th)(?![a-z])", "", text)))


def named_bands(path: Path, bands: list[Band], wanted: str) -> list[Band]:
    """The bands whose name, or file's name, fits a pattern; or else the band of a number."""
    chosen = [b for b in bands if _label(b) == wanted] or [
        b for b in bands if fnmatch(_label(b).lower(), wanted.lower())
    ]
    if not chosen and wanted.isdecimal() and len({band.file for band in bands}) == 1:
        chosen = [band for number, band in enumerate(bands, 1) if str(number) == wanted]
    if not chosen:
        raise UserError(f"{path} has no variable {wanted!r}; choose from {_listing(bands)}")
    return chosen


def likely_bands(path: Path, bands: list[Band], usual: str) -> list[Band]:
    """Where several quantities lie on the same pixels, the one with a `usual` word in its name.

    Tiles side by side, and the months or seasons of one quantity, are all kept.
    """
    stacks: dict[object, dict[str, list[Band]]] = defaultdict(lambda: defaultdict(list))
    kept = [band for band in bands if not re.search(_COMPANION, variable_of(band))] or bands
    for band in kept:
        quantity = " ".join(re.sub(_PERIOD, "", variable_of(band)).split())
        stacks[band.layer.frame][quantity].append(band)
    chosen = []
    for stack in stacks.values():
        likely = [name for name in stack if len(stack) == 1 or re.fullmatch(usual, name)]
        likely = likely or [name for name in stack if re.search(rf"\b({usual})\b", name)]
        if len(likely) != 1:
            rivals = [band for alike in stack.values() for band in alike]
            raise UserError(
                f"{path} holds {_listing(rivals)}; say which to read by giving {path}:NAME, "
                "in which * stands for any text"
            )
        chosen += stack[likely[0]]
    if len(chosen) < len(bands):
        logger.info("%s: using %s, of %s", path.name, _listing(chosen), _listing(bands))
    return chosen


def _label(band: Band) -> str:
    return band.name or band.file.name


def _listing(bands: list[Band]) -> str:
    labels = list(dict.fromkeys(map(_label, bands)))
    return ", ".join(map(repr, labels[:8])) + (f" and {len(labels) - 8} more" * (len(labels) > 8))
