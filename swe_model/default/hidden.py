"""The default model's answers to the four station tests, and at hidden weather stations."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.prediction import Prediction
from swe_model.core.readings import Season
from swe_model.default import cells
from swe_model.default.low_ground import regression
from swe_model.default.low_ground.estimate import LowSnow, LowWeeks
from swe_model.default.low_ground.stations import is_apart
from swe_model.default.parameters import Parameters
from swe_model.default.state import Means, pillows_of, series_of, surface_of, winters_of
from swe_model.default.transform import OnMap, at_station
from swe_model.default.winter import winter_at
from swe_model.geostat import leave_out
from swe_model.interface import OUTAGE_WEEKS, Fit, Test, hidden_groups, within

_WEATHER_FOLDS = 5
"""Weather stations are hidden a fifth at a time, so that the cost stays linear in them."""


def predict_hidden(
    fit: Fit[Parameters],
    season: Season,
    steps: Sequence[int],
    targets: Array,
    tests: Sequence[Test],
) -> dict[Test, Prediction]:
    """SWE at `(step, target)` for each test, in closed form: see `geostat.leave_out`.

    An ungauged site takes its normal from the mean map without that site, and its z from the
    kernel. The variances and the trend's priors, which all stations share, are not refitted.
    """
    parameters, mean_map = fit.parameters, fit.baseline.mean_map
    days = season.days[list(steps)]
    latent = parameters.normals.on(season.reading_days[np.ix_(np.array(steps), targets)], targets)
    predictions = {}
    for test, (z, variance) in _anomalies(fit, season, steps, targets, tests).items():
        if test == "ungauged":
            normal = mean_map.normal(mean_map.ungauged[targets], days, "point")
            prediction = OnMap.of(normal, z, variance).prediction()
        else:
            prediction = at_station(latent, z, variance)
        predictions[test] = prediction.widened(
            parameters.widening[test].for_stations(days, targets)
        )
        if test == "ungauged":
            predictions[test] = _on_low_ground(fit, season, steps, targets, z, predictions[test])
    return {test: predictions[test] for test in tests}


def predict_hidden_weather(
    fit: Fit[Parameters], season: Season, steps: Sequence[int]
) -> Prediction:
    """SWE at `(step, weather station)`, without the station's fold or any station at its sites."""
    assert season.weather
    means, depths = Means.of(fit, season, steps), season.weather[list(steps)]
    places, weeks = depths.places, means.low_weeks(None)
    inputs, estimate = means.in_cells(places)
    from_pillows = cells.moments(fit.baseline.mean_map.cell, inputs, estimate)
    terms = weeks.terms(places, estimate.mean_mm, inputs.winter.snowy)
    folds = [np.arange(k, len(places), _WEATHER_FOLDS) for k in range(_WEATHER_FOLDS)]
    parts = []
    for fold in filter(len, folds):
        hidden = places[fold]
        ground = fit.parameters.low_ground.without(hidden)
        seen = replace(depths, depth_mm=np.where(is_apart(places, hidden), depths.depth_mm, np.nan))
        blind = replace(weeks, weather=ground.weekly(seen, terms))
        own = weeks.terms(hidden, estimate.mean_mm[:, fold], inputs.winter.snowy[:, fold])
        low = LowSnow.at(ground, blind, hidden, own, inputs.normal.mean_mm[:, fold])
        parts.append(low.mixed(from_pillows[:, fold]))
    return Prediction.joined(parts, axis=1)[:, np.argsort(np.concatenate(folds))]


def _on_low_ground(
    fit: Fit[Parameters],
    season: Season,
    steps: Sequence[int],
    targets: Array,
    z: Array,
    prediction: Prediction,
) -> Prediction:
    """The few ungauged sites on low ground are blended as the map is.

    Their own readings are hidden from the region's winter, and their z stands for the region's.
    """
    ground, mean_map, at = fit.parameters.low_ground, fit.baseline.mean_map, list(steps)
    low = np.flatnonzero(regression.weight(ground.effects, mean_map.ungauged[targets]) > 0)
    if not len(low):
        return prediction
    places, days, pillows = mean_map.ungauged[targets[low]], season.days[at], pillows_of(fit)
    winters, sites = (
        winters_of(fit, season)[at],
        [places.bare()[k : k + 1] for k in range(len(low))],
    )
    snowy = np.hstack([winter_at(s, pillows, winters * is_apart(pillows, s)).snowy for s in sites])
    terms = regression.terms(places, days, prediction.mean_mm[:, low])
    terms |= regression.year_terms(z[:, low], snowy)
    weeks = LowWeeks(days, pillows, np.zeros((len(at), len(pillows))))
    if season.weather:
        weeks = Means.of(fit, season, steps).low_weeks(season.weather[at])
    normal_mm = mean_map.normal(places, days, "point").mean_mm
    blended = LowSnow.at(ground, weeks, places, terms, normal_mm).blended(prediction[:, low])
    for whole, part in zip(prediction.arrays, blended.arrays, strict=True):
        whole[:, low] = part
    return prediction


def _anomalies(
    fit: Fit[Parameters],
    season: Season,
    steps: Sequence[int],
    targets: Array,
    tests: Sequence[Test],
) -> dict[Test, tuple[Array, Array]]:
    """Mean and variance, `(step, target)`. The ungauged and gauged tests share one pass."""
    used, series = series_of(fit, season[: steps[-1] + 1], targets)
    at = used.searchsorted(targets)
    singles, units = list(at[:, None]), np.eye(len(used))[at]
    anomalies: dict[Test, tuple[Array, Array]] = {}
    if "forecast" in tests:
        z, variance = leave_out.forecast(series, at, steps)
        anomalies["forecast"] = z, variance - series.noise[np.ix_(np.array(steps), at)]
    if "outage" in tests:
        anomalies["outage"] = leave_out.without(series, singles, units, steps, OUTAGE_WEEKS)
    if {"ungauged", "gauged"} & set(tests):
        _, sites = within(hidden_groups(fit.stations, targets, "ungauged"), used)
        weights, remainder = surface_of(fit, used).left_out(sites)
        z, variance = leave_out.without(series, sites + singles, np.vstack([weights, units]), steps)
        anomalies["ungauged"] = z[:, : len(at)], variance[:, : len(at)] + remainder
        anomalies["gauged"] = z[:, len(at) :], variance[:, len(at) :]
    return anomalies
