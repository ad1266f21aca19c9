"""Numbers and dates as a reader sees them."""

from dataclasses import dataclass
from datetime import date
from math import floor, log10

from swe_model.outlook.period import M3_PER_ACRE_FOOT, MONTHS

UNKNOWN = "\N{EN DASH}"
MINUS = "\N{MINUS SIGN}"


@dataclass(frozen=True)
class Units:
    """Each name comes with its size in the units that the data is in."""

    depth_name: str
    depth_mm: float
    decimals: int
    height_name: str
    height_m: float
    distance_name: str
    distance_km: float
    volume_name: str
    volume_column: str
    volume_acre_feet: float

    def depth(self, mm: float | None) -> str:
        """Snow too thin for the last digit is never shown as none.

        >>> [UNITS["in"].depth(mm) for mm in (254, 0.6, 0)]
        ['10.0', '<0.1', '0.0']
        """
        if mm is not None and 0 < mm / self.depth_mm <= 0.5 * 10**-self.decimals:
            return f"<{10**-self.decimals}"
        return _scaled(mm, self.depth_mm, self.decimals)

    def change(self, mm: float | None) -> str:
        text = _scaled(mm, self.depth_mm, self.decimals)
        return f"+{text}" if text[0].isdigit() and text.strip("0.") else text

    def height(self, m: float | None) -> str:
        return _scaled(m, self.height_m, 0)

    def volume(self, acre_feet: float) -> float:
        return acre_feet / self.volume_acre_feet

    def area(self, km2: float) -> str:
        return figures(km2 / self.distance_km**2)


UNITS = {
    "in": Units("in", 25.4, 1, "ft", 0.3048, "mi", 1.609344, "acre-feet", "acre_feet", 1),
    "mm": Units("mm", 1, 0, "m", 1, "km", 1, "m³", "m3", 1 / M3_PER_ACRE_FOOT),
}


def figures(value: float) -> str:
    """Three significant figures, which is more than any interval here supports.

    >>> figures(1_245_353), figures(12.34), figures(0)
    ('1,250,000', '12.3', '0')
    """
    decimals = 2 - floor(log10(value)) if value else 0
    return f"{round(value, decimals):,.10f}".rstrip("0").removesuffix(".")


def amount(value: float) -> str:
    """A large number in words.

    >>> amount(1_536_120_426), amount(999_800), amount(983_880)
    ('1.54 billion', '1 million', '984,000')
    """
    for word, size in (("billion", 1e9), ("million", 1e6)):
        if value >= 0.9995 * size:
            return f"{figures(value / size)} {word}"
    return figures(value)


def amounts(low: float, high: float) -> str:
    """An interval of large numbers.

    >>> amounts(1.21e9, 1.89e9), amounts(983_880, 1_532_282)
    ('1.21 to 1.89 billion', '984,000 to 1.53 million')
    """
    word = amount(high).partition(" ")[2]
    if word and 0 < low < 1000:  # "9 to 2.61 million" would read as nine million.
        return f"under 1,000 to {amount(high)}"
    return f"{amount(low).removesuffix(f' {word}')} to {amount(high)}"


def percent(value: float | None, whole: float = 100) -> str:
    """
    >>> percent(176.3), percent(0.002, whole=1)
    ('176%', '<1%')
    """
    if value is None:
        return UNKNOWN
    return "<1%" if 0 < value / whole <= 0.005 else f"{100 * value / whole:,.0f}%"


def ordinal(number: int) -> str:
    """
    >>> [ordinal(n) for n in (2, 11, 23)]
    ['2nd', '11th', '23rd']
    """
    endings = {} if 10 < number % 100 < 14 else {1: "st", 2: "nd", 3: "rd"}
    return f"{number}{endings.get(number % 10, 'th')}"


def long_date(when: date) -> str:
    return f"{when.day} {MONTHS[when.month - 1]} {when.year}"


def short_date(when: date | None) -> str:
    return f"{when.day} {MONTHS[when.month - 1][:3]}" if when else UNKNOWN


def _scaled(value: float | None, size: float, decimals: int) -> str:
    return UNKNOWN if value is None else f"{value / size:z,.{decimals}f}".replace("-", MINUS)
