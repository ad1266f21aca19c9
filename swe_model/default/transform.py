"""Standardization and back-transformation, at stations and on the map."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from swe_model.core.arrays import Array
from swe_model.core.prediction import Prediction
from swe_model.core.readings import Season
from swe_model.core.rectified import rectified
from swe_model.core.season import WEEK_DAYS, at_reading_days
from swe_model.default.censoring import Latent
from swe_model.normals.baseline import Baseline
from swe_model.normals.mean_map import Normal
from swe_model.normals.standardization import reading_noise

_CURVE_YEARS = (3.0, 12.0)
"""A station's smooth curve counts as this many years toward its mean and its sd."""
_MIN_SD_MM = 2.0
_UNRECORDED_DOUBT = 0.6
"""The variance of the lasting error in z where a station has only the mean map for a normal."""
_MAX_Z = 6.0
_PATCHY_MM = 10.0
"""Thin snow comes and goes by the day; a surprise of this size says little about the region."""
_LEVEL_FLOOR_MM = 10.0
_MAP_LEVEL_POWER = 0.6
_WEATHER_LEVEL_POWER = 0.25
_SMOOTHING_WEEKS = 1.2


@dataclass(frozen=True)
class StationNormals:
    """The latent normal of each station, `(week, station)`, and the `doubt` about it in z."""

    latent: Latent
    doubt: Array

    @classmethod
    def fit(cls, baseline: Baseline) -> "StationNormals":
        own, mean_map = baseline.climatology, baseline.mean_map
        years = own.years.max(axis=0)
        fitted, mapped = (
            mean_map.station_curves(),
            mean_map.normal(mean_map.gauged, WEEK_DAYS, "point"),
        )
        has_curve = (years > 0) & (baseline.stations.kinds != "line")
        mean_mm = np.where(has_curve, fitted.mean_mm, mapped.mean_mm)
        variance = np.where(has_curve, fitted.sd_mm, mapped.sd_mm) ** 2
        mean_mm = (mean_mm + _departure(own.mean_mm - mean_mm, own.years, _CURVE_YEARS[0])).clip(0)
        variance = (
            variance + _departure(own.sd_mm**2 - variance, own.years, _CURVE_YEARS[1])
        ).clip(0)
        latent = Latent.with_moments(mean_mm + 0.1, np.sqrt(variance).clip(_MIN_SD_MM))
        return cls(latent, _UNRECORDED_DOUBT / (1 + years) ** 1.5)

    def on(self, days: Array, stations: Array | slice = slice(None)) -> Latent:
        """On `(step, station)` days."""
        tables = self.latent.centre, self.latent.spread
        return Latent(*(at_reading_days(table[:, stations], days) for table in tables))

    def anomalies(self, kinds: Array, season: Season) -> tuple[Array, Array]:
        """Standardized readings and their error variances, `(step, station)`."""
        latent = self.on(season.reading_days)
        z, censoring = latent.standardize(season.swe_mm)
        z = z.clip(-_MAX_Z, _MAX_Z)
        noise = reading_noise(kinds, season, latent.centre.clip(0), latent.spread)
        return z, noise + censoring + (_PATCHY_MM * np.nan_to_num(z) / latent.spread) ** 2


def _departure(difference: Array, years: Array, curve_years: float) -> Array:
    """How far a station's record pulls it off its curve, smoothed through the weeks."""
    total, weight, weeks = (
        gaussian_filter1d(values, _SMOOTHING_WEEKS, axis=0)
        for values in (years * np.nan_to_num(difference), years, 1.0 * (years > 0))
    )
    return total / (weight + curve_years * weeks.clip(0.3))


def at_station(latent: Latent, z: Array, variance: Array) -> Prediction:
    """Back-transform with a station's own normal. Errors are larger in a deep year."""
    centre = latent.centre + latent.spread * z
    spread = (
        latent.spread * np.sqrt(variance.clip(0)) * _level(centre, latent) ** _WEATHER_LEVEL_POWER
    )
    return rectified(centre, np.hypot(spread, _MIN_SD_MM), 1)


def _level(centre: Array, normal: Latent) -> Array:
    """This year's snow over the normal, held to within reason."""
    level = (centre.clip(0) + _LEVEL_FLOOR_MM) / (normal.centre.clip(0) + _LEVEL_FLOOR_MM)
    return np.minimum(level, 3)


@dataclass(frozen=True)
class OnMap:
    """The latent value at ungauged places, and its errors: the weather's, the map's, scatter."""

    centre: Array
    weather: Array
    mapping: Array
    scatter: Array

    @classmethod
    def of(
        cls, normal: Normal, z: Array, variance: Array, scatter_mm: Array | float = 0.0
    ) -> "OnMap":
        """One latent spread holds both the years and the map's error, and is then shared out.

        So the mean over years is the normal. The map errs by a share of the snow, so its error
        grows and shrinks with the year's level; the scatter does not.
        """
        total_mm = np.sqrt(normal.sd_mm**2 + normal.error_mm**2 + scatter_mm**2) + 1e-6
        latent = Latent.with_moments(normal.mean_mm, total_mm)
        scale = latent.spread / total_mm
        years = scale * normal.sd_mm
        centre = latent.centre + years * z
        mapping = scale * normal.error_mm * _level(centre, latent) ** _MAP_LEVEL_POWER
        return cls(centre, years * np.sqrt(variance), mapping, scale * scatter_mm)

    @property
    def spread(self) -> Array:
        return np.sqrt(self.weather**2 + self.mapping**2 + self.scatter**2)

    def prediction(self) -> Prediction:
        return rectified(self.centre, self.spread, 1)
