"""The default model's answers to the four station tests."""

from collections.abc import Sequence

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.prediction import Prediction
from swe_model.core.readings import Season
from swe_model.default.parameters import Parameters
from swe_model.default.state import series_of, surface_of
from swe_model.default.transform import OnMap, at_station
from swe_model.geostat import leave_out
from swe_model.interface import OUTAGE_WEEKS, Fit, Test, hidden_groups, within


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
    return {test: predictions[test] for test in tests}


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
