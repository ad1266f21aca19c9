"""The default model's filter: its readings, and its state in one week.

The Kalman filter of Huang & Cressie (2.9 to 2.18) gives the stations' anomalies a mean S_hat,
`(station,)`, and an error covariance P. Any other place follows from them by the kernel K, with
`w = K^-1 c` for its covariances c to the stations: its z has the mean `w' S_hat`, and the variance
of kriging plus `w' P w`. So the state does not grow with the grid.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.depths import Depths
from swe_model.core.places import Places
from swe_model.core.readings import Season
from swe_model.core.season import between_weeks
from swe_model.default import cells
from swe_model.default.low_ground.estimate import LowWeeks
from swe_model.default.parameters import Parameters
from swe_model.default.winter import pillow_winters, winter_at
from swe_model.geostat.kalman import Series
from swe_model.geostat.network import Anomalies
from swe_model.geostat.surface import Surface
from swe_model.interface import Fit
from swe_model.normals.mean_map import Normal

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
    low: LowWeeks


@dataclass(frozen=True)
class Means:
    """The `used` stations' mean anomaly `z`, `(station, week)`, without its error.

    That is far quicker, and serves for mean SWE, which barely depends on the variance of z.
    """

    fit: Fit[Parameters]
    days: Array
    used: Array
    z: Array
    surface: Surface
    loads: Array
    winters: Array

    @classmethod
    def of(cls, fit: Fit[Parameters], season: Season, steps: Sequence[int]) -> "Means":
        season, at = season[: steps[-1] + 1], list(steps)
        readings = anomalies_of(fit, thinned(fit, season))
        used = readings.tracked()
        z, surface = fit.parameters.filter.means(readings, used)[:, at], surface_of(fit, used)
        winters = winters_of(fit, season)[at]
        return cls(fit, season.days[at], used, z, surface, surface.loads(z), winters)

    def in_cells(self, places: Places) -> tuple[cells.CellInputs, cells.CellEstimate]:
        """The estimate from the pillows, with a typical variance of z."""
        mean_map, z = self.fit.baseline.mean_map, self.surface.mean(self.loads, places.bare())
        variance = np.array(self.fit.parameters.remainder, z.dtype)
        normal = mean_map.normal(places, self.days, "cell")
        inputs = inputs_at(self.fit, places, self.days, normal, z, variance, self.winters)
        return inputs, cells.estimate(mean_map.cell, inputs)

    def low_weeks(self, weather: Depths | None) -> LowWeeks:
        """What low ground needs of these weeks. `weather` is on the same steps."""
        is_pillow = self.fit.stations.is_pillow[self.used]
        counted = is_pillow | ~is_pillow.any()
        sites = self.fit.stations.places.bare()[self.used[counted]]
        weeks = LowWeeks(self.days, sites, self.z[counted].T)
        if weather is None:
            return weeks
        inputs, estimate = self.in_cells(weather.places)
        terms = weeks.terms(weather.places, estimate.mean_mm, inputs.winter.snowy)
        return replace(weeks, weather=self.fit.parameters.low_ground.weekly(weather, terms))


def filtered_weeks(fit: Fit[Parameters], season: Season, steps: Sequence[int]) -> list[Week]:
    readings, at = anomalies_of(fit, season[: steps[-1] + 1]), list(steps)
    used, network = readings.tracked(), fit.parameters.filter
    surface, states = surface_of(fit, used), network.states(readings, at, used)
    z, winters = np.column_stack([mean for mean, _ in states]), winters_of(fit, season)[at]
    means = Means(fit, season.days[at], used, z, surface, surface.loads(z), winters)
    low = means.low_weeks(season.weather and season.weather[at])
    weeks = []
    for k, (step, (mean, error)) in enumerate(zip(steps, states, strict=True)):
        reported = np.logical_or.reduce(np.isfinite(readings.z[: step + 1, used]))
        error = error.astype(np.float32, copy=False)
        on_map = surface, means.loads[:, k], winters[k], low[k : k + 1]
        weeks.append(Week(int(season.days[step]), used, reported, mean, error, *on_map))
    return weeks


def inputs_at(
    fit: Fit[Parameters],
    places: Places,
    days: Array,
    normal: Normal,
    z: Array,
    variance: Array,
    winters: Array,
) -> cells.CellInputs:
    """What the stations say at located cells, given z and its variance there."""
    return cells.CellInputs(
        places,
        normal,
        z,
        variance,
        fit.parameters.widening["ungauged"].for_places(days, places),
        winter_at(places, pillows_of(fit), winters),
    )


def pillows_of(fit: Fit[Parameters]) -> Places:
    return fit.stations.places.bare()[fit.stations.is_pillow]


def anomalies_of(fit: Fit[Parameters], season: Season) -> Anomalies:
    """All stations' readings, as the filter takes them. It expects the pillows with a record."""
    alphas = between_weeks(fit.parameters.alpha, season.days)
    z, noise = fit.parameters.normals.anomalies(fit.stations.kinds, season)
    recorded = fit.stations.is_pillow & fit.baseline.climatology.has_record
    return Anomalies(alphas, z, noise, np.flatnonzero(recorded))


def series_of(fit: Fit[Parameters], season: Season, also: Array) -> tuple[Array, Series]:
    """The stations in use and some others, with their readings, for leaving readings out."""
    readings, prior = anomalies_of(fit, season), fit.parameters.filter.prior
    used = np.union1d(readings.tracked(), also)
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
