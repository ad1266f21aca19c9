"""Station readings on a weekly step."""

from dataclasses import dataclass, replace

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.depths import Depths
from swe_model.core.season import WEEK_DAYS

MIN_BASELINE_YEARS = 3
"""With fewer years there is no telling what is normal."""


@dataclass(frozen=True)
class Season:
    """One water year, `(step, station)`, with steps on `days`, seven days apart.

    A step holds each station's latest reading of the seven days that end on it, NaN where there
    is none. `age_days` says how long before the step the reading was made. `weather` has
    the weather stations' snow depth on the same steps, where there is any.
    """

    year: int
    days: Array
    swe_mm: Array
    age_days: Array
    weather: Depths | None = None

    @classmethod
    def sample(
        cls, year: int, days: Array, stations: int, station: Array, day: Array, swe_mm: Array
    ) -> "Season":
        """Lay single readings, given by station index and day, on the steps."""
        step = np.searchsorted(days, day)
        usable = np.flatnonzero((step < len(days)) & (day > days[0] - 7) & np.isfinite(swe_mm))
        slot = step[usable] * stations + station[usable]
        newest = np.full(len(days) * stations, int(days[0]) - 7)
        np.maximum.at(newest, slot, day[usable].astype(int))
        latest = usable[day[usable] == newest[slot]][::-1]  # Of two on one day, the first stays.
        values = np.full((len(days), stations), np.nan)
        age_days = np.zeros(values.shape, np.int8)
        values[step[latest], station[latest]] = swe_mm[latest]
        age_days[step[latest], station[latest]] = days[step[latest]] - day[latest]
        return cls(year, days, values, age_days)

    def __len__(self) -> int:
        return len(self.days)

    def __getitem__(self, steps: slice) -> "Season":
        readings = self.swe_mm[steps], self.age_days[steps], self.weather and self.weather[steps]
        return Season(self.year, self.days[steps], *readings)

    @property
    def reading_days(self) -> Array:
        """The day on which each reading was made."""
        return self.days[:, None] - self.age_days

    def without(self, hidden: Array) -> "Season":
        """The season less the readings under a mask."""
        return replace(self, swe_mm=np.where(hidden, np.nan, self.swe_mm))

    def as_mapped(self) -> "Season":
        """Only what a map depends on. A later date's season, cut short, then equals this one."""
        return replace(self, weather=self.weather and self.weather.as_mapped())

    def with_next_week(self) -> "Season":
        """One more step with no readings: a model's state there is its forecast."""
        return Season(
            self.year,
            np.append(self.days, self.days[-1] + 7),
            np.pad(self.swe_mm, ((0, 1), (0, 0)), constant_values=np.nan),
            np.pad(self.age_days, ((0, 1), (0, 0))),
            self.weather and self.weather.with_next_week(),
        )


@dataclass(frozen=True)
class History:
    """The baseline years on `WEEK_DAYS`, `(year, step, station)`."""

    years: Array
    swe_mm: Array
    age_days: Array

    @classmethod
    def of(cls, seasons: list[Season]) -> "History":
        return cls(
            np.array([season.year for season in seasons]),
            np.array([season.swe_mm for season in seasons]),
            np.array([season.age_days for season in seasons]),
        )

    @property
    def seasons(self) -> list[Season]:
        parts = zip(self.years.tolist(), self.swe_mm, self.age_days, strict=True)
        return [Season(year, WEEK_DAYS, swe_mm, age_days) for year, swe_mm, age_days in parts]

    @property
    def reading_days(self) -> Array:
        return WEEK_DAYS[:, None] - self.age_days

    @property
    def defines_normals(self) -> bool:
        """Whether three stations or more have enough years to tell their normal."""
        years = np.isfinite(self.swe_mm).any(axis=1).sum(axis=0)
        return bool((years >= MIN_BASELINE_YEARS).sum() >= 3)
