"""Each station's normal season, with short records adjusted to the whole baseline.

This is the normal-ratio method. For a station and a week, let m and s be the mean and sd of its
readings in mm, over the years that it has. Let R be the SWE at the nearest complete records, plus
20 mm. Then

    ratio = (mean of R over the baseline) / (mean of R over the station's years), within 0.5 to 2
    mean_mm = m ratio,   sd_mm = s sqrt(ratio)

A reading counts toward a week with a weight that falls linearly with the days between them. The
constants are chosen.
"""

from dataclasses import dataclass

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.places import Stations, distance_km
from swe_model.core.readings import MIN_BASELINE_YEARS, History
from swe_model.core.season import WEEK_DAYS

_NEIGHBOURS = 8
"""Enough that one odd record does not decide how the years were."""
_COMPLETE_SHARE = 0.85
"""A record with this share of the fullest one's readings can speak for the whole baseline."""
_HEIGHT_M_PER_KM = 10.0
_NEAREST_KM = 10.0
"""Neighbours weigh `1 / (h + 10 km)^2`, where 100 m of height counts as 10 km of h."""
_MIDWINTER = (WEEK_DAYS >= -126) & (WEEK_DAYS <= -35)
_LEAST_THAW_WEEKS = 20
"""Two midwinters, or nearly."""
_SURVEY_WINDOW_DAYS = 8.0
"""Surveys drift by some days about their nominal date; those this near speak for a week."""
_RATIO_FLOOR_MM = 20.0
"""Added to the neighbours' snow, so that a ratio to nearly nothing adjusts nothing."""


@dataclass(frozen=True)
class Climatology:
    """Mean and standard deviation over years, `(week, station)`, NaN where too few `years`.

    `thaw` is the snow that a pillow loses from late November to February over what it gains,
    `(station,)`.
    """

    mean_mm: Array
    sd_mm: Array
    years: Array
    thaw: Array

    @property
    def has_record(self) -> Array:
        return self.years.max(axis=0) > 0

    def __getitem__(self, stations: Array) -> "Climatology":
        return Climatology(*(table[..., stations] for table in vars(self).values()))


def climatology(stations: Stations, history: History) -> Climatology:
    """The normals of every station, from its readings in the baseline."""
    reference_mm = _reference_mm(stations, history) + _RATIO_FLOOR_MM
    normal_mm = reference_mm.mean(axis=0)
    before_mm = np.concatenate([reference_mm[:, :1], reference_mm[:, :-1]], axis=1)
    reference_mm += (before_mm - reference_mm) * history.age_days / 7
    seen, swe_mm = np.isfinite(history.swe_mm), np.nan_to_num(history.swe_mm)
    window_days = np.where(stations.is_pillow, 7.0, _SURVEY_WINDOW_DAYS)
    days = history.reading_days
    mean_mm, sd_mm, years = (np.zeros(normal_mm.shape) for _ in range(3))
    for week, day in enumerate(WEEK_DAYS):
        near = np.s_[:, max(week - 1, 0) : week + 3]
        weight = seen[near] * (1 - np.abs(days[near] - day) / window_days).clip(0)
        total = weight.sum(axis=(0, 1)).clip(1e-9)
        plain_mm, nearby_mm, square = (
            (weight * values).sum(axis=(0, 1)) / total
            for values in (swe_mm[near], reference_mm[near], swe_mm[near] ** 2)
        )
        years[week] = np.minimum(weight.sum(axis=1) * 2, 1).sum(axis=0)
        ratio = (normal_mm[week] / nearby_mm.clip(1e-9)).clip(0.5, 2)
        mean_mm[week] = plain_mm * ratio
        unbiased = years[week] / (years[week] - 1).clip(1)
        sd_mm[week] = np.sqrt((square - plain_mm**2).clip(0) * unbiased) * np.sqrt(ratio)
    unknown = years < MIN_BASELINE_YEARS
    mean_mm[unknown] = sd_mm[unknown] = np.nan
    return Climatology(mean_mm, sd_mm, np.where(unknown, 0, years), _thaw(stations, history))


def _thaw(stations: Stations, history: History) -> Array:
    change_mm = np.diff(history.swe_mm[:, _MIDWINTER], axis=1)
    lost_mm, gained_mm = (np.nansum((sign * change_mm).clip(0), axis=(0, 1)) for sign in (-1, 1))
    enough = (
        stations.is_pillow
        & (np.isfinite(change_mm).sum(axis=(0, 1)) >= _LEAST_THAW_WEEKS)
        & (gained_mm > 0)
    )
    return np.where(enough, lost_mm / gained_mm.clip(1), np.nan).clip(max=1)


def _reference_mm(stations: Stations, history: History) -> Array:
    """The snow near each station, `(year, week, station)`, from the most complete records."""
    seen = np.isfinite(history.swe_mm)
    completeness = seen.sum(axis=(0, 1))
    full = np.flatnonzero(completeness >= _COMPLETE_SHARE * completeness.max())
    seen, swe_mm = seen[..., full], np.nan_to_num(history.swe_mm[..., full])
    swe_mm = np.where(seen, swe_mm, swe_mm.sum(axis=0) / seen.sum(axis=0).clip(1))
    rise_m = stations.places.elevation_m[:, None] - stations.places.elevation_m[full]
    level_km = distance_km(stations.places, stations.places[full])
    apart_km = np.hypot(level_km, rise_m / _HEIGHT_M_PER_KM) + _NEAREST_KM
    cutoff_km = np.sort(apart_km, axis=1)[:, min(_NEIGHBOURS, len(full)) - 1]
    weight = (apart_km <= cutoff_km[:, None]) / apart_km**2
    return swe_mm @ (weight / weight.sum(axis=1, keepdims=True)).T
