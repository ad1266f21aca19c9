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
from swe_model.geostat.kalman import Series, kalman_filter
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
    used, series = series_of(fit, season[: steps[-1] + 1])
    surface, states = surface_of(fit, used), kalman_filter(series, steps)
    loads = surface.loads(np.column_stack([state.mean for state in states])).T
    weeks, winters = [], winters_of(fit, season)
    for step, state, week_loads in zip(steps, states, loads, strict=True):
        reported = np.logical_or.reduce(series.seen[: step + 1])
        error = (series.prior - state.explained).astype(np.float32)
        day = int(season.days[step])
        weeks.append(
            Week(day, used, reported, state.mean, error, surface, week_loads, winters[step])
        )
    return weeks


def series_of(
    fit: Fit[Parameters], season: Season, also: Array | None = None
) -> tuple[Array, Series]:
    """The pillows with a record and any other station that has reported, with their readings."""
    parameters, stations = fit.parameters, fit.stations
    z, noise = parameters.normals.anomalies(stations.kinds, season)
    recorded = stations.is_pillow & fit.baseline.climatology.has_record
    used = np.flatnonzero(recorded | np.isfinite(z).any(axis=0))
    used = used if also is None else np.union1d(used, also)
    dtype = np.float32 if len(used) >= _MANY_PILLOWS else np.float64  # Twice as fast.
    prior = parameters.prior[np.ix_(used, used)].astype(dtype)
    alphas = between_weeks(parameters.alpha, season.days)[:, None]
    return used, Series(alphas, prior, z[:, used].astype(dtype), noise[:, used].astype(dtype))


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
