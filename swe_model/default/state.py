"""The default model's filter: its readings, and its state in one week.

The Kalman filter of Huang & Cressie (2.9 to 2.18) gives the stations' anomalies a mean S_hat,
`(station,)`, and an error covariance P. Any other place follows from them by the kernel K, with
`w = K^-1 c` for its covariances c to the stations: its z has the mean `w' S_hat`, and the variance
of kriging plus `w' P w`. So the state does not grow with the grid.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.readings import Season
from swe_model.core.season import between_weeks
from swe_model.default.parameters import Parameters
from swe_model.default.winter import pillow_winters
from swe_model.geostat.kalman import Series
from swe_model.geostat.network import Anomalies
from swe_model.geostat.surface import Surface
from swe_model.interface import Fit

_MANY_PILLOWS = 300
"""From this many, the filter's cost matters more than its last digits."""


@dataclass(frozen=True)
class Week:
    """The `used` stations' mean anomaly and its error covariance, and the surface through them."""

    day: int
    used: Array
    has_reported: Array
    mean: Array
    error: Array
    surface: Surface
    loads: Array
    winter: Array


def filtered_weeks(fit: Fit[Parameters], season: Season, steps: Sequence[int]) -> list[Week]:
    readings = anomalies_of(fit, season[: steps[-1] + 1])
    used, network = used_in(fit, readings.z), fit.parameters.filter
    surface, states = surface_of(fit, used), network.states(readings, list(steps), used)
    loads = surface.loads(np.column_stack([state.mean for state in states])).T
    weeks, winters, prior = [], winters_of(fit, season), network.prior[used].take(used, axis=1)
    for step, state, week_loads in zip(steps, states, loads, strict=True):
        reported = np.logical_or.reduce(np.isfinite(readings.z[: step + 1, used]))
        error = (prior - state.explained).astype(np.float32, copy=False)
        day = int(season.days[step])
        weeks.append(
            Week(day, used, reported, state.mean, error, surface, week_loads, winters[step])
        )
    return weeks


def anomalies_of(fit: Fit[Parameters], season: Season) -> Anomalies:
    """The readings of all stations, as the filter takes them."""
    alphas = between_weeks(fit.parameters.alpha, season.days)
    return Anomalies(alphas, *fit.parameters.normals.anomalies(fit.stations.kinds, season))


def used_in(fit: Fit[Parameters], z: Array) -> Array:
    """The pillows with a record, and any other station that has reported."""
    recorded = fit.stations.is_pillow & fit.baseline.climatology.has_record
    return np.flatnonzero(recorded | np.isfinite(z).any(axis=0))


def series_of(fit: Fit[Parameters], season: Season, also: Array) -> tuple[Array, Series]:
    """The stations in use and some others, with their readings, for leaving readings out."""
    readings, prior = anomalies_of(fit, season), fit.parameters.filter.prior
    used = np.union1d(used_in(fit, readings.z), also)
    z, noise = (values[:, used].astype(prior.dtype) for values in (readings.z, readings.noise))
    return used, Series(readings.alphas[:, None], prior[used].take(used, axis=1), z, noise)


def winters_of(fit: Fit[Parameters], season: Season) -> Array:
    """Each pillow's winter so far at each step: see `pillow_winters`."""
    return pillow_winters(season, fit.stations.is_pillow, fit.parameters.normal_winter)


def surface_of(fit: Fit[Parameters], used: Array) -> Surface:
    sites = fit.stations.places[used].bare()
    return Surface(fit.parameters.kernel, sites, fit.parameters.normals.site_variance[used])


def thinned(fit: Fit[Parameters], season: Season) -> Season:
    """Pillows alone where there are hundreds: nearly the same field at a quarter of the cost."""
    is_pillow = fit.stations.is_pillow
    return season.without(~is_pillow & (is_pillow.sum() >= _MANY_PILLOWS))
