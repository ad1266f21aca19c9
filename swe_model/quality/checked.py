"""Readings after quality control."""

from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.readings import Season
from swe_model.core.season import season_day, weeks_until
from swe_model.quality.reasons import Reason, in_words


@dataclass(frozen=True)
class Checked:
    """Single readings of one water year, by station index and day.

    `reason` says why a reading is left out of the maps: a `Reason` code, 0 for a good one.
    """

    year: int
    stations: int
    station: Array
    day: Array
    swe_mm: Array
    reason: Array

    def __getitem__(self, index: Array) -> "Checked":
        parts = self.station[index], self.day[index], self.swe_mm[index], self.reason[index]
        return Checked(self.year, self.stations, *parts)

    def weekly(self, days: Array) -> Season:
        """The good readings on a weekly step."""
        good = self[np.flatnonzero((self.reason == Reason.NONE) & (self.day <= days[-1]))]
        return Season.sample(self.year, days, self.stations, good.station, good.day, good.swe_mm)

    def until(self, when: date) -> "WeeklyReadings":
        """All that the product of a date may depend on."""
        day = season_day(when)
        this_week = (self.day <= day) & (self.day > day - 7)
        flagged = self[np.flatnonzero(this_week & (self.reason != Reason.NONE))]
        return WeeklyReadings(
            self.weekly(weeks_until(when)), replace(flagged, reason=in_words(flagged.reason))
        )


@dataclass(frozen=True)
class WeeklyReadings:
    """The season up to a date, and the readings of its last seven days that were left out.

    Those have their `reason` in words. `warnings` are for the product.
    """

    season: Season
    flagged: Checked
    warnings: list[str] = field(default_factory=list)
