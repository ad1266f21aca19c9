"""The first stage: each reading against its station's past and its neighbours. No model is used."""

from dataclasses import replace

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.places import Stations
from swe_model.quality.checked import Checked
from swe_model.quality.jumps import jumps
from swe_model.quality.levels import out_of_level
from swe_model.quality.neighbours import nearest_pillows
from swe_model.quality.reasons import Reason
from swe_model.quality.stuck import stuck


def check_readings(stations: Stations, readings: Checked, trusted: Array) -> Checked:
    """Add reasons to those that the readings have. A verdict depends on no later reading.

    Each check sees only what the ones before it let through. Flight lines, whose errors are large
    and are modelled, are not checked; nor are the `trusted` stations, a mask.
    """
    open_ = np.flatnonzero(readings.reason == Reason.NONE)
    if not len(open_):
        return readings
    row, column = readings.day[open_] - readings.day.min(), readings.station[open_]
    daily_mm = np.full((row.max() + 1, len(stations)), np.nan)
    daily_mm[row, column] = readings.swe_mm[open_]
    found = _check_table(stations, daily_mm)
    found[:, trusted | (stations.kinds == "line")] = Reason.NONE
    reason = readings.reason.copy()
    reason[open_] = found[row, column]
    return replace(readings, reason=reason)


def _check_table(stations: Stations, daily_mm: Array) -> Array:
    near, elevation_m = nearest_pillows(stations), stations.places.elevation_m
    reason = stuck(np.where(stations.is_pillow, daily_mm, np.nan), near) * np.uint8(Reason.STUCK)
    reason += out_of_level(np.where(reason, np.nan, daily_mm), near, elevation_m)
    return reason + jumps(np.where(reason, np.nan, daily_mm), near, elevation_m)
