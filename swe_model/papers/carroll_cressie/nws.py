"""The National Weather Service's method, as Carroll & Cressie give it.

Ordinary kriging of standardized SWE (10) with the covariance (18). The variance of the year's
anomalies (19) scales the errors and leaves the weights as they are (A5).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.places import Places
from swe_model.core.prediction import Prediction, Support
from swe_model.core.readings import Season
from swe_model.geostat.kriging import Kriging
from swe_model.interface import NO_STRUCTURE, Description, Test, hidden_groups, within
from swe_model.normals.baseline import Baseline
from swe_model.papers.carroll_cressie.attributes import (
    ATTRIBUTES,
    AttributeCovariance,
    fit_attribute_covariance,
)
from swe_model.papers.huang_cressie.kriging import KrigedWeek, OrdinaryKriging
from swe_model.papers.huang_cressie.standardized import Anomalies, AnomalyFit, AnomalyParameters

_MIN_FREEDOM = 3.0
"""With fewer degrees of freedom (19) is mostly chance, and the central model's 1 is kept."""
_MIN_VARIANCE = 0.05
"""Stations that happen to agree do not make the land between them certain."""
_WEAK_CORRELATION = 0.3
"""Between nearest stations. Below it one explains less than a tenth of the other's variance."""
_SYMBOLS = {
    "distance": "b_per_km",
    "elevation": "c_per_m",
    "slope": "d_per_percent",
    "aspect": "e_per_degree",
}


@dataclass(frozen=True)
class ScaledWeek(KrigedWeek):
    """`signal` is the share of each reading's variance that is not its own error."""

    signal: Array

    def variance(self, hidden: Array | None = None) -> float:
        return yearly_variance(self.system, self.signal, hidden) if self.system else 1.0


def yearly_variance(system: Kriging, signal: Array, hidden: Array | None = None) -> float:
    """`Q / (m - 1)` of (19), less the `hidden` data. A reading counts in m by its `signal`.

    So sites that are always bare at this date, and say nothing of the year, do not dilute it.

    >>> system = Kriging.solve(np.eye(5), np.arange(5.0), np.ones((5, 1)))
    >>> round(yearly_variance(system, np.ones(5)), 6)
    2.5
    """
    hidden = np.zeros(0, int) if hidden is None else hidden
    freedom = signal.sum() - signal[hidden].sum() - 1
    if freedom < _MIN_FREEDOM:
        return 1.0
    scores = system.coefficients[: len(signal)]
    theirs = scores[hidden] @ np.linalg.solve(
        system.inverse[np.ix_(hidden, hidden)], scores[hidden]
    )
    return max(float((system.values @ scores - theirs) / freedom), _MIN_VARIANCE)


@dataclass(frozen=True)
class NWS(OrdinaryKriging):
    name = "nws"

    attributes: tuple[str, ...] = ATTRIBUTES

    def estimate(self, baseline: Baseline, standardized: Anomalies) -> AnomalyParameters:
        sites = baseline.stations.places
        covariance = fit_attribute_covariance(standardized.z, sites, self.attributes)
        return replace(super().estimate(baseline, standardized), covariance=covariance)

    def predict(
        self, fit: AnomalyFit, states: Sequence[KrigedWeek], places: Places, support: Support
    ) -> Prediction:
        """A point's nugget is scaled by the year's variance too."""
        predict = super().predict
        if support == "cell":
            return predict(fit, states, places, support)
        return Prediction.joined(
            [predict(_with_scaled_nugget(fit, state), [state], places, support) for state in states]
        )

    def field(
        self, fit: AnomalyFit, states: Sequence[KrigedWeek], places: Places
    ) -> tuple[Array, Array]:
        z, variance = super().field(fit, states, places)
        return z, np.array([_scaled(*pair) for pair in zip(states, variance, strict=True)])

    def field_covariance(self, fit: AnomalyFit, state: KrigedWeek, places: Places) -> Array:
        return _scaled(state, super().field_covariance(fit, state, places))

    def hidden_anomalies(
        self, fit: AnomalyFit, season: Season, steps: Sequence[int], targets: Array, test: Test
    ) -> tuple[Array, Array]:
        mean, variance = super().hidden_anomalies(fit, season, steps, targets, test)
        z, noise = fit.parameters.standardization.anomalies(fit.stations.kinds, season)
        groups = hidden_groups(fit.stations, targets, test)
        for k, step in enumerate(steps):
            week = self._krige(fit, z[: step + (test != "forecast")], noise, step, 0)
            own, scale = noise[step, targets], np.full(len(targets), week.variance())
            if test != "forecast":
                present, local = within(groups, week.used)
                scale[present] = [week.variance(group) for group in local]
            variance[k] = scale * (variance[k] - week.drift - own) + week.drift + own
        return mean, variance

    def describe(self, fit: AnomalyFit, state: KrigedWeek) -> Description:
        covariance = cast(AttributeCovariance, fit.parameters.covariance)
        rates = {symbol: covariance.rates.get(name, 0.0) for name, symbol in _SYMBOLS.items()}
        variance = cast(ScaledWeek, state).variance()
        described = self.description(fit, a=covariance.sill, **rates, yearly_variance=variance)
        between = covariance.between(fit.stations.places, fit.stations.places)
        np.fill_diagonal(between, 0)
        weak = np.median(between.max(axis=1)) < _WEAK_CORRELATION
        return replace(described, warnings=[NO_STRUCTURE] if weak else [])

    def _krige(self, fit: AnomalyFit, z: Array, noise: Array, step: int, day: int) -> ScaledWeek:
        week = super()._krige(fit, z, noise, step, day)
        latest = np.flatnonzero(np.isfinite(z[: step + 1]).any(axis=1)).max(initial=0)
        return ScaledWeek(**vars(week), signal=1 / (1 + noise[latest, week.used]))


def _scaled(state: KrigedWeek, variance: Array) -> Array:
    """What has been gained since the readings is not scaled."""
    return cast(ScaledWeek, state).variance() * (variance - state.drift) + state.drift


def _with_scaled_nugget(fit: AnomalyFit, state: KrigedWeek) -> AnomalyFit:
    covariance = fit.parameters.covariance
    scaled = replace(covariance, nugget=covariance.nugget * cast(ScaledWeek, state).variance())
    return replace(fit, parameters=replace(fit.parameters, covariance=scaled))
