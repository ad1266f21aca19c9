"""The date of a flight or an image, from the name of its file."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path

from swe_model.core.errors import UserError

_YEAR = r"(?<!\d)((?:19|20)\d\d)"
_FORMS = {
    rf"{_YEAR}[-_]?([a-z]{{3}})[a-z]{{0,6}}[-_]?(\d\d?)(?!\d)": "%Y %b %d",
    rf"(?:(?<![a-z])a|doy|ims){_YEAR}(\d{{3}})(?!\d)": "%Y %j",
    rf"{_YEAR}[-_.]?(\d\d)[-_.]?(\d\d)(?!\d)": "%Y %m %d",
}
_LONGEST_MOSAIC_DAYS = 10


def date_in(name: str) -> date | None:
    """The first day of a mosaic; None if the name has no date, or two that are far apart.

    >>> [str(date_in(name)) for name in ("ASO_Kings_2023Apr13-14_swe", "ASO_2023Mar31-Apr1")]
    ['2023-04-13', '2023-03-31']
    >>> [str(date_in(name)) for name in ("SWE_20160401", "VNP10A1F.A2022033.h09v05.2023121")]
    ['2016-04-01', '2022-02-02']
    """
    for pattern, form in _FORMS.items():
        if dates := sorted(_dates(re.findall(pattern, name.lower()), form)):
            return dates[0] if (dates[-1] - dates[0]).days <= _LONGEST_MOSAIC_DAYS else None
    return None


def date_of_file(path: Path, given: date | None) -> date:
    """`--date` wins over the name, so that a wrongly named file can be used."""
    if when := given or date_in(path.name):
        return when
    raise UserError(f"{path} has no clear date in its name; give --date YYYY-MM-DD")


def _dates(matches: list[tuple[str, ...]], form: str) -> Iterator[date]:
    for parts in matches:
        with suppress(ValueError):
            yield datetime.strptime(" ".join(parts), form).date()


def check_one_date(files: list[Path], given: date | None) -> None:
    """Refuse a `--date` that would put the files of several dates on one."""
    if given and len({date_in(file.name) for file in files} - {None}) > 1:
        raise UserError("the files' names have different dates; leave out --date, or give one file")
