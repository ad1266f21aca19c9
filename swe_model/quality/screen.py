"""The second stage: weekly readings against a model that knows each station's normal."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.places import Stations, distance_km
from swe_model.core.readings import Season
from swe_model.quality.checked import Checked, WeeklyReadings
from swe_model.quality.reasons import Reason, in_words

_MIN_READINGS = 8
"""In a week. Among fewer there is no telling which one is wrong."""

_HARMLESS_MM = 50.0
"""So little snow is never grossly too much, however sure a model was of bare ground."""

_SHADOW_KM = 60.0
"""A faulty reading makes good ones this near look wrong too, though less so."""

_FAR_SHADOW_KM = 300.0
_FAR_SHADOW_SHARE = 0.4
"""Further out, it accounts for a surprise up to this share of its own."""


def screen_readings(
    stations: Stations,
    evidence: WeeklyReadings,
    innovations: Callable[[Season], Array],
    limit_sd: Array,
) -> WeeklyReadings:
    """Leave out readings whose standardized innovation passes their station's limit, in two passes.

    A filter soon comes to believe a fault that lasts, and is then surprised by its end. So the
    second pass hides each station's readings from its first outlier until its latest reading,
    and judges that one afresh. If it is still incredible, all of them are left out.
    """
    season = evidence.season
    read = np.isfinite(season.swe_mm)
    judged = read.sum(axis=1, keepdims=True) >= _MIN_READINGS
    if not judged.any():
        return evidence

    def outliers(hidden: Array) -> Array:
        surprise = innovations(season.without(hidden))
        size = np.where(judged & (np.abs(surprise) > limit_sd.min()), np.abs(surprise), 0)
        harmless = (surprise > 0) & (season.swe_mm < _HARMLESS_MM)
        return _worst_nearby(stations, size) & (size > limit_sd) & ~harmless

    first = outliers(~read)
    if not first.any():
        return evidence
    since = read & np.logical_or.accumulate(first)
    latest = read & (np.cumsum(read[::-1], axis=0)[::-1] == 1)
    only_latest = first & latest & (first.sum(axis=0) == 1)
    second = outliers(since & ~latest | only_latest)
    lasting = (second & latest).any(axis=0)
    bad = first & ~latest | only_latest | second | since & lasting
    flagged = _with_this_week(evidence.flagged, season, np.flatnonzero(bad[-1]))
    return replace(evidence, season=season.without(bad), flagged=flagged)


def _worst_nearby(stations: Stations, surprise: Array) -> Array:
    """The positive entries, `(step, station)`, that no larger one of their week accounts for."""
    step, station = np.nonzero(surprise)
    places, size = stations.places[station], surprise[step, station]
    apart_km = distance_km(places, places)
    reach = np.where(apart_km <= _SHADOW_KM, 1, _FAR_SHADOW_SHARE * (apart_km <= _FAR_SHADOW_KM))
    shadowed = (step[:, None] == step) & (size[:, None] < reach * size)
    worst = np.zeros(surprise.shape, bool)
    worst[step, station] = ~shadowed.any(axis=1)
    return worst


def _with_this_week(flagged: Checked, season: Season, station: Array) -> Checked:
    return replace(
        flagged,
        station=np.append(flagged.station, station),
        day=np.append(flagged.day, season.reading_days[-1, station]),
        swe_mm=np.append(flagged.swe_mm, season.swe_mm[-1, station]),
        reason=np.append(flagged.reason, in_words(np.full(len(station), Reason.SURPRISE))),
    )
