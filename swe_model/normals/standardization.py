"""Standardized SWE as Huang & Cressie define it (2.1, 2.2)."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from swe_model.core.arrays import Array
from swe_model.core.places import Places
from swe_model.core.prediction import Prediction
from swe_model.core.readings import Season
from swe_model.core.season import WEEK_DAYS, at_reading_days, between_weeks
from swe_model.normals.baseline import Baseline

PRIOR_YEARS = 5.0
"""A station's own standard deviation and the law's weigh the same after this many years."""

_RARELY_BARE_Z = -2.0
_MAX_Z = 5.0
"""One storm at a usually bare site can be 20 sd, and would swamp its neighbours."""

_GAUGE_ERROR_MM = 5.0
"""Two steps of a pillow's resolution. This and the two below are chosen."""
_ERROR_SHARE = {"pillow": 0.0, "course": 0.06, "line": 0.1}
"""Of the normal: tube samples are averaged along a course, and gamma counts are noisier."""
_DAILY_DRIFT = 0.01
"""The variance that a standardized anomaly gains for each day that its reading is old."""


@dataclass(frozen=True)
class SigmaLaw:
    """The standard deviation over years as a function of the mean: `c1 * mean ** c2`."""

    c1: float
    c2: float

    def __call__(self, mean: Array) -> Array:
        return self.c1 * mean**self.c2

    @classmethod
    def fit(cls, mean: Array, sd: Array) -> "SigmaLaw":
        """Nonlinear least squares, in the unit of the arguments."""
        usable = np.isfinite(mean + sd) & (mean > 0)
        mean, sd = mean[usable], sd[usable]
        if not sd.any():
            return cls(1.0, 1.0)
        start = [sd.sum() / (mean**0.7).sum(), 0.7]
        bounds = [0, 0.3], [np.inf, 1.2]
        return cls(*least_squares(lambda c: cls(*c)(mean) - sd, start, bounds=bounds).x.tolist())


def year_effect(z: Array) -> Array:
    """The mean of `(..., week, station)` anomalies over a season (2.2); 0 if it has none."""
    return np.nansum(z, axis=(-2, -1)) / np.isfinite(z).sum(axis=(-2, -1)).clip(1)


def reading_noise(kinds: Array, season: Season, mean_mm: Array, sd_mm: Array) -> Array:
    """The error variance of readings as standardized anomalies, `(step, station)` (ours).

    It is `(5^2 + (share mean_mm)^2) / sd_mm^2 + 0.01 age_days`, with the share of each kind.
    """
    share = np.array([_ERROR_SHARE[kind] for kind in kinds.tolist()])
    error = (_GAUGE_ERROR_MM**2 + (share * mean_mm) ** 2) / sd_mm**2
    return error + _DAILY_DRIFT * season.age_days


@dataclass(frozen=True)
class Standardization:
    """The stations' means and standard deviations, `(week, station)`, and the law elsewhere.

    Where a station has no normal of its own it takes the mean map's, whose error, `error_mm`,
    then counts against its readings.
    """

    law: SigmaLaw
    mean_mm: Array
    sd_mm: Array
    error_mm: Array

    @classmethod
    def fit(cls, baseline: Baseline) -> "Standardization":
        normals = baseline.climatology
        law = SigmaLaw.fit(normals.mean_mm, normals.sd_mm)
        mapped = baseline.mean_map.normal(baseline.mean_map.ungauged, WEEK_DAYS, "point")
        known = np.isfinite(normals.mean_mm)
        mean_mm = np.where(known, normals.mean_mm, mapped.mean_mm)
        variance = (
            normals.years * np.nan_to_num(normals.sd_mm) ** 2 + PRIOR_YEARS * law(mean_mm) ** 2
        )
        sd_mm = np.sqrt(variance / (normals.years + PRIOR_YEARS)).clip(1.0)
        return cls(law, mean_mm, sd_mm, np.where(known, 0, mapped.error_mm))

    def anomalies(self, kinds: Array, season: Season) -> tuple[Array, Array]:
        """Standardized readings (2.1) and their error variances, `(step, station)`."""
        mean_mm, sd_mm, error_mm = self._on(season.reading_days)
        noise = reading_noise(kinds, season, mean_mm, sd_mm) + (error_mm / sd_mm) ** 2
        z = (season.swe_mm - mean_mm) / sd_mm
        # Ground that is rarely bare was short of snow by more than all it had: the mean of the
        # normal tail below z is about z + 1 / z.
        z += np.where((season.swe_mm == 0) & (z < _RARELY_BARE_Z), 1 / z.clip(max=-1), 0)
        return z.clip(max=_MAX_Z), noise

    def at_stations(self, days: Array, stations: Array, z: Array, variance: Array) -> Prediction:
        """Back-transform `(step, station)` anomalies with the stations' own normals."""
        mean_mm, sd_mm, _ = self._on(days, stations)
        return Prediction.floored(mean_mm + sd_mm * z, sd_mm * np.sqrt(variance))

    def on_map(
        self, baseline: Baseline, days: Array, places: Places, z: Array
    ) -> tuple[Array, Array, Array]:
        """At `(day, place)`: SWE, the scale of an anomaly, and the error owed to the mean map.

        The law is scaled to the week's stations, so that an anomaly means the same at both.
        """
        normal = baseline.mean_map.normal(places, days, "point")
        weekly = (self.sd_mm.sum(axis=1) + 1) / (self.law(self.mean_mm).clip(1).sum(axis=1) + 1)
        sd_mm = self.law(normal.mean_mm) * between_weeks(weekly, days)[:, None]
        swe_mm = normal.mean_mm + sd_mm * z
        level = (swe_mm.clip(0) + _GAUGE_ERROR_MM) / (normal.mean_mm + _GAUGE_ERROR_MM)
        return swe_mm, sd_mm, normal.error_mm * np.sqrt(level)

    def _on(self, days: Array, stations: Array | slice = slice(None)) -> list[Array]:
        tables = self.mean_mm, self.sd_mm, self.error_mm
        return [at_reading_days(table[:, stations], days) for table in tables]
