"""The default model: the paper's pipeline on a latent scale, with a richer covariance.

Stations follow an AR(1) whose covariance is a fitted kernel blended with their own sample
covariance. Given the stations, any other place follows the kernel alone. Valleys and plains
are then corrected by `low_ground`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from swe_model.core.arrays import Array, put_columns
from swe_model.core.depths import Depths
from swe_model.core.errors import UserError
from swe_model.core.places import Places
from swe_model.core.prediction import Prediction, Support
from swe_model.core.readings import Season
from swe_model.core.season import between_weeks
from swe_model.default import cells, parameters
from swe_model.default.hidden import predict_hidden, predict_hidden_weather
from swe_model.default.low_ground.estimate import LowSnow, LowWeeks
from swe_model.default.parameters import Parameters, Standardized
from swe_model.default.state import (
    Means,
    Week,
    anomalies_of,
    filtered_weeks,
    inputs_at,
    pillows_of,
    thinned,
)
from swe_model.default.transform import OnMap, at_station
from swe_model.default.winter import winter_at
from swe_model.geostat.covariance import outer, to_correlation
from swe_model.interface import NO_STRUCTURE, Description, Fit, Model, Test
from swe_model.normals.baseline import Baseline
from swe_model.normals.mean_map import Normal

_MAX_STATIONS = 10_000
"""Memory grows as the square of the stations, and would pass 16 GB."""
_AT_STATION_KM = 0.05
_AT_STATION_TESTS: tuple[Test, Test] = ("outage", "gauged")


@dataclass(frozen=True)
class Default(Model[Parameters, Week]):
    name = "default"
    grid_support = "cell"
    uses_weather = True

    def check_size(self, stations: int, cells: int) -> None:
        if stations > _MAX_STATIONS:
            raise UserError(
                f"the default model takes at most {_MAX_STATIONS:,} stations and this domain has "
                f"{stations:,}; split it into several projects, or lower buffer_km"
            )

    def standardize(self, baseline: Baseline) -> Standardized:
        return Standardized.of(baseline)

    def estimate(self, baseline: Baseline, standardized: Standardized) -> Parameters:
        return parameters.estimate(baseline, standardized)

    def with_weather(self, fit: Fit[Parameters], years: Sequence[Depths]) -> Fit[Parameters]:
        taught = fit.parameters.low_ground.taught(fit.baseline.mean_map, years)
        return replace(fit, parameters=replace(fit.parameters, low_ground=taught))

    def update(self, fit: Fit[Parameters], season: Season, steps: Sequence[int]) -> list[Week]:
        return filtered_weeks(fit, season, steps)

    def predict(
        self, fit: Fit[Parameters], states: Sequence[Week], places: Places, support: Support
    ) -> Prediction:
        if support == "point":
            return predict_points(fit, states, places)
        return self.predict_with_normal(fit, states, places)[0]

    def predict_with_normal(
        self, fit: Fit[Parameters], states: Sequence[Week], places: Places
    ) -> tuple[Prediction, Array]:
        inputs, effects = cell_inputs(fit, states, places), fit.baseline.mean_map.cell
        estimate = cells.estimate(effects, inputs)
        low = _low_snow(fit, _low_weeks(states), inputs, estimate.mean_mm)
        return low.mixed(cells.moments(effects, inputs, estimate)), low.normal_mm

    def hindcast(
        self, fit: Fit[Parameters], season: Season, steps: Sequence[int], places: Places
    ) -> Array:
        means = Means.of(fit, season, steps)
        weeks = means.low_weeks(season.weather and season.weather[list(steps)])
        inputs, estimate = means.in_cells(places)
        return _low_snow(fit, weeks, inputs, estimate.mean_mm).blended_mm(estimate.mean_mm)

    def correlation(self, fit: Fit[Parameters], state: Week, places: Places) -> Array:
        return next(self.correlations(fit, [state], places, [np.arange(len(places))]))[0]

    def correlations(
        self, fit: Fit[Parameters], states: Sequence[Week], places: Places, groups: Sequence[Array]
    ) -> Iterator[Array]:
        """The weather's part of a cell's error goes with z's, and the rest with the map's.

        Low ground has errors of its own.
        """
        mean_map, (days, winters) = fit.baseline.mean_map, _days_and_winters(states)
        places = places[np.concatenate(groups)]
        spans = [slice(*ends) for ends in pairwise(np.cumsum([0, *map(len, groups)]))]
        parts = [places.bare()[span] for span in spans]
        means, errors = np.array([s.mean for s in states]), np.array([s.error for s in states])
        joints = [states[0].surface.joint(means, errors, part) for part in parts]
        z = np.hstack([mean for mean, _ in joints])
        variance = np.hstack([np.linalg.diagonal(covariance) for _, covariance in joints]).clip(0)
        normal = mean_map.normal(places, days, "cell")
        inputs = inputs_at(fit, places, days, normal, z, variance, winters)
        mean_mm = cells.estimate(mean_map.cell, inputs).mean_mm
        low = _low_snow(fit, _low_weeks(states), inputs, mean_mm)
        sds = np.array(cells.weather_and_other_sd(mean_map.cell, inputs))
        weather_sd, other_sd = sds * np.sqrt(1 - low.weight)
        on_low_ground = low.covariances(mean_mm, spans, parts)
        for span, part, (_, covariance) in zip(spans, parts, joints, strict=True):
            yield to_correlation(
                outer(weather_sd[:, span]) * to_correlation(covariance)
                + outer(other_sd[:, span]) * mean_map.error_correlation(part)
                + next(on_low_ground)
            )

    def leave_out(
        self, fit: Fit[Parameters], season: Season, steps: Sequence[int], targets: Array, test: Test
    ) -> Prediction:
        return predict_hidden(fit, season, steps, targets, [test])[test]

    def leave_out_each(
        self,
        fit: Fit[Parameters],
        season: Season,
        steps: Sequence[int],
        targets: Array,
        tests: Sequence[Test],
    ) -> dict[Test, Prediction]:
        return predict_hidden(fit, season, steps, targets, tests)

    def leave_out_weather(
        self, fit: Fit[Parameters], season: Season, steps: Sequence[int]
    ) -> Prediction:
        return predict_hidden_weather(fit, season, steps)

    def memory(self, fit: Fit[Parameters], season: Season) -> Any:
        return fit.parameters.filter.kept_after(len(season))

    def take_up(self, fit: Fit[Parameters], memory: Any) -> None:
        fit.parameters.filter.take_up(memory)

    def innovations(self, fit: Fit[Parameters], season: Season) -> Array:
        return fit.parameters.filter.innovations(anomalies_of(fit, thinned(fit, season)))

    def describe(self, fit: Fit[Parameters], state: Week) -> Description:
        estimates, day = fit.parameters, np.array([state.day])
        kernel, lag_km = estimates.kernel, estimates.variogram.lag_km
        terms = list(zip(kernel.terms, (kernel.sill * kernel.shares).tolist(), strict=True))
        wetness_sd, warmth_sd_c = np.sqrt(np.diag(fit.baseline.mean_map.climate.error)).tolist()
        values = {
            "alpha": float(between_weeks(estimates.alpha, day)[0]),
            "covariance": [{**vars(term), "variance": variance} for term, variance in terms],
            "nugget": kernel.nugget,
            "interval_widening": estimates.widening["ungauged"].on(day).item(),
            "mean_map_wetness_sd": wetness_sd,
            "mean_map_warmth_sd_c": warmth_sd_c,
        }
        fitted = kernel.nugget - sum(v * np.expm1(-lag_km / term.range_km) for term, v in terms)
        warnings = [NO_STRUCTURE] if kernel.nugget > 2 * kernel.sill else []
        return Description(values, warnings, estimates.variogram, fitted)


def cell_inputs(fit: Fit[Parameters], states: Sequence[Week], places: Places) -> cells.CellInputs:
    """What the stations say at located cells in some weeks."""
    days, winters = _days_and_winters(states)
    normal = fit.baseline.mean_map.normal(places, days, "cell")
    return inputs_at(fit, places, days, normal, *_anomalies(states, places, normal), winters)


def predict_points(fit: Fit[Parameters], states: Sequence[Week], places: Places) -> Prediction:
    """What a pillow would read at located places."""
    days, winters = _days_and_winters(states)
    normal = fit.baseline.mean_map.normal(places, days, "point")
    z, variance = _anomalies(states, places, normal)
    widening = fit.parameters.widening["ungauged"].for_places(days, places)
    swe = OnMap.of(normal, z, variance + fit.parameters.kernel.nugget).prediction()
    mean_mm, sd_mm, centre, spread = (
        v * normal.can_have_snow for v in swe.widened(widening).arrays
    )
    weeks = _low_weeks(states)
    terms = weeks.terms(places, mean_mm, winter_at(places, pillows_of(fit), winters).snowy)
    low = LowSnow.at(fit.parameters.low_ground, weeks, places, terms, normal.mean_mm)
    prediction = low.blended(Prediction(mean_mm, sd_mm, centre, spread))
    _use_records(fit, states, places, prediction)
    return prediction


def _anomalies(states: Sequence[Week], places: Places, normal: Normal) -> tuple[Array, Array]:
    """z and its variance, `(week, place)`. They are left at 0 where no year has snow."""
    at, surface = np.flatnonzero(normal.can_have_snow.any(axis=0)), states[0].surface
    z, variance = np.zeros((2, len(states), len(places)), np.float32)
    snowy = places.bare()[at]
    put_columns(z, at, surface.mean(np.column_stack([state.loads for state in states]), snowy))
    put_columns(variance, at, surface.variance([state.error for state in states], snowy))
    return z, variance


def _low_snow(
    fit: Fit[Parameters], weeks: LowWeeks, inputs: cells.CellInputs, mean_mm: Array
) -> LowSnow:
    terms = weeks.terms(inputs.places, mean_mm, inputs.winter.snowy)
    return LowSnow.at(fit.parameters.low_ground, weeks, inputs.places, terms, inputs.normal.mean_mm)


def _days_and_winters(states: Sequence[Week]) -> tuple[Array, Array]:
    return np.array([state.day for state in states]), np.array([state.winter for state in states])


def _low_weeks(states: Sequence[Week]) -> LowWeeks:
    return LowWeeks.joined([state.low for state in states])


def _use_records(
    fit: Fit[Parameters], states: Sequence[Week], places: Places, prediction: Prediction
) -> None:
    """Overwrite predictions at points that are pillows with what the filter knows of those."""
    estimates, used = fit.parameters, states[0].used
    pillows = np.flatnonzero(fit.stations.is_pillow[used])
    apart_km, nearest = KDTree(fit.stations.places.xyz_km[used[pillows]]).query(places.xyz_km)
    points = np.flatnonzero(apart_km <= _AT_STATION_KM)
    at = pillows[nearest[points]]
    for k, state in enumerate(states):
        day = np.array([state.day])
        outage, gauged = (
            estimates.widening[t].for_stations(day, used[at]) for t in _AT_STATION_TESTS
        )
        widening = np.where(state.has_reported[at], outage, gauged)
        latent = estimates.normals.on(np.full((1, len(at)), state.day), used[at])
        at_pillow = at_station(latent, state.mean[at], state.error[at, at])
        for target, values in zip(
            prediction.arrays, at_pillow.widened(widening).arrays, strict=True
        ):
            target[k, points] = values[0]
