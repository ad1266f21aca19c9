"""The rest of the snow season, from how earlier seasons went on. It knows no weather."""

from dataclasses import dataclass, replace

import numpy as np

from swe_model.core.arrays import Array
from swe_model.outlook.line import FEWEST_YEARS, LEVELS, Line, latest, quantiles
from swe_model.outlook.past import LAST_DAY, PastSeasons

MELTED_SHARE = 0.05
"""A basin has melted out once under this share of its peak is left: drifts can last all summer."""

_LEAST_PEAK_MM = 2.5
"""One step of a snow pillow. A thinner peak has no dates worth giving."""

_DUSTING = 0.5
"""In sqrt(mm). Years that differ by less were all bare, and give no slope."""


@dataclass(frozen=True)
class SnowOutlook:
    """The first axis holds the five values of `EXCEEDANCES`, ascending, and the last `basin + 1`.

    `fan_mm` is SWE on `days`, which start today. A day counts from 1 April, and is infinite if
    it falls after `LAST_DAY`. All is NaN if `years`, those learnt from, are too few.
    """

    years: Array
    days: Array
    fan_mm: Array
    peak_mm: Array
    peak_day: Array
    melt_out_day: Array


def snow_outlook(past: PastSeasons, days: Array, so_far_mm: Array) -> SnowOutlook:
    """From this season's mean SWE, `(step, basin + 1)`, on weekly `days` that end today."""
    years, all_days, paths_mm = season_paths(past, days, so_far_mm)
    today = len(days) - 1
    if not len(paths_mm):
        unknown = np.full((len(LEVELS), 1, so_far_mm.shape[1]), np.nan)
        return SnowOutlook(years, days[today:], unknown, *[unknown[:, 0]] * 3)
    peak_mm, peak_day, melt_out_day = map(quantiles, milestones(all_days, paths_mm))
    is_snowy = peak_mm[len(LEVELS) // 2] >= _LEAST_PEAK_MM
    dated = (np.where(is_snowy, day, np.nan) for day in (peak_day, melt_out_day))
    fan_mm = quantiles(paths_mm[:, today:]).astype(np.float32)
    return SnowOutlook(years, all_days[today:], fan_mm, peak_mm, *dated)


def season_paths(past: PastSeasons, days: Array, so_far_mm: Array) -> tuple[Array, Array, Array]:
    """This season, continued once as each earlier year went on. The method is ours.

    With x the square root of SWE today and y that in a later week, a line is fitted through the
    earlier years for each week and basin. Year i then gives this year the path

        y = line(x) + sqrt(1 + h(x)) r_i / (1 - h(x_i))

    where r_i is its residual and h the leverage: the year's error when left out, widened by
    the error of the line. A path takes one year's residuals in all weeks, so its
    storms and its thaw keep their order.

    Returns the years, the days of the whole season, and SWE in mm, `(year, day, basin + 1)`.
    """
    ahead = np.arange(days[-1] + 7, LAST_DAY + 1, 7)
    if not len(ahead):
        return past.years[:0], days, so_far_mm[None]
    # A year whose readings stop before April says nothing of its own peak.
    is_read = np.isfinite(past.on(np.array([days[-1], max(days[-1], 0)]))[:, :, -1].sum(axis=1))
    past = past[latest(is_read)]
    if len(past.years) < FEWEST_YEARS:
        return past.years, days, np.empty((0, *so_far_mm.shape))
    roots = np.sqrt(past.on(np.r_[days[-1], ahead], covered=False).clip(0))
    earlier, later, now = roots[:, :1], roots[:, 1:], np.sqrt(so_far_mm[-1].clip(0))
    line = Line.through(earlier, later, _DUSTING)
    line = replace(line, slope=line.slope.clip(0))  # More snow now never means less later.
    widening = np.sqrt(1 + line.leverage(now)) / (1 - line.leverage(earlier))
    ahead_mm = (line.at(now) + widening * (later - line.at(earlier))).clip(0) ** 2
    behind_mm = np.broadcast_to(so_far_mm, (len(ahead_mm), *so_far_mm.shape))
    return past.years, np.r_[days, ahead], np.concatenate([behind_mm, ahead_mm], axis=1)


def milestones(days: Array, paths_mm: Array) -> tuple[Array, Array, Array]:
    """The peak, its day, and the day of melt-out, of paths `(path, day, basin)`.

    Melt-out is the last fall through `MELTED_SHARE` of the peak, interpolated between weeks.

    >>> path_mm = np.array([50, 100, 15, 0.0]).reshape(1, 4, 1)
    >>> [round(value.item(), 1) for value in milestones(np.array([0, 7, 14, 21]), path_mm)]
    [100.0, 7.0, 18.7]
    """
    paths_mm = np.nan_to_num(paths_mm)
    peak_mm, end = paths_mm.max(axis=1), len(days) - 1
    melted_mm = MELTED_SHARE * peak_mm
    last = end - (paths_mm > melted_mm[:, None])[:, ::-1].argmax(axis=1)
    before_mm, after_mm = (
        np.take_along_axis(paths_mm, week[:, None], axis=1)[:, 0]
        for week in (last, (last + 1).clip(max=end))
    )
    into_week = (before_mm - melted_mm) / (before_mm - after_mm).clip(1e-9)
    melt_out_day = np.where(last == end, np.inf, days[last] + 7 * into_week)
    peak_day = days[paths_mm.argmax(axis=1)]
    return peak_mm, *(np.where(peak_mm > 0, day, np.nan) for day in (peak_day, melt_out_day))
