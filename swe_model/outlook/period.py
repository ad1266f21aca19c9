"""The months over which runoff is summed, and the unit that it is summed in."""

from typing import NamedTuple

M3_PER_ACRE_FOOT = 43_560 * 0.3048**3

MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
"""Spelt out here because `strftime` follows the machine's locale."""

WATER_YEAR_MONTHS = (10, 11, 12, 1, 2, 3, 4, 5, 6, 7, 8, 9)


class Period(NamedTuple):
    """Whole months of one water year, both ends included.

    >>> str(Period(4, 7)), Period(11, 2).months, Period(7, 4).months
    ('April to July', (11, 12, 1, 2), ())
    """

    first_month: int
    last_month: int

    @property
    def months(self) -> tuple[int, ...]:
        """Empty if the ends are out of order."""
        first, last = map(WATER_YEAR_MONTHS.index, self)
        return WATER_YEAR_MONTHS[first : last + 1]

    def __str__(self) -> str:
        return " to ".join(dict.fromkeys(MONTHS[month - 1] for month in self))


OUT_OF_ORDER = "is not a run of months within October to September"


def month_number(text: str) -> int:
    """A month given by its number or its English name.

    >>> month_number("04"), month_number("4.0"), month_number("Sept.")
    (4, 4, 9)
    """
    plain = text.lower().removesuffix(".0").removesuffix(".").lstrip("0")
    for number, name in enumerate(MONTHS, start=1):
        if plain == str(number) or (len(plain) >= 3 and name.lower().startswith(plain)):
            return number
    raise ValueError("is not a month; write a number from 1 to 12")
