"""What the DEM, the precipitation normal and any supplied mean maps say about a place."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import distance_transform_edt, gaussian_filter, maximum_filter1d

from swe_model.core.arrays import Array
from swe_model.core.grid import Grid, SuppliedMaps, Terrain
from swe_model.core.places import EARTH_RADIUS_KM, Places

SUPPLIED = "supplied_mm_"
"""Followed by a day, this names the layer of a supplied mean map."""

_UPWIND_KM = 22.0


@dataclass(frozen=True)
class Landscape:
    """Named `(row, column)` layers on one grid, NaN where unknown."""

    grid: Grid
    layers: dict[str, Array]

    def places(self, latitude: Array, longitude: Array, elevation_m: Array | None = None) -> Places:
        """Places with the layers of their cells, and the DEM's elevation where none is given."""
        row, column, inside = self.grid.locate(latitude, longitude)
        layers = {
            name: np.where(inside, values[row, column], np.nan)
            for name, values in self.layers.items()
        }
        ground_m = layers["cell_elevation_m"]
        if elevation_m is not None:
            ground_m = np.where(np.isnan(elevation_m), ground_m, elevation_m)
        return Places(latitude, longitude, ground_m, layers)


def describe_terrain(terrain: Terrain, supplied: SuppliedMaps | None = None) -> Landscape:
    """Derive the layers.

    Aspect is the direction faced, clockwise from north. Relief is height above the land around,
    in km. A rise is a gradient, so `rise_north` is positive on slopes that face the sun, and
    `rise_east` on those that face the westerly storms. `shadow` is the height of the ridge upwind.
    """
    grid, elevation_m = terrain.grid, terrain.elevation_m
    around = {km: _smooth(grid, elevation_m, km) for km in (1, 3, 8, 25)}
    east, north = _gradient(grid, elevation_m)
    upwind = round(_UPWIND_KM / _side_km(grid)[1]) | 1
    ridge_m = maximum_filter1d(np.nan_to_num(around[1]), upwind, axis=1, origin=upwind // 2)
    layers = {
        "cell_elevation_m": elevation_m,
        "slope_deg": np.degrees(np.arctan(np.hypot(east, north))),
        "aspect_deg": np.degrees(np.arctan2(-east, -north)) % 360,
        "roughness": _smooth(grid, np.hypot(east, north), 3),
        "rise_north": north,
        "rise_north_8km": _gradient(grid, around[8])[1],
        "rise_east_25km": _gradient(grid, around[25])[0],
        "shadow": (ridge_m - elevation_m) / 1000,
        **{f"relief_{km}km": (elevation_m - around[km]) / 1000 for km in (1, 3, 25)},
    }
    if terrain.precip is not None:
        log_precip = np.log(np.maximum(terrain.precip, 0.01 * np.nanmean(terrain.precip)))
        layers["log_precip"] = _extended(grid, log_precip)
        layers["local_precip"] = log_precip - _smooth(grid, log_precip, 4)
    if supplied is not None:
        layers |= {f"{SUPPLIED}{d}": v for d, v in zip(supplied.days, supplied.swe_mm, strict=True)}
    return Landscape(grid, {name: values.astype(np.float32) for name, values in layers.items()})


def _gradient(grid: Grid, elevation_m: Array) -> tuple[Array, Array]:
    """The rise per unit distance toward the east and toward the north; 0 beside a void."""
    if min(grid.shape) < 2:
        return np.zeros(grid.shape), np.zeros(grid.shape)
    down, right = np.gradient(elevation_m)
    side_m = 1000 * _side_km(grid)[0]
    east = right / (side_m * np.cos(np.radians(grid.latitudes)))[:, None].astype(np.float32)
    return np.nan_to_num(east), np.nan_to_num(-down / side_m)


def _smooth(grid: Grid, values: Array, scale_km: float) -> Array:
    """A Gaussian average over the known cells."""
    sigma, known = scale_km / np.array(_side_km(grid)), np.isfinite(values)
    total = gaussian_filter(np.where(known, values, 0), sigma, truncate=3)
    weight = gaussian_filter(known.astype(np.float32), sigma, truncate=3)
    return np.where(known, total / np.maximum(weight, 1e-6), np.nan)


def _extended(grid: Grid, values: Array) -> Array:
    """Unknown cells, as beyond a national border, take the average around the nearest known one."""
    unknown = np.isnan(values)
    if unknown.all() or not unknown.any():
        return values
    nearest = distance_transform_edt(unknown, return_distances=False, return_indices=True)
    return np.where(unknown, _smooth(grid, values, 15)[tuple(nearest)], values)


def _side_km(grid: Grid) -> tuple[float, float]:
    """A middle cell's height and width."""
    height = float(EARTH_RADIUS_KM * np.radians(grid.step))
    return height, height * float(np.cos(np.radians(grid.latitudes.mean())))
