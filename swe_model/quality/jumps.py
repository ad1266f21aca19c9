"""Spikes, steps, unit slips and drops to zero: changes that no weather explains.

A reading is compared with the station's last accepted one, and that change with the neighbours'
over the same days. So a fault stays flagged for as long as it lasts, and its end is no jump.
"""

from dataclasses import dataclass

import numpy as np

from swe_model.core.arrays import Array
from swe_model.quality.neighbours import of_neighbours, ranked
from swe_model.quality.reasons import Reason

_LOCAL_MM = 100.0
"""What a site may gain or lose in a day when its neighbours do not: rain there, snow here."""

_LOCAL_SHARE = 0.1
"""And this share of its snow, since deep packs see the larger changes."""

_GAIN_FACTOR = 3.0
_LOSS_FACTOR = 1.5
"""A site may gain or lose these multiples of the upper quartile of its neighbours' change."""

_LONE_GAIN_MM = 70.0
_LONE_LOSS_MM = 40.0
"""A day's change that is assumed around a station where the neighbours cannot tell."""

_COLLAPSE_FACTOR = 6.0
_THIN_MM = 45.0
"""A pack has collapsed when it falls by that factor, unless it was thin enough to go in a day.

Half the factor keeps it so, or the verdict would flicker.
"""

_LAST_SNOW_MM = 25.0
"""A collapse may exceed the melt seen, around the station or before at it, by this much."""

_MELTING_MM = 6.0
_QUICKENING = 3.0
"""A pack that was losing this much a day goes on melting, up to this many times as fast."""

_UNSEEN_MM = 8.0
"""What a site may lose on each day without a reading, unless all lower pillows gained snow."""

_SAME_HEIGHT_M = 50.0
"""A pillow no more than this above a site thaws no later, and counts as lower."""

_MAX_FAULT_DAYS = 45
"""After this long a new level is accepted, since the old one may have been the wrong one."""

_UNIT_FACTORS = np.array([10, 25.4, 1 / 10, 1 / 25.4])
_UNIT_TOLERANCE = 0.2
"""Centimetres and inches against millimetres. They name a fault; they do not find it."""


@dataclass
class _Memory:
    """Of each station: its last accepted reading, and the daily loss that led to it.

    `rejected` counts the readings left out since. `lost_mm` is the snow that it had before its
    last collapse, to which it may return.
    """

    swe_mm: Array
    day: Array
    loss_mm: Array
    rejected: Array
    lost_mm: Array


@dataclass(frozen=True)
class _Weather:
    """What the neighbours gained and lost since then, and whether there may have been a thaw."""

    gain_mm: Array
    loss_mm: Array
    thaw: Array


def jumps(daily_mm: Array, near: Array, elevation_m: Array) -> Array:
    """Reasons for a `(day, station)` table, found day by day."""
    reason = np.zeros(daily_mm.shape, np.uint8)
    accepted_mm = daily_mm.copy()
    count = daily_mm.shape[1]
    warmer = elevation_m[near] <= elevation_m[:, None] + _SAME_HEIGHT_M
    last = _Memory(np.full(count, np.nan), np.zeros(count, int), *np.zeros((3, count)))
    for day in np.flatnonzero(np.isfinite(daily_mm).any(axis=1)).tolist():
        today_mm = accepted_mm[day]
        loss_mm = last.swe_mm - today_mm
        factor = np.where(last.rejected, _COLLAPSE_FACTOR / 2, _COLLAPSE_FACTOR)
        collapsed = (loss_mm > _THIN_MM) & (factor * today_mm < last.swe_mm)
        doubted = np.flatnonzero(collapsed | (np.abs(loss_mm) > _LOCAL_MM))
        if len(doubted):
            around = _around(accepted_mm, last.day[doubted], day, near[doubted], warmer[doubted])
            bad = doubted[_unexplained(today_mm, day, doubted, around, last, collapsed[doubted])]
            reason[day, bad] = _kind(today_mm[bad], last.swe_mm[bad])
            last.rejected[bad] += 1
            last.lost_mm[bad] = np.where(collapsed[bad], last.swe_mm[bad], last.lost_mm[bad])
            today_mm[bad] = np.nan
        good = np.isfinite(today_mm)
        np.copyto(last.swe_mm, today_mm, where=good)
        np.copyto(last.loss_mm, loss_mm / np.maximum(day - last.day, 1), where=good)
        last.day[good], last.rejected[good] = day, 0
    return reason


def _around(table_mm: Array, since: Array, day: int, near: Array, warmer: Array) -> _Weather:
    """A neighbour that is bare cannot show how much would have melted."""
    after_mm = of_neighbours(table_mm, day, near)
    change_mm = after_mm - of_neighbours(table_mm, since, near)
    gain_mm = ranked(change_mm, 0.75)
    loss_mm = ranked(np.where(after_mm > 0, -change_mm, np.nan), 0.75)
    growing = ranked(np.where(warmer, change_mm, np.nan), 0, at_least=2) > 0
    return _Weather(
        np.where(np.isnan(gain_mm), _LONE_GAIN_MM * np.sqrt(day - since), gain_mm.clip(0)),
        np.where(np.isnan(loss_mm), _LONE_LOSS_MM * (day - since), loss_mm.clip(0)),
        thaw=~growing,
    )


def _unexplained(
    today_mm: Array, day: int, at: Array, around: _Weather, last: _Memory, collapsed: Array
) -> Array:
    now_mm, then_mm, days = today_mm[at], last.swe_mm[at], day - last.day[at]
    unseen_days = (days - 1 - last.rejected[at]) * around.thaw
    local_mm = (_LOCAL_MM + _LOCAL_SHARE * then_mm) * np.cbrt(days)
    melt_days = 1 + unseen_days + last.rejected[at] * (last.loss_mm[at] > _MELTING_MM)
    own_mm = _QUICKENING * np.fmax(last.loss_mm[at], 0) * melt_days
    may_lose_mm = np.where(collapsed, _LAST_SNOW_MM, local_mm) + _UNSEEN_MM * unseen_days
    may_lose_mm += np.maximum(_LOSS_FACTOR * around.loss_mm, own_mm)
    highest_mm = np.maximum(then_mm, last.lost_mm[at]) + local_mm + _GAIN_FACTOR * around.gain_mm
    outside = (now_mm > highest_mm) | (now_mm < then_mm - may_lose_mm)
    return outside & ((days <= _MAX_FAULT_DAYS) | (last.rejected[at] == 0))


def _kind(now_mm: Array, then_mm: Array) -> Array:
    slipped_mm = then_mm[:, None] * _UNIT_FACTORS
    slipped = (np.abs(now_mm[:, None] - slipped_mm) < _UNIT_TOLERANCE * slipped_mm).any(axis=1)
    direction = np.where(now_mm > then_mm, Reason.RISE.value, Reason.FALL.value)
    return np.where(now_mm == 0, Reason.ZERO.value, np.where(slipped, Reason.UNIT.value, direction))
