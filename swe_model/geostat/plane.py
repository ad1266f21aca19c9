"""Kilometres east and north, for covariances that tell the two apart."""

from dataclasses import dataclass

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.places import EARTH_RADIUS_KM, Places

_KM_PER_DEGREE = EARTH_RADIUS_KM * np.pi / 180


@dataclass(frozen=True)
class Plane:
    """The equirectangular projection that is true to scale at an origin."""

    latitude: float
    longitude: float

    @classmethod
    def around(cls, places: Places) -> "Plane":
        longitude = np.angle(np.exp(1j * np.radians(places.longitude)).mean(), deg=True)
        return cls(float(places.latitude.mean()), float(longitude))

    def east_north_km(self, places: Places) -> Array:
        """`(2, place)`"""
        east = (places.longitude.astype(float) - self.longitude + 180) % 360 - 180
        north = places.latitude.astype(float) - self.latitude
        return _KM_PER_DEGREE * np.stack([east * np.cos(np.radians(self.latitude)), north])
