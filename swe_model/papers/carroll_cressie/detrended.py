"""Elevation-detrended kriging of one week's SWE (Carroll & Cressie, 13 and 14)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.errors import UserError
from swe_model.core.places import Places, Stations, distance_km
from swe_model.core.prediction import Prediction, Support
from swe_model.core.readings import Season
from swe_model.geostat.covariance import to_correlation
from swe_model.interface import Description, Fit, Model, Test, hidden_groups
from swe_model.normals.baseline import Baseline
from swe_model.papers.carroll_cressie.linear_variogram import LinearVariogram, fit_linear
from swe_model.papers.carroll_cressie.local import LocalKriging, Weights

ENOUGH_STATIONS = 10
"""With fewer pillows every kind of station is used; with fewer of those, last week's too."""

_PRIOR_SLOPE_PER_KM = 0.4**2 / 35
"""Times SWE²: an error of 40% at the usual spacing of pillows. Each station halves its weight."""
_WEEKLY_CHANGE_MM, _WEEKLY_CHANGE_SHARE = 15.0, 0.08
"""The least sd of a week's snowfall or melt: this much, and this share of the pack."""
_UNREAD_SD_MM = 300.0
"""Before a season's first reading nothing is known; this is what a mountain pack often holds."""
_FOLDS = 12
_MAX_WORK = 8e9
"""Cells times neighbours squared: about five minutes."""


@dataclass(frozen=True)
class Readings:
    """The latest readings, `weeks_old`; `used` is empty if the season has had none.

    `pace_mm` is the root mean square change of the snowy stations in the week before.
    """

    used: Array
    swe_mm: Array
    weeks_old: int
    pace_mm: float

    def change_mm(self, swe_mm: Array) -> Array:
        """The sd of the change since. Snowfall and melt run for weeks, so it grows linearly."""
        usual_mm = np.hypot(_WEEKLY_CHANGE_MM, _WEEKLY_CHANGE_SHARE * swe_mm.clip(0))
        return self.weeks_old * np.maximum(usual_mm, self.pace_mm)


@dataclass(frozen=True)
class Survey(Readings):
    """`slopes` is the variogram's slope near each station, in mm² per km."""

    nugget_km: float
    slopes: Array
    variogram: LinearVariogram | None


@dataclass(frozen=True)
class Detrended(Model[None, Survey]):
    """The defaults are the fixed baseline that other models are measured against."""

    name = "detrended"

    trend: tuple[str, ...] = ("elevation",)
    neighbours: int = 30
    variogram: Literal["fixed", "fitted"] = "fixed"
    nugget_km: float = 10.0

    def check_size(self, stations: int, cells: int) -> None:
        neighbours = min(self.neighbours, stations)
        if cells * neighbours**2 > _MAX_WORK:
            raise UserError(
                f"detrended would take too long on {cells:,} cells with {neighbours} neighbours; "
                "lower neighbours under [models.detrended], or choose a smaller domain"
            )

    def estimate(self, baseline: Baseline, standardized: None) -> None:
        """Nothing is learnt from other years."""

    def update(self, fit: Fit[None], season: Season, steps: Sequence[int]) -> list[Survey]:
        return [self._survey(fit.stations, _latest(fit.stations, season, step)) for step in steps]

    def predict(
        self, fit: Fit[None], states: Sequence[Survey], places: Places, support: Support
    ) -> Prediction:
        mean_mm = np.zeros((len(states), len(places)))
        sd_mm, solved = np.full(mean_mm.shape, _UNREAD_SD_MM), None
        for k, state in enumerate(states):
            if len(state.used):
                if solved != (system := (state.used.tolist(), state.nugget_km)):
                    solved, found = system, self._kriging(fit.stations, state).at(places)
                mean_mm[k], sd_mm[k] = _estimate(state, found, support)
        return Prediction.floored(mean_mm, sd_mm)

    def correlation(self, fit: Fit[None], state: Survey, places: Places) -> Array:
        if not len(state.used):
            return np.ones((len(places), len(places)))
        kriging = self._kriging(fit.stations, state)
        found = kriging.at(places)
        scale = np.sqrt(found.average(state.slopes))
        change_mm = state.change_mm(found.weigh(state.swe_mm))
        covariance = np.outer(scale, scale) * kriging.error_covariance_km(places, found)
        return to_correlation(covariance + np.outer(change_mm, change_mm))

    def leave_out(
        self, fit: Fit[None], season: Season, steps: Sequence[int], targets: Array, test: Test
    ) -> Prediction:
        mean_mm, sd_mm = np.full((2, len(steps), len(targets)), np.nan)
        for k, step in enumerate(steps):
            seen = season.without(np.arange(len(season))[:, None] >= step + (test != "forecast"))
            readings = _latest(fit.stations, seen, step)
            if len(readings.used):
                mean_mm[k], sd_mm[k] = (
                    self._forecast(fit.stations, self._survey(fit.stations, readings), targets)
                    if test == "forecast"
                    else self._hidden(fit.stations, readings, targets, test)
                )
        return Prediction.floored(mean_mm, sd_mm)

    def hindcast(
        self, fit: Fit[None], season: Season, steps: Sequence[int], places: Places
    ) -> Array:
        """Weights are solved again only where a station has come or gone among the neighbours."""
        mean_mm = np.full((len(steps), len(places)), np.nan)
        apart_km = distance_km(places, fit.stations.places)
        weights, reach_km = np.zeros(apart_km.shape), np.full(len(places), np.inf)
        before, nugget_before_km = np.zeros(0, int), self.nugget_km
        for k, step in enumerate(steps):
            readings = _latest(fit.stations, season, step)
            used, swe_mm = readings.used, readings.swe_mm
            if not len(used):
                continue
            kriging = self._fitted(fit.stations.places[used], swe_mm)[0]
            stale = (apart_km[:, np.setxor1d(used, before)] <= reach_km[:, None]).any(axis=1)
            rows = np.flatnonzero(stale | (kriging.nugget_km != nugget_before_km))
            found = kriging.at(places[rows])
            nearest = rows[:, None], used[found.stations]
            weights[rows] = 0
            weights[nearest] = found.weights
            full = len(used) >= self.neighbours
            reach_km[rows] = apart_km[nearest].max(axis=1) if full else np.inf
            mean_mm[k] = weights @ np.bincount(used, swe_mm, len(fit.stations))
            before, nugget_before_km = used, kriging.nugget_km
        return Prediction.floored(mean_mm, mean_mm).mean_mm

    def describe(self, fit: Fit[None], state: Survey) -> Description:
        parameters = {
            "trend": list(self.trend),
            "neighbours": min(self.neighbours, len(state.used)),
            "nugget_km": state.nugget_km,
            "slope_mm2_per_km": float(state.slopes.mean()) if len(state.used) else None,
        }
        if state.variogram is None:
            return Description(parameters, _doubts(state))
        found = state.variogram
        return Description(parameters, _doubts(state), found.empirical, found.fitted)

    def _kriging(self, stations: Stations, state: Survey) -> LocalKriging:
        sites = stations.places[state.used]
        return LocalKriging(sites, self.trend, self.neighbours, state.nugget_km)

    def _fitted(
        self, sites: Places, swe_mm: Array, seen: Array | slice = slice(None)
    ) -> tuple[LocalKriging, LinearVariogram | None]:
        """A variogram that is to be fitted is fitted to the `seen` sites."""
        is_fitted = self.variogram == "fitted"
        variogram = fit_linear(sites[seen], swe_mm[seen], self.trend) if is_fitted else None
        nugget_km = variogram.nugget_km if variogram else self.nugget_km
        return LocalKriging(sites, self.trend, self.neighbours, nugget_km), variogram

    def _survey(
        self, stations: Stations, readings: Readings, seen: Array | slice = slice(None)
    ) -> Survey:
        used, swe_mm = readings.used, readings.swe_mm
        kriging, variogram = self._fitted(stations.places[used], swe_mm, seen)
        slopes = np.full(len(used), variogram.slope) if variogram else _slopes(kriging, swe_mm)
        return Survey(
            used, swe_mm, readings.weeks_old, readings.pace_mm, kriging.nugget_km, slopes, variogram
        )

    def _hidden(self, stations: Stations, readings: Readings, targets: Array, test: Test) -> Array:
        """Mean and sd. A fitted variogram is fitted without the targets, a fold at a time."""
        used, position = readings.used, np.full(len(stations), -1)
        position[used] = np.arange(len(used))
        groups = [position[group] for group in hidden_groups(stations, targets, test)]
        folds, estimates = _FOLDS if self.variogram == "fitted" else 1, np.empty((2, len(targets)))
        for fold in range(min(folds, len(targets))):
            hidden = [group[group >= 0] for group in groups[fold::folds]]
            state = self._survey(
                stations, readings, np.setdiff1d(position[used], np.hstack(hidden))
            )
            found = self._kriging(stations, state).at(stations.places[targets[fold::folds]], hidden)
            estimates[:, fold::folds] = _estimate(state, found, "point")
        return estimates

    def _forecast(self, stations: Stations, state: Survey, targets: Array) -> Array:
        """Mean and sd. Kriging is exact at a station that was read, so it keeps its reading."""
        found = self._kriging(stations, state).at(stations.places[targets])
        own = state.used.searchsorted(targets).clip(max=len(state.used) - 1)
        kept = state.swe_mm[own], state.change_mm(state.swe_mm[own])
        return np.where(state.used[own] == targets, kept, _estimate(state, found, "point"))


def _latest(stations: Stations, season: Season, step: int) -> Readings:
    latest = np.flatnonzero(np.isfinite(season.swe_mm[: step + 1]).any(axis=1)).max(initial=0)
    swe_mm, before_mm = season.swe_mm[[latest, max(latest - 1, 0)]].astype(float)
    changes_mm = (swe_mm - before_mm)[swe_mm + before_mm > 0]
    pace_mm = float(np.sqrt(changes_mm @ changes_mm / max(len(changes_mm), 1)))
    read = np.isfinite(swe_mm)
    if (read & stations.is_pillow).sum() >= ENOUGH_STATIONS:
        read &= stations.is_pillow
    elif read.sum() < ENOUGH_STATIONS:
        swe_mm = np.where(read, swe_mm, before_mm)
        read = np.isfinite(swe_mm)
    return Readings(np.flatnonzero(read), swe_mm[read], int(step - latest), pace_mm)


def _slopes(kriging: LocalKriging, swe_mm: Array) -> Array:
    """Each station's squared leave-out error over its kriging variance."""
    prior = _PRIOR_SLOPE_PER_KM * swe_mm**2
    if len(swe_mm) < 2:
        return prior
    found = kriging.at(kriging.sites, list(np.arange(len(swe_mm))[:, None]))
    own = (found.weigh(swe_mm).clip(0) - swe_mm) ** 2 / (found.variance_km + kriging.nugget_km)
    return own + (prior - own) * 0.5 ** (len(swe_mm) - 1)


def _estimate(state: Survey, found: Weights, support: Support) -> tuple[Array, Array]:
    """Mean and sd in mm; NaN where every station is hidden."""
    variance_km = found.variance_km + (state.nugget_km if support == "point" else 0)
    mean_mm = np.where(np.isnan(variance_km), np.nan, found.weigh(state.swe_mm))
    kriging_mm = np.sqrt(found.average(state.slopes) * variance_km)
    return mean_mm, np.hypot(kriging_mm, state.change_mm(mean_mm))


def _doubts(state: Survey) -> list[str]:
    if not len(state.used):
        return ["the season has no readings yet: the map is bare only for want of any"]
    doubts = []
    if len(state.used) < ENOUGH_STATIONS:
        doubts.append(f"the map rests on {len(state.used)} station(s): its intervals are rough")
    if state.weeks_old:
        doubts.append(f"the map repeats readings that are {state.weeks_old} week(s) old")
    return doubts
