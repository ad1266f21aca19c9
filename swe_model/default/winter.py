"""The winter so far at the pillows around a place: what this week's anomaly z has forgotten.

A bare pillow says little about z, yet the snow above it still depends on how much fell. So each
pillow j keeps, from its readings SWE up to week t, in mm,

    peak = max SWE        gains = sum of max(SWE_t - SWE_t-1, 0)

and `<v>` = sum_j w_j v_j / sum_j w_j averages them with weights `w = exp(-distance / 70 km)`:

    level    = log((<peak> + 50) / (<normal peak> + 50))
    snowfall = log((<gains> + 50) / (<normal gains> + 50))
    melted   = <exp(-SWE / 10) peak / (peak + 25)>     the share of pillows that have melted out
    snowy    = min(2 <peak> / (<normal peak> + 5), 1)  0 until the region has had snow

The normals are the baseline years' means for the same week. This is ours.
"""

from dataclasses import dataclass

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.places import Places
from swe_model.core.readings import MIN_BASELINE_YEARS, History, Season
from swe_model.core.season import between_weeks
from swe_model.geostat.interpolation import Mesh
from swe_model.geostat.layered import nearness

_REGION_KM = 70.0
"""Chosen: it spans some ten pillows in most ranges, and 25 km scored no better against lidar."""
_NORMAL_WINTER_WEIGHT = 0.01
"""A normal winter counts as one pillow 320 km away, so it stands in where there is none."""
_FLOOR_MM = 50.0
"""Keeps the first storms of autumn from making a large ratio."""
_BARE_MM, _PACK_MM, _DUSTING_MM = 10.0, 25.0, 5.0
"""Scales of: a pillow that is nearly bare, a pack worth the name, and no snow to speak of."""
_LEAST_REPORTED = 0.6
_SILENT_WEEKS = 3
"""A pillow counts if it reported in that share of the season's weeks, and within so many."""
_NODE_DEGREES = 0.25
"""The averages are so smooth that they are taken on a lattice and interpolated."""


@dataclass(frozen=True)
class Winter:
    """The four quantities above, each `(week, place)`."""

    level: Array
    snowfall: Array
    melted: Array
    snowy: Array


def normal_winter(history: History, pillows: Array) -> Array:
    """The pillows' mean peak and gains so far, `(week, 2, pillow)`; NaN with too few years."""
    years = np.array([_so_far(swe_mm[:, pillows])[:, :2] for swe_mm in history.swe_mm])
    count = np.isfinite(years).sum(axis=0)
    return np.nansum(years, axis=0) / np.where(count >= MIN_BASELINE_YEARS, count, np.nan)


def pillow_winters(season: Season, pillows: Array, normal: Array) -> Array:
    """`(step, 6, pillow)`: peak, gains, melted, normal peak, normal gains and 1; 0 if unknown."""
    table = np.hstack([_so_far(season.swe_mm[:, pillows]), between_weeks(normal, season.days)])
    known = np.isfinite(table).all(axis=1, keepdims=True)
    return np.hstack([np.where(known, table, 0), known], dtype=np.float32)


def winter_at(places: Places, pillows: Places, winters: Array) -> Winter:
    """From the `pillow_winters` of some weeks."""
    mesh = Mesh.around(places, _NODE_DEGREES)
    sums = np.tensordot(winters, nearness(pillows, mesh.nodes, _REGION_KM), 1)
    peak, gains, melted, normal_peak, normal_gains = np.moveaxis(
        sums[:, :5] / (sums[:, 5:] + _NORMAL_WINTER_WEIGHT), 1, 0
    )
    unseen = _NORMAL_WINTER_WEIGHT / (sums[:, 5] + _NORMAL_WINTER_WEIGHT)
    fields = (
        np.log((peak + _FLOOR_MM) / (normal_peak + _FLOOR_MM)),
        np.log((gains + _FLOOR_MM) / (normal_gains + _FLOOR_MM)),
        melted,
        np.minimum(2 * peak / (normal_peak + _DUSTING_MM) + unseen, 1),
    )
    return Winter(*(mesh(field) for field in fields))


def _so_far(swe_mm: Array) -> Array:
    """Peak, gains and melted, `(step, 3, pillow)`, from `(step, pillow)` readings with gaps."""
    step, seen = np.arange(len(swe_mm))[:, None], np.isfinite(swe_mm)
    latest = np.maximum.accumulate(np.where(seen, step, 0), axis=0)
    carried_mm = np.nan_to_num(np.take_along_axis(swe_mm, latest, axis=0))
    peak_mm = np.maximum.accumulate(carried_mm, axis=0)
    gains_mm = np.diff(carried_mm, axis=0, prepend=0).clip(0).cumsum(axis=0)
    melted = np.exp(carried_mm / -_BARE_MM) * peak_mm / (peak_mm + _PACK_MM)
    counts = (seen.cumsum(axis=0) >= _LEAST_REPORTED * (step + 1)) & (
        step - latest <= _SILENT_WEEKS
    )
    return np.where(counts[:, None], np.stack([peak_mm, gains_mm, melted], axis=1), np.nan)
