"""One week's outlook for every basin."""

from dataclasses import dataclass

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.readings import Season
from swe_model.core.season import date_of
from swe_model.outlook.past import PastSeasons
from swe_model.outlook.runoff import RunoffOutlook, runoff_outlook
from swe_model.outlook.snow import SnowOutlook, snow_outlook


@dataclass(frozen=True)
class Outlook:
    """`so_far_mm` is the season that it continues, `(step, basin + 1)`, NaN before any reading.

    `runoff` is None before January, and where no earlier year has a runoff record.
    """

    so_far_mm: Array
    snow: SnowOutlook
    runoff: RunoffOutlook | None


def make_outlook(past: PastSeasons, season: Season, sampled_mm: Array, grid_mm: Array) -> Outlook:
    """From mean SWE by the stations alone: on each step from sampled cells, and today's grid.

    Runoff is regressed on the sample, which is how `past` was made. The snow goes on from the
    grid's mean, so that no peak falls short of the figure that is published beside it.
    """
    past = past.before(season.year)
    has_begun = np.isfinite(season.swe_mm).any(axis=1).cumsum() > 0
    has_begun[-1] = True
    sampled_mm = np.where(has_begun[:, None], sampled_mm, np.nan)
    so_far_mm, runoff = np.vstack([sampled_mm[:-1], grid_mm]), None
    if past.runoff and date_of(season.year, season.days[-1]).year == season.year:
        runoff = runoff_outlook(past, past.runoff, season.days, sampled_mm)
    return Outlook(so_far_mm, snow_outlook(past, season.days, so_far_mm), runoff)
