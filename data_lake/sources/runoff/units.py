"""Units of volume, as headers write them."""

import re

from data_lake.sources.tables.headers import words
from swe_model.outlook.period import M3_PER_ACRE_FOOT

ACRE_FEET_PER = {
    "af": 1.0,
    "kaf": 1e3,
    "maf": 1e6,
    "m3": 1 / M3_PER_ACRE_FOOT,
    "dam3": 1e3 / M3_PER_ACRE_FOOT,
    "hm3": 1e6 / M3_PER_ACRE_FOOT,
}

_AF = r"(acre|ac) ?(feet|foot|ft)|af"
_M3 = r"m ?3|cubic met(er|re)s?"
_THOUSAND = r"(thousands?|1 ?000 ?s?)( of)? ?"
_MILLION = r"(millions?|10 ?6)( of)? ?"
_SPELLINGS = {  # A multiple comes before the unit whose name it holds.
    "kaf": rf"({_THOUSAND}|k ?)({_AF})|taf",
    "maf": rf"{_MILLION}({_AF})|maf",
    "dam3": rf"{_THOUSAND}({_M3})|dam ?3",
    "hm3": rf"{_MILLION}({_M3})|hm ?3|mm3|mcm",
    "af": _AF,
    "m3": _M3,
}
_NOT_A_VOLUME = re.compile(r"\b(k?cfs|cms|cumecs?|s|sec(ond)?|day|mm|inches|km ?3)\b")
_STRAY_FACTOR = re.compile(r"\b(x ?)?(10+s?|000s?|1e\d+|k|(hundred|thousand|[mb]illion)s?)\b")


def volume_unit(text: str) -> str | None:
    """The key of `ACRE_FEET_PER` that a text states, if any. A doubtful one is a ValueError.

    >>> [volume_unit(t) for t in ("volume_acre_feet", "Flow (1,000 ac-ft)", "Vol dam^3", "Volume")]
    ['af', 'kaf', 'dam3', None]
    """
    rest, units = words(text), set()
    for unit, spelling in _SPELLINGS.items():
        rest, count = re.subn(rf"\b({spelling})\b", " ", rest)
        units |= {unit} if count else set()
    if _NOT_A_VOLUME.search(rest):
        raise ValueError("is in no unit of volume that is known; convert it to acre-feet")
    if len(units) > 1 or _STRAY_FACTOR.search(rest):
        raise ValueError(f"has a doubtful unit; write one of {', '.join(ACRE_FEET_PER)}")
    return units.pop() if units else None
