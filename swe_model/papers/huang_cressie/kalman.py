"""Huang & Cressie's cases 2 and 3: the Kalman filter on standardized SWE."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, cast

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.places import Places
from swe_model.core.readings import Season
from swe_model.geostat import leave_out
from swe_model.geostat.covariance import Exponential
from swe_model.geostat.kalman import Filtered, Series, kalman_filter
from swe_model.interface import OUTAGE_WEEKS, Description, Test, hidden_groups, within
from swe_model.normals.baseline import Baseline
from swe_model.normals.standardization import year_effect
from swe_model.papers.huang_cressie.estimation import estimate_space_time, phis
from swe_model.papers.huang_cressie.projection import error_covariance, project
from swe_model.papers.huang_cressie.standardized import (
    Anomalies,
    AnomalyFit,
    AnomalyParameters,
    AnomalyState,
    StandardizedModel,
)

_MAX_NOISE = 1.0
"""A reading whose error is larger than the anomaly says nothing about the year."""


@dataclass(frozen=True)
class KalmanWeek(AnomalyState):
    """The filtered stations. Their mean has two columns: for the anomalies, and for ones.

    The filter is linear, so taking a year effect out of the readings and putting it back in the
    prediction (2.2) gives `anomaly + year_effect * (1 - ones)`.
    """

    filtered: Filtered
    year_effect: float


@dataclass(frozen=True)
class KalmanAR1(StandardizedModel[KalmanWeek]):
    name = "kalman-ar1"
    order: ClassVar[int] = 1
    has_year_effect: ClassVar[bool] = False

    def estimate(self, baseline: Baseline, standardized: Anomalies) -> AnomalyParameters:
        z = standardized.z
        if self.has_year_effect:
            z = z - year_effect(z)[:, None, None]
        found = estimate_space_time(z, baseline.stations.places, self.order)
        return AnomalyParameters(
            standardized.standardization, found.covariance, found.variogram, found.alphas
        )

    def update(self, fit: AnomalyFit, season: Season, steps: Sequence[int]) -> list[KalmanWeek]:
        used, series = _series(fit, season[: steps[-1] + 1])
        return [
            KalmanWeek(int(season.days[step]), used, filtered, self._year_effect(series, step))
            for step, filtered in zip(steps, kalman_filter(series, steps), strict=True)
        ]

    def field(
        self, fit: AnomalyFit, states: Sequence[KalmanWeek], places: Places
    ) -> tuple[Array, Array]:
        covariance, sites = fit.parameters.covariance, fit.stations.places[states[0].used]
        filtered = [state.filtered for state in states]
        mean, variance = project(covariance, sites, covariance.among(sites), filtered, places)
        return _restored(mean, np.array([[state.year_effect] for state in states])), variance

    def field_covariance(self, fit: AnomalyFit, state: KalmanWeek, places: Places) -> Array:
        covariance, sites = fit.parameters.covariance, fit.stations.places[state.used]
        return error_covariance(covariance, sites, covariance.among(sites), state.filtered, places)

    def hidden_anomalies(
        self, fit: AnomalyFit, season: Season, steps: Sequence[int], targets: Array, test: Test
    ) -> tuple[Array, Array]:
        used, series = _series(fit, season[: steps[-1] + 1])
        present, groups = within(hidden_groups(fit.stations, targets, test), used)
        weeks = OUTAGE_WEEKS if test == "outage" else None
        if test == "forecast":
            pair, error = leave_out.forecast(series, used.searchsorted(targets[present]), steps)
            effect = [[self._year_effect(series, step - 1)] for step in steps]
        else:
            pair, error = leave_out.leave_out(series, groups, steps, weeks)
            effect = [self._year_effects_without(series, step, groups, weeks) for step in steps]
        mean, variance = np.full((2, len(steps), len(targets)), np.nan)
        mean[:, present], variance[:, present] = _restored(pair, np.array(effect)), error
        return mean, variance

    def innovations(self, fit: AnomalyFit, season: Season) -> Array:
        used, series = _series(fit, season)
        effect = np.array([[self._year_effect(series, step)] for step in range(len(season))])
        surprise = np.full(season.swe_mm.shape, np.nan)
        surprise[:, used] = leave_out.innovations(replace(series, z=series.z[..., 0] - effect))
        return surprise

    def describe(self, fit: AnomalyFit, state: KalmanWeek) -> Description:
        alphas, covariance = fit.parameters.alphas, cast(Exponential, fit.parameters.covariance)
        return self.description(
            fit, alpha=alphas.tolist(), phi=phis(alphas, covariance), year_effect=state.year_effect
        )

    def _year_effect(self, series: Series, step: int) -> float:
        """(2.2) over the weeks up to a step: never from later ones."""
        return float(year_effect(_telling(series, step))) if self.has_year_effect else 0.0

    def _year_effects_without(
        self, series: Series, step: int, groups: list[Array], weeks: int | None
    ) -> list[float]:
        if not self.has_year_effect:
            return [0.0] * len(groups)
        z = _telling(series, step)
        hidden = [z[-(weeks or 0) :, group] for group in groups]
        total, count = np.nansum(z), np.isfinite(z).sum()
        return [(total - np.nansum(h)) / max(count - np.isfinite(h).sum(), 1) for h in hidden]


@dataclass(frozen=True)
class KalmanAR2(KalmanAR1):
    name = "kalman-ar2"
    order = 2
    has_year_effect = True


def _series(fit: AnomalyFit, season: Season) -> tuple[Array, Series]:
    """The stations that have reported, and their readings."""
    z, noise = fit.parameters.standardization.anomalies(fit.stations.kinds, season)
    used = np.flatnonzero(np.isfinite(z).any(axis=0))
    prior = fit.parameters.covariance.among(fit.stations.places[used])
    pairs = np.stack([z[:, used], np.ones((len(z), len(used)))], axis=-1)
    return used, Series(fit.parameters.alphas, prior, pairs, noise[:, used])


def _telling(series: Series, step: int) -> Array:
    return np.where(series.noise < _MAX_NOISE, series.z[..., 0], np.nan)[: step + 1]


def _restored(pair: Array, effect: Array) -> Array:
    return pair[..., 0] + effect * (1 - pair[..., 1])
