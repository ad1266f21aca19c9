"""What the papers' models share: predict the standardized anomaly, then transform it back."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.errors import UserError
from swe_model.core.places import Places
from swe_model.core.prediction import Prediction, Support
from swe_model.core.readings import Season
from swe_model.geostat.covariance import Covariance, Exponential, to_correlation
from swe_model.geostat.variogram import Variogram, is_flat
from swe_model.interface import NO_STRUCTURE, Description, Fit, Model, Test
from swe_model.normals.baseline import Baseline
from swe_model.normals.standardization import Standardization

_MAX_NOISE = 0.25
"""Readings noisier than this, as around melt-out, are left out of parameter estimates."""
_MAX_WORK = 2e12
"""Cells times stations squared: about five minutes."""


@dataclass(frozen=True)
class Anomalies:
    """The baseline's standardized readings, `(year, week, station)`."""

    standardization: Standardization
    z: Array


@dataclass(frozen=True)
class AnomalyParameters:
    standardization: Standardization
    covariance: Covariance
    variogram: Variogram
    alphas: Array


@dataclass(frozen=True)
class AnomalyState:
    """The day of a state, and the stations that it draws on."""

    day: int
    used: Array


S = TypeVar("S", bound=AnomalyState)
AnomalyFit = Fit[AnomalyParameters]


@dataclass(frozen=True)
class StandardizedModel(Model[AnomalyParameters, S], Generic[S]):
    @abstractmethod
    def field(self, fit: AnomalyFit, states: Sequence[S], places: Places) -> tuple[Array, Array]:
        """Mean and variance of the anomaly less its nugget, `(state, place)`."""

    @abstractmethod
    def field_covariance(self, fit: AnomalyFit, state: S, places: Places) -> Array:
        """The joint covariance of the errors of `field`."""

    @abstractmethod
    def hidden_anomalies(
        self, fit: AnomalyFit, season: Season, steps: Sequence[int], targets: Array, test: Test
    ) -> tuple[Array, Array]:
        """Mean and variance of the hidden standardized readings, `(step, target)`."""

    def check_size(self, stations: int, cells: int) -> None:
        if cells * stations**2 > _MAX_WORK:
            raise UserError(
                f"{self.name} would take too long on {cells:,} cells with {stations:,} stations; "
                "choose a smaller domain or buffer_km, or use --model default"
            )

    def standardize(self, baseline: Baseline) -> Anomalies:
        standardization = Standardization.fit(baseline)
        kinds = baseline.stations.kinds
        years = [standardization.anomalies(kinds, season) for season in baseline.history.seasons]
        z = np.array([np.where(noise < _MAX_NOISE, z, np.nan) for z, noise in years])
        return Anomalies(standardization, z.astype(np.float32))

    def predict(
        self, fit: AnomalyFit, states: Sequence[S], places: Places, support: Support
    ) -> Prediction:
        z, variance = self.field(fit, states, places)
        if support == "point":
            variance = variance + fit.parameters.covariance.nugget
        days = np.array([state.day for state in states])
        return _on_map(fit, days, places, z, variance)

    def correlation(self, fit: AnomalyFit, state: S, places: Places) -> Array:
        z, _ = self.field(fit, [state], places)
        _, (scale,), (error,) = fit.parameters.standardization.on_map(
            fit.baseline, np.array([state.day]), places, z
        )
        weather = np.outer(scale, scale) * self.field_covariance(fit, state, places)
        mapping = np.outer(error, error) * fit.baseline.mean_map.error_correlation(places)
        return to_correlation(weather + mapping)

    def leave_out(
        self, fit: AnomalyFit, season: Season, steps: Sequence[int], targets: Array, test: Test
    ) -> Prediction:
        z, variance = self.hidden_anomalies(fit, season, steps, targets, test)
        standardization, rows = fit.parameters.standardization, np.ix_(np.array(steps), targets)
        if test != "ungauged":
            return standardization.at_stations(season.reading_days[rows], targets, z, variance)
        # A reading's own noise depends on the station's history, which this test hides.
        variance = variance - standardization.anomalies(fit.stations.kinds, season)[1][rows]
        places = fit.baseline.mean_map.ungauged[targets]
        return _on_map(fit, season.days[list(steps)], places, z, variance.clip(0))

    def description(self, fit: AnomalyFit, **own: Any) -> Description:
        """A description with the sigma law and, for an exponential covariance, its variogram."""
        law, covariance = fit.parameters.standardization.law, fit.parameters.covariance
        parameters = {"c1_mm": law.c1, "c2": law.c2, **own}
        if not isinstance(covariance, Exponential):
            return Description(parameters)
        variogram = fit.parameters.variogram
        warnings = [NO_STRUCTURE] if is_flat(variogram, covariance) else []
        return Description(
            parameters, warnings, variogram, covariance.semivariance(variogram.lag_km)
        )


def _on_map(fit: AnomalyFit, days: Array, places: Places, z: Array, variance: Array) -> Prediction:
    standardization = fit.parameters.standardization
    swe_mm, scale_mm, error_mm = standardization.on_map(fit.baseline, days, places, z)
    return Prediction.floored(swe_mm, np.sqrt(scale_mm**2 * variance + error_mm**2))
