"""The anisotropic powered-exponential correlation of the notes' section 5, and its fit."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from swe_model.core.arrays import Array
from swe_model.core.places import Places
from swe_model.geostat.covariance import Covariance
from swe_model.geostat.plane import Plane

_START = np.array([np.log(500), np.log(500), 0.7, 0.05])
_BOUNDS = [np.log(5), np.log(5), 0.2, 0.01], [np.log(20_000), np.log(20_000), 1.0, 0.9]
"""Above a power of 1 the city-block distance gives no valid covariance."""

_HALF_WEIGHT_KM = 100.0
"""Far pairs are many, and near ones do the infilling."""

_PULL = 0.02
"""Toward `_START`, so that a handful of pairs still give an answer."""


@dataclass(frozen=True)
class Anisotropic(Covariance):
    """Correlation `exp(-(|east| / east_km + |north| / north_km) ** power)`."""

    plane: Plane
    east_km: float
    north_km: float
    power: float

    def correlation(self, a: Places, b: Places) -> Array:
        return self.at(_offsets_km(self.plane, a, b))

    def at(self, offsets_km: Array) -> Array:
        east_km, north_km = offsets_km
        return np.exp(-((east_km / self.east_km + north_km / self.north_km) ** self.power))


def fit_anisotropic(z: Array, sites: Places) -> Anisotropic:
    """Least squares on the correlations of `(year, site)` anomalies, by their years in common."""
    plane, seen, z = Plane.around(sites), np.isfinite(z).astype(float), np.nan_to_num(z)
    squares = z.T**2 @ seen
    joint, scale = seen.T @ seen, np.sqrt(squares * squares.T)
    pairs = np.triu((joint >= 3) & (scale > 0), 1)
    sample = (z.T @ z)[pairs] / scale[pairs]
    offsets_km = _offsets_km(plane, sites, sites)[:, pairs]
    weight = np.sqrt(joint[pairs] / (1 + (np.hypot(*offsets_km) / _HALF_WEIGHT_KM) ** 2))

    def model(x: Array) -> Anisotropic:
        return Anisotropic(1 - x[3], x[3], plane, np.exp(x[0]), np.exp(x[1]), x[2])

    def misfit(x: Array) -> Array:
        fitted = (1 - x[3]) * model(x).at(offsets_km)
        return np.r_[weight * (fitted - sample), _PULL * (x - _START)]

    return model(least_squares(misfit, _START, bounds=_BOUNDS, ftol=1e-5).x)


def _offsets_km(plane: Plane, a: Places, b: Places) -> Array:
    return np.abs(plane.east_north_km(a)[:, :, None] - plane.east_north_km(b)[:, None])
