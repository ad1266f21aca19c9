"""From a season to the one survey that speaks for a week."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from swe_model.core.arrays import Array
from swe_model.core.places import Places, Stations
from swe_model.papers.seidou.conjugate import Survey
from swe_model.papers.seidou.priors import Hierarchy

ENOUGH_STATIONS = 6
SURVEY_WEEKS = 2
"""A round of snow courses can straddle two weeks, so a week with few borrows from the last."""

_CHANGE_WEEKS = 3
_WEEKLY_CHANGE = 0.15
"""Of SWE, as an sd: the guess where no station has been read in two weeks running."""


@dataclass(frozen=True)
class Week:
    """The latest readings up to a step, and how far the snow may have moved on since.

    `site` gives each station's place in the survey, -1 if it has none. The survey is `age` weeks
    old, and has gained `change` in variance, shared by all places, on the hierarchy's scale.
    """

    survey: Survey
    site: Array
    age: int
    change: float
    borrowed: int

    @classmethod
    def ending(cls, hierarchy: Hierarchy, stations: Stations, swe_mm: Array) -> "Week | None":
        """From `(step, station)` readings up to the step; None if there are too few.

        Flight lines are not used.
        """
        values = np.where(stations.kinds == "line", np.nan, swe_mm.clip(0) ** (1 / hierarchy.power))
        for latest in np.flatnonzero(np.isfinite(values).any(axis=1))[::-1].tolist():
            readings = _readings(values[: latest + 1])
            survey, site = _survey(hierarchy, stations.places, readings)
            if len(survey.values) >= hierarchy.least_sites:
                age, borrowed = len(values) - 1 - latest, np.isnan(values[latest, site >= 0]).sum()
                change = age * _weekly_change(hierarchy, values[: latest + 1], survey)
                return cls(survey, site, age, change, int(borrowed))
        return None

    def sites_of(self, stations: Array) -> Array:
        """The distinct sites of some stations, in their order."""
        return np.array([site for site in dict.fromkeys(self.site[stations].tolist()) if site >= 0])


def _readings(values: Array) -> Array:
    readings = values[-1]
    for earlier in values[-SURVEY_WEEKS:-1][::-1]:
        if np.isfinite(readings).sum() < max(ENOUGH_STATIONS, np.isfinite(earlier).sum() / 4):
            readings = np.where(np.isnan(readings), earlier, readings)
    return readings


def _survey(hierarchy: Hierarchy, places: Places, readings: Array) -> tuple[Survey, Array]:
    """A field with no nugget has one value at a point or node: the mean of the readings there."""
    read = np.flatnonzero(np.isfinite(readings))
    site = np.full(len(readings), -1)
    bare = Places(places.latitude[read], places.longitude[read], places.elevation_m[read])
    if "nugget" in hierarchy.field.priors:
        site[read] = np.arange(len(read))
    else:
        site[read] = connected_components(hierarchy.field.coincide(bare))[1]
    latitude, longitude, elevation_m, values = (
        np.bincount(site[read], part) / np.bincount(site[read])
        for part in (bare.latitude, bare.longitude, bare.elevation_m, readings[read])
    )
    return Survey(Places(latitude, longitude, elevation_m), values), site


def _weekly_change(hierarchy: Hierarchy, values: Array, survey: Survey) -> float:
    """The mean square of the stations' recent weekly changes, with the guess as one more week."""
    squares = np.diff(values[-_CHANGE_WEEKS - 1 :], axis=0) ** 2
    weekly = [np.nanmean(week) for week in squares if np.isfinite(week).any()]
    guess = (_WEEKLY_CHANGE / hierarchy.power) ** 2 * np.mean(survey.values**2)
    return float(np.mean([guess, *weekly]))
