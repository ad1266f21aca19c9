"""The snow calendar. Years are water years; a *day* counts from 1 April, negative before it."""

from calendar import monthrange
from datetime import date, datetime, timedelta

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.errors import UserError

WEEK_DAYS = 7 * np.arange(-26, 27)
"""The days on which climatologies and mean maps are kept: 1 April +/- whole weeks."""


def water_year(when: date) -> int:
    """The year in which the season ends.

    >>> water_year(date(2018, 9, 30)), water_year(date(2018, 10, 1))
    (2018, 2019)
    """
    return when.year + (when.month >= 10)


def season_day(when: date) -> int:
    """Days since 1 April of the same water year.

    >>> season_day(date(2019, 3, 25)), season_day(date(2018, 10, 1))
    (-7, -182)
    """
    return (when - date(water_year(when), 4, 1)).days


def date_of(year: int, day: int) -> date:
    """The inverse of `water_year` and `season_day`."""
    return date(year, 4, 1) + timedelta(days=int(day))


def days_of(year: int, month_days: list[str]) -> list[int]:
    """The days of a water year that are written as MM-DD. 29 February falls back to the 28th.

    >>> days_of(2019, ["04-01", "12-31"])
    [0, -91]
    """
    days = []
    for text in month_days:
        try:
            when = datetime.strptime(f"2000-{text}", "%Y-%m-%d").date()
        except ValueError:
            raise UserError(f"--on {text} is not a day of the year; write it as MM-DD") from None
        own_year = year - (when.month >= 10)
        last = monthrange(own_year, when.month)[1]
        days.append(season_day(date(own_year, when.month, min(when.day, last))))
    return days


def season_start(year: int) -> date:
    """The first day of a water year."""
    return date(year - 1, 10, 1)


def weeks_until(when: date) -> Array:
    """The days of the season that lie whole weeks before `when`, and its own.

    >>> weeks_until(date(2018, 10, 16)).tolist()
    [-181, -174, -167]
    """
    first = season_day(season_start(water_year(when)))
    return np.arange(season_day(when), first - 1, -7)[::-1].copy()


def product_days(year: int, weekday: int) -> list[date]:
    """The dates from October to July that fall on a weekday (Monday is 0)."""
    start = season_start(year)
    first = start + timedelta(days=(weekday - start.weekday()) % 7)
    count = (date(year, 7, 31) - first).days // 7 + 1
    return [first + timedelta(weeks=week) for week in range(count)]


def latest_product_day(today: date, weekday: int) -> date:
    """The last product day that is not after `today`."""
    year = water_year(today)
    days = product_days(year - 1, weekday) + product_days(year, weekday)
    return max(day for day in days if day <= today)


def between_weeks(weekly: Array, days: Array) -> Array:
    """Interpolate a `(week, ...)` table kept on `WEEK_DAYS` to `(day,)` days."""
    before, share = _bracket(days)
    share = share.reshape(-1, *[1] * (weekly.ndim - 1)).astype(weekly.dtype)
    return weekly[before] * (1 - share) + weekly[before + 1] * share


def at_reading_days(weekly: Array, days: Array) -> Array:
    """Interpolate a `(week, station)` table to days of each station's own, `(step, station)`."""
    before, share = _bracket(days)
    stations = weekly.shape[1]
    flat, at = weekly.ravel(), before * stations + np.arange(stations)
    return flat.take(at) * (1 - share) + flat.take(at + stations) * share


def _bracket(days: Array) -> tuple[Array, Array]:
    position = np.clip((days - WEEK_DAYS[0]) / 7, 0, len(WEEK_DAYS) - 1)
    before = np.minimum(position.astype(int), len(WEEK_DAYS) - 2)
    return before, position - before
