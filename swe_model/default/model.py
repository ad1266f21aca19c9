"""The default model: the paper's pipeline on a latent scale, with a richer covariance.

Stations follow an AR(1) whose covariance is a fitted kernel blended with their own sample
covariance. Given the stations, any other place follows the kernel alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from swe_model.core.arrays import Array
from swe_model.core.errors import UserError
from swe_model.core.places import Places
from swe_model.core.prediction import Prediction, Support
from swe_model.core.readings import Season
from swe_model.core.season import between_weeks
from swe_model.default import parameters
from swe_model.default.hidden import predict_hidden
from swe_model.default.parameters import Parameters, Standardized
from swe_model.default.state import Week, filtered_weeks, series_of, surface_of, thinned
from swe_model.default.transform import OnMap, at_station
from swe_model.geostat.covariance import to_correlation
from swe_model.geostat.kalman import updates
from swe_model.geostat.leave_out import innovations
from swe_model.interface import NO_STRUCTURE, Description, Fit, Model, Test
from swe_model.normals.baseline import Baseline

_MAX_STATIONS = 10_000
"""Memory grows as the square of the stations, and would pass 16 GB."""
_AT_STATION_KM = 0.05
_AT_STATION_TESTS: tuple[Test, Test] = ("outage", "gauged")


@dataclass(frozen=True)
class Default(Model[Parameters, Week]):
    name = "default"
    grid_support = "cell"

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

    def update(self, fit: Fit[Parameters], season: Season, steps: Sequence[int]) -> list[Week]:
        return filtered_weeks(fit, season, steps)

    def predict(
        self, fit: Fit[Parameters], states: Sequence[Week], places: Places, support: Support
    ) -> Prediction:
        found, surface = fit.parameters, states[0].surface
        days = np.array([state.day for state in states])
        normal = fit.baseline.mean_map.normal(places, days, support)
        possible = normal.can_have_snow
        at = np.flatnonzero(possible.any(axis=0))
        snowy = places.bare()[at]
        z = surface.mean(np.column_stack([state.loads for state in states]), snowy)
        variance = surface.variance([state.error for state in states], snowy)
        if support == "point":
            variance += found.kernel.nugget
        widening = found.widening["ungauged"].for_places(days, snowy)
        mapped = OnMap.of(normal.at(at), z, variance).prediction().widened(widening)
        made = Prediction.bare(possible.shape)
        for target, values in zip(made.arrays, mapped.arrays, strict=True):
            target[:, at] = values * possible[:, at]
        if support == "point":
            _use_own_records(fit, states, places, made)
        return made

    def hindcast(
        self, fit: Fit[Parameters], season: Season, steps: Sequence[int], places: Places
    ) -> Array:
        """The mean barely depends on the variance, so a typical variance stands in."""
        used, series = series_of(fit, thinned(fit, season[: steps[-1] + 1]))
        means = np.column_stack([update.after.mean for update in updates(series)])[:, steps]
        surface = surface_of(fit, used)
        normal = fit.baseline.mean_map.normal(places, season.days[list(steps)], "cell")
        z = surface.mean(surface.loads(means), places)
        return OnMap.of(normal, z, np.array(fit.parameters.remainder)).prediction().mean_mm

    def correlation(self, fit: Fit[Parameters], state: Week, places: Places) -> Array:
        z, covariance = state.surface.joint(state.mean, state.error, places)
        mean_map = fit.baseline.mean_map
        normal = mean_map.normal(places, np.array([state.day]), "cell")
        mapped = OnMap.of(normal, z, np.diag(covariance).clip(0))
        parts = (
            (mapped.weather, to_correlation(covariance)),
            (mapped.mapping, mean_map.error_correlation(places)),
            (mapped.scatter, mean_map.scatter_correlation(places)),
        )
        return to_correlation(np.sum([np.outer(sd, sd) * part for sd, part in parts], axis=0))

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

    def innovations(self, fit: Fit[Parameters], season: Season) -> Array:
        used, series = series_of(fit, thinned(fit, season))
        surprise = np.full(season.swe_mm.shape, np.nan)
        surprise[:, used] = innovations(series)
        return surprise

    def describe(self, fit: Fit[Parameters], state: Week) -> Description:
        found, day = fit.parameters, np.array([state.day])
        kernel, lag_km = found.kernel, found.variogram.lag_km
        terms = list(zip(kernel.terms, (kernel.sill * kernel.shares).tolist(), strict=True))
        wetness_sd, warmth_sd_c = np.sqrt(np.diag(fit.baseline.mean_map.climate.error)).tolist()
        values = {
            "alpha": float(between_weeks(found.alpha, day)[0]),
            "covariance": [{**vars(term), "variance": variance} for term, variance in terms],
            "nugget": kernel.nugget,
            "interval_widening": found.widening["ungauged"].on(day).item(),
            "mean_map_wetness_sd": wetness_sd,
            "mean_map_warmth_sd_c": warmth_sd_c,
        }
        fitted = kernel.nugget - sum(v * np.expm1(-lag_km / term.range_km) for term, v in terms)
        warnings = [NO_STRUCTURE] if kernel.nugget > 2 * kernel.sill else []
        return Description(values, warnings, found.variogram, fitted)


def _use_own_records(
    fit: Fit[Parameters], states: Sequence[Week], places: Places, made: Prediction
) -> None:
    """Overwrite predictions at points that are pillows with what the filter knows of those."""
    found, used = fit.parameters, states[0].used
    pillows = np.flatnonzero(fit.stations.is_pillow[used])
    apart_km, nearest = KDTree(fit.stations.places.xyz_km[used[pillows]]).query(places.xyz_km)
    points = np.flatnonzero(apart_km <= _AT_STATION_KM)
    at = pillows[nearest[points]]
    for k, state in enumerate(states):
        day = np.array([state.day])
        outage, gauged = (found.widening[t].for_stations(day, used[at]) for t in _AT_STATION_TESTS)
        widening = np.where(state.has_reported[at], outage, gauged)
        latent = found.normals.on(np.full((1, len(at)), state.day), used[at])
        own = at_station(latent, state.mean[at], state.error[at, at])
        for target, values in zip(made.arrays, own.widened(widening).arrays, strict=True):
            target[k, points] = values[0]
