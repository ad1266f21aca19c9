"""What the layers of a snow-cover product hold, and their values as one snow index.

The index is the NDSI times 100. Anything that is not a clear view of land is NaN.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from data_lake.formats.headers import words
from swe_model.core.arrays import Array
from swe_model.core.errors import UserError

FULL_COVER_NDSI = 70.0
"""From fraction = 1.45 NDSI - 0.01, by which MODIS's snow fraction was made."""

OLDEST_VIEW_DAYS = 3
"""A gap-filled pixel repeats its last clear view. A storm may have come since."""

POOR_QUALITY = 3
"""NASA and Copernicus grade pixels from 0, the best. MODIS's key calls 3 and 4 "not used"."""

_LAYERS = {
    "other": (
        r"albedo|\bswe\b|snow ?water|depth|grain|dust|radiative|reflectance|zenith|uncertaint"
        r"|(algorithm|bit|qc) ?flags|bitmask|description|\bqa quality|\b(unc|std|sd|err|error)\b"
        r"|\bpnt\b|clear index|cloud obscured|duration|frequency|probability|anomaly|\bnd[vw]i\b"
        r"|(snow|cover|melt) (days|persistence|onset|off)|elevation|\b(dem|scd|smod|sod)\b"
        r"|\b(canopy|shade|rock|soil|veg|vegetation|forest|tree|water|ice) (fraction|cover)"
    ),
    "age": r"persistence|cloud age|\bage days|days (since|without)",
    "quality": r"basic qa|spatial qa|\bqc(og|toc)?\b",
    "cloud": r"\bcld\b|snow cover class\b",
    "classes": (
        r"\b(qa|quality|scl|fmask|revcm|clm|class(es|ification)?)\b|(?<!snow )\bmask\b"
        r"|\bcloud(?! ?(free|masked|gap|filled|removed|less))"
    ),
    "yes or no": r"(?<![a-z])ims ?(\d{7}|surface values)",
    "ground fraction": r"fscog|ground snow|\bscfg\b",
    "viewable fraction": r"fsctoc|viewable snow|\bscfv\b",
    "fraction": r"fraction|percent|\bpct\b|cmg snow cover|10c1",
    "gap-filled index": r"cgf ndsi",
    "screened index": r"ndsi snow cover",
    "index": r"ndsi",
    "short fraction": r"\bf ?sca?\b|\b(scf|snw)\b",
    "product's index": r"10a1",
}
"""The first pattern that a name fits says what the layer is. A layer's name often holds that of
the layer which it describes, as NDSI_Snow_Cover_Basic_QA does, so those come first."""

SCREENS = ("age", "quality", "cloud", "classes")
"""The layers that say which pixels of the snow cover can be used."""

PREFERRED = {
    "gap-filled index": "ndsi",
    "ground fraction": "fraction",
    "screened index": "ndsi",
    "fraction": "fraction",
    "viewable fraction": "fraction",
    "index": "ndsi",
    "short fraction": "fraction",
    "product's index": "ndsi",
    "yes or no": None,
    "unnamed": None,
    "classes": None,
}
"""The layers that may show the snow, the best first, each with its kind."""

_IMS_CLASSES = "bare=2,snow=4"
_EXTENT_CLASSES = {0, 1, 11, 25, 37, 39, 50, 100, 200, 254, 255}
"""Of MODIS's yes-or-no products, in which 25 is bare, 50 is cloud and 200 is snow."""
_LARGEST_CLASS = 12
"""Sentinel-2's scene classification, the longest list in common use, ends at 11."""
_LARGEST_CLASS_IN_TABLE = 4
"""A table's values may be means over cells, which in summer are truly a few small numbers."""
_LEAST_SNOW_NDSI = 10
"""NASA's products set a lower index to 0."""
_OVERSHOOT = 1.5
"""A fraction from a regression may pass 1 a little, and is still no percentage."""
_UNSTATED = " (assumed, as the file does not say; if that is wrong, undo it and give --kind)"
_FILL = -9999
_NUMBER = r"-?\d+(?:\.\d+)?"


@dataclass(frozen=True)
class Legend:
    """What the user says of the values: --kind, --classes, --scale, --clear and --zeros."""

    kind: str | None = None
    classes: str | None = None
    scale: str | None = None
    clear: Sequence[str] = ()
    zeros: str | None = None

    def __post_init__(self) -> None:
        numbers, ends = rf"{_NUMBER}(,{_NUMBER})*", rf"{_NUMBER},{_NUMBER}"
        forms = [
            ("kind", self.kind, "ndsi|fraction", "ndsi or fraction"),
            ("zeros", self.zeros, "bare|masked|unflown", "bare or masked"),
            ("scale", self.scale, ends, "the values for none and for all, as in 0,1000"),
            ("classes", self.classes, rf"(,?(snow|bare)={numbers})+", "it as snow=11,bare=4,5"),
            *(
                ("clear", t, rf".+=({numbers}|any)", "it as LAYER=0,1 or LAYER=any")
                for t in self.clear
            ),
        ]
        for flag, text, form, cure in forms:
            if text is not None and not re.fullmatch(form, text.replace(" ", "")):
                raise UserError(f"--{flag} {text} is not known; give {cure}")
        if self.scale and np.diff(_numbers(self.scale)) <= 0:
            raise UserError(f"--scale {self.scale} does not rise; give the lower value first")
        if self.classes and self.scale:
            raise UserError("--classes and --scale do not go together; give one of them")
        if self.classes and set(_class(self.classes, "snow")) & set(_class(self.classes, "bare")):
            raise UserError(
                f"--classes {self.classes} calls a value both snow and bare; correct it"
            )

    def clear_values(self, name: str) -> str | None:
        """What --clear gives for the layer of a name, in which it may name some words."""
        given = (text.rpartition("=") for text in self.clear)
        return next(
            (v.strip() for part, _, v in given if f" {words(part)} " in f" {words(name)} "), None
        )

    def check_clear(self, names: Sequence[str]) -> None:
        """A misspelt --clear would let the clouds in."""
        for text in self.clear:
            alone = Legend(clear=[text])
            if not text.endswith("any") and not any(map(alone.clear_values, names)):
                raise UserError(f"--clear {text} names no layer beside the snow; check the name")


def layer_named(name: str) -> str:
    """
    >>> [layer_named(name) for name in ("NDSI_Snow_Cover_Basic_QA", "FSC_T13SBB_FSCOG", "b4")]
    ['quality', 'ground fraction', 'unnamed']
    """
    return next((what for what, form in _LAYERS.items() if re.search(form, words(name))), "unnamed")


def is_clear(source: str, name: str, what: str, values: Array, legend: Legend) -> Array:
    """Where one of the `SCREENS` lets the snow cover be used."""
    if (stated := legend.clear_values(name)) == "any":
        return np.ones(values.shape, bool)
    if stated:
        return np.isin(values, _numbers(stated))
    if what == "age":
        return values <= OLDEST_VIEW_DAYS
    if what == "quality":  # Above 100 it repeats the snow cover's codes, even in filled gaps.
        return ~((values >= POOR_QUALITY) & (values <= 100))
    if what == "cloud" or not (values > 0).any():
        return ~(values > 0)
    raise UserError(
        f"{source}: {name!r} may mark cloud, with values such as {_some(values)}; give those of "
        f"clear land as --clear '{name}=0,1', or --clear '{name}=any' to pass it over"
    )


def as_index(
    source: str, values: Array, name: str, what: str, unit: str, legend: Legend
) -> tuple[Array, str]:
    """The snow index, and the scale that the values were taken to have.

    `values` are a grid's `(row, column)` or a table's `(row,)`.
    `name` and `what` are the layer's, and `unit` is the one that its file states.
    """
    if classes := legend.classes or (_IMS_CLASSES if what == "yes or no" else None):
        meant = [np.isin(values, _class(classes, meaning)) for meaning in ("bare", "snow")]
        return np.select(meant, [0, FULL_COVER_NDSI], np.nan), f"classes, {classes}"
    scale = _numbers(legend.scale) if legend.scale else _stated_scale(name, unit)
    kind = legend.kind or PREFERRED[what]
    if not scale:
        _refuse_classes(source, values, name, what, kind)
    doubt = "" if kind else _UNSTATED
    kind = kind or _likely_kind(values)
    none, top = scale or (0, _top(source, values, kind))
    share = (values - none) / (top - none)
    lowest = -1 if kind == "ndsi" and top != 100 else -1e-6  # Raw NDSI is negative on bare ground.
    is_view = (values != _FILL) & (share > lowest) & (share <= (_OVERSHOOT if top == 1 else 1))
    full, label = (100.0, "NDSI") if kind == "ndsi" else (FULL_COVER_NDSI, "snow fraction")
    ndsi = np.where(is_view, full * share.clip(0, 1), np.nan)
    return ndsi, f"{label} from {none:g} to {top:g}{doubt}"


def _stated_scale(name: str, unit: str) -> list[float]:
    """Landsat's snow fraction is in thousandths, and that of Copernicus in percent."""
    if re.search(r"\bl[cte]0\d .*(ground|viewable) snow", words(name)):
        return [0, 1000]
    is_percent = re.search(r"percent|\bpct\b", words(unit)) or re.search("fsc(og|toc)", words(name))
    return [0, 100] if is_percent else []


def _refuse_classes(source: str, values: Array, name: str, what: str, kind: str | None) -> None:
    """A few small whole numbers are classes. Halves come from taking the median of such maps."""
    marked = values[(values > 0) & (values <= 100)]
    whole = marked[marked * 2 % 1 == 0]
    largest = _LARGEST_CLASS if values.ndim == 2 else _LARGEST_CLASS_IN_TABLE
    are_small = len(whole) > 0.9 * len(marked) and 1 <= whole.max() <= largest
    if are_small and whole.max() == 1:  # A mask of 0 and 1 is a fraction, if it is one of snow.
        are_small = kind == "ndsi" or (kind is None and "snow" not in words(name))
    elif are_small and kind == "ndsi":
        are_small = whole.min() < _LEAST_SNOW_NDSI
    found = set(np.unique(values[np.isfinite(values)]).tolist())
    is_extent = "10a2" in name.lower() or {25, 200} <= found <= _EXTENT_CLASSES
    is_legend = kind is None and (what == "classes" or (values.ndim == 2 and _are_codes(found)))
    if are_small or is_extent or is_legend:
        raise UserError(
            f"{source} holds classes ({_some(values)}), not an index; say what they mean, as with "
            "--classes snow=1,bare=0, or give --scale 0,100 if they are in truth amounts of snow"
        )


def _are_codes(found: set[float]) -> bool:
    """Whether all the values of a grid are a few codes of any size, or an image's black and white.

    An index with so few values would be of bare land, and have 0 among them. In a map of
    0, 50 and 100, the 50 is more likely cloud than half cover.
    """
    codes = {value for value in found if 0 <= value <= 200}
    are_few = 1 < len(codes) <= _LARGEST_CLASS and all(code % 1 == 0 for code in codes)
    return (are_few and 0 not in codes) or found == {0, 255} or codes == {0, 50, 100}


def _likely_kind(values: Array) -> str:
    """Only NDSI is negative, and it hardly ever reaches its top. Scripts rely on this default."""
    usable = values[(values > -1) & (values <= 100)]
    is_to_one = usable.min(initial=0) >= 0 and usable.max(initial=0) <= _OVERSHOOT
    return "fraction" if is_to_one or (usable == 100).sum() > 0.02 * len(usable) else "ndsi"


def _top(source: str, values: Array, kind: str) -> float:
    """1 or 100. A few values from 101 to 255 are codes for cloud, night and water."""
    high = np.unique(values[values > 100])
    if ((high > 255) & (high <= 10_000)).any() or (high < 200).sum() > _LARGEST_CLASS:
        raise UserError(
            f"{source} has values up to {high.max():,.0f}; give those for no snow and for the top "
            "of its scale, as with --scale 0,10000, and mark any missing value"
        )
    usable = values[(values > -1) & (values <= 100)]
    is_whole_index = kind == "ndsi" and np.array_equal(usable, usable.round())
    return 1 if usable.max(initial=0) <= _OVERSHOOT and not is_whole_index else 100


def _class(classes: str, meaning: str) -> list[float]:
    return _numbers(",".join(re.findall(rf"{meaning}=([^a-z]*)", classes.replace(" ", ""))))


def _numbers(text: str) -> list[float]:
    return [float(number) for number in re.findall(_NUMBER, text)]


def _some(values: Array) -> str:
    found = np.unique(values[np.isfinite(values)])
    if len(found) > _LARGEST_CLASS:
        return f"{found[0]:g} to {found[-1]:g}"
    return ", ".join(f"{value:g}" for value in found)
