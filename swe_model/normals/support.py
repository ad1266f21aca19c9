"""From what a pillow would read to the mean over a cell.

Stations stand in sheltered clearings, chosen because they hold snow. A whole cell in the mountains
has less, less again on the slopes below the stations, and its sunny ground melts sooner. Wind and
avalanches also make it differ from the next cell. These numbers are all that is learnt from
airborne lidar. The accuracy benchmark refits them, and scores each group of flights with numbers
fitted on the others.
"""

from dataclasses import dataclass

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.places import Places

TERRAIN_LAYERS = ("slope_deg", "aspect_deg", "roughness")

_MAX_BELOW_KM = 1.0
_MAX_SLOPE_DEG = 30.0
_HALF_RUGGED = 0.1


@dataclass(frozen=True)
class CellSupport:
    """All but the sunshine are for the most rugged land, and fall to nothing on level land."""

    wetness: float = -0.38
    wetness_per_km_below: float = -1.0
    warmth_c_per_sunny_rise: float = 4.4
    scatter_mm: float = 305.0

    def climate(self, located: Places) -> tuple[Array, Array]:
        """The wetness and warmth of cells."""
        layers = located.layers
        slope_deg, aspect_deg = _known(located, "slope_deg"), _known(located, "aspect_deg")
        rise = np.tan(np.radians(slope_deg.clip(0, _MAX_SLOPE_DEG)))
        sunny_rise = -rise * np.cos(np.radians(aspect_deg))
        drier = self.wetness + self.wetness_per_km_below * layers["below_km"].clip(0, _MAX_BELOW_KM)
        return (
            layers["wetness"] + drier * _ruggedness(located),
            layers["warmth"] + self.warmth_c_per_sunny_rise * sunny_rise,
        )

    def scatter(self, located: Places) -> Array:
        """The sd of a cell about its expected value, in mm, where snow is deep."""
        return self.scatter_mm * _ruggedness(located)


def _ruggedness(places: Places) -> Array:
    """From 0 to 1, with the mean gradient within a few km."""
    roughness = _known(places, "roughness")
    return roughness / (roughness + _HALF_RUGGED)


def _known(places: Places, layer: str) -> Array:
    """Ground that the DEM does not show counts as level."""
    return np.nan_to_num(places.layers.get(layer, np.zeros(len(places), np.float32)))
