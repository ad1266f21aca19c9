"""Ordinary kriging of one week's standardized SWE: Huang & Cressie's case 1."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.places import Places
from swe_model.core.readings import Season
from swe_model.geostat.autoregression import autocovariance, yule_walker
from swe_model.geostat.covariance import Exponential
from swe_model.geostat.kriging import Kriging
from swe_model.geostat.variogram import empirical_variogram, fit_exponential
from swe_model.interface import Description, Test, hidden_groups, within
from swe_model.normals.baseline import Baseline
from swe_model.papers.huang_cressie.standardized import (
    Anomalies,
    AnomalyFit,
    AnomalyParameters,
    AnomalyState,
    StandardizedModel,
)

_CHUNK = 4096


@dataclass(frozen=True)
class KrigedWeek(AnomalyState):
    """The latest week with readings, None if there has been none.

    Its anomaly is carried forward unchanged, and `drift` is the variance gained since.
    """

    system: Kriging | None
    drift: float


@dataclass(frozen=True)
class OrdinaryKriging(StandardizedModel[KrigedWeek]):
    name = "kriging"

    def estimate(self, baseline: Baseline, standardized: Anomalies) -> AnomalyParameters:
        z = standardized.z
        variogram = empirical_variogram(z.reshape(-1, z.shape[-1]), baseline.stations.places)
        alphas = yule_walker(autocovariance(z, 1))
        covariance = fit_exponential(variogram)
        return AnomalyParameters(standardized.standardization, covariance, variogram, alphas)

    def update(self, fit: AnomalyFit, season: Season, steps: Sequence[int]) -> list[KrigedWeek]:
        z, noise = fit.parameters.standardization.anomalies(fit.stations.kinds, season)
        return [self._krige(fit, z, noise, step, int(season.days[0]) + 7 * step) for step in steps]

    def field(
        self, fit: AnomalyFit, states: Sequence[KrigedWeek], places: Places
    ) -> tuple[Array, Array]:
        covariance = fit.parameters.covariance
        z, variance = np.zeros((len(states), len(places))), np.ones((len(states), len(places)))
        used = np.unique(np.concatenate([state.used for state in states]))
        for start in range(0, len(places), _CHUNK):
            part = slice(start, start + _CHUNK)
            cross = covariance.between(places[part], fit.stations.places[used])
            for k, state in enumerate(states):
                if state.system:
                    own = cross[:, used.searchsorted(state.used)]
                    z[k, part], variance[k, part] = state.system.predict(
                        own, covariance.sill + state.drift, _constant(len(own))
                    )
        return z, variance

    def field_covariance(self, fit: AnomalyFit, state: KrigedWeek, places: Places) -> Array:
        covariance = fit.parameters.covariance
        prior = covariance.between(places, places)
        if state.system is None:
            return prior
        cross = covariance.between(places, fit.stations.places[state.used])
        return state.system.error_covariance(cross, prior, _constant(len(places))) + state.drift

    def hidden_anomalies(
        self, fit: AnomalyFit, season: Season, steps: Sequence[int], targets: Array, test: Test
    ) -> tuple[Array, Array]:
        z, noise = fit.parameters.standardization.anomalies(fit.stations.kinds, season)
        mean, variance = (
            np.zeros((len(steps), len(targets))),
            1 + noise[np.ix_(np.array(steps), targets)],
        )
        groups = hidden_groups(fit.stations, targets, test)
        for k, step in enumerate(steps):
            week = self._krige(fit, z[: step + (test != "forecast")], noise, step, 0)
            if week.system is None:
                continue
            if test == "forecast":
                prior = fit.parameters.covariance.among(fit.stations.places)
                own = np.diag(prior)[targets] + week.drift + noise[step, targets]
                cross = prior[np.ix_(targets, week.used)]
                mean[k], variance[k] = week.system.predict(cross, own, _constant(len(targets)))
            else:
                present, local = within(groups, week.used)
                others = np.array([len(group) < len(week.used) for group in local], bool)
                at = np.flatnonzero(present)[others]
                local = [group for group in local if len(group) < len(week.used)]
                mean[k, at], variance[k, at] = week.system.leave_out(local)
        return mean, variance

    def describe(self, fit: AnomalyFit, state: KrigedWeek) -> Description:
        c = cast(Exponential, fit.parameters.covariance)
        return self.description(fit, theta=[2 * c.nugget, 2 * c.sill, 1 / c.range_km])

    def _krige(self, fit: AnomalyFit, z: Array, noise: Array, step: int, day: int) -> KrigedWeek:
        reported = np.flatnonzero(np.isfinite(z[: step + 1]).any(axis=1))
        if not len(reported):
            return KrigedWeek(day, reported, None, 0.0)
        latest = reported[-1]
        used = np.flatnonzero(np.isfinite(z[latest]))
        among = fit.parameters.covariance.among(fit.stations.places[used])
        among += np.diag(noise[latest, used])
        drift = 2 * (1 - fit.parameters.alphas[0] ** (step - latest))
        system = Kriging.solve(among, z[latest, used], _constant(len(used)))
        return KrigedWeek(day, used, system, float(drift))


def _constant(count: int) -> Array:
    return np.ones((count, 1))
