"""A simulated mountain basin: terrain, stations and daily snow from a degree-day model."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter

from swe_model.core.arrays import Array
from swe_model.core.grid import Grid, Terrain
from swe_model.core.places import Places, Stations
from swe_model.geostat.covariance import Exponential

_LAPSE_C_PER_M = 0.0065
_MELT_MM_PER_C = 3.2
_DAYS = 365


@dataclass(frozen=True)
class SimulatedBasin:
    """`swe_mm` is `(year, day since 1 October, station)`, NaN where nothing was measured.

    `weather` is the last year's `(day,)` precipitation in mm and temperature in C at 2,800 m.
    """

    terrain: Terrain
    outline: Array
    stations: Stations
    swe_mm: Array
    weather: tuple[Array, Array]


def simulate_basin(
    years: int, pillows: int = 18, courses: int = 10, seed: int = 7
) -> SimulatedBasin:
    """A range about 80 km across that falls to a desert in the south."""
    rng = np.random.default_rng(seed)
    terrain = _terrain(rng)
    stations, wetness = _stations(rng, terrain, pillows, courses)
    seasons = [_season(rng, stations.places, wetness) for _ in range(years)]
    swe_mm = np.array([swe_mm for swe_mm, _ in seasons])
    surveyed = np.isin(np.arange(_DAYS), [121, 149, 180, 210])
    swe_mm[:, ~surveyed[:, None] & ~stations.is_pillow] = np.nan
    for year, station in zip(range(years), rng.integers(pillows, size=years), strict=True):
        start = rng.integers(60, 200)
        swe_mm[year, start : start + 25, station] = np.nan
    angle = np.linspace(0, 2 * np.pi, 90, endpoint=False)
    radius = 1 + 0.12 * np.sin(3 * angle + 1) + 0.06 * np.cos(7 * angle)
    outline = np.column_stack([0.26 * radius * np.cos(angle), 0.3 * radius * np.sin(angle)])
    outline += [-112.5, 40.0]
    return SimulatedBasin(terrain, outline, stations, swe_mm, seasons[-1][1])


def simulate_flight(basin: SimulatedBasin, day: int) -> Array:
    """SWE on the terrain's grid, some days after the last 1 October; NaN where not flown.

    The flight covers the basin's north. The wind has drifted the snow, which no station shows.
    """
    terrain, (storms_mm, air_c) = basin.terrain, basin.weather
    assert terrain.precip is not None
    grid, rng = terrain.grid, np.random.default_rng(1)
    north, east = np.meshgrid(grid.latitudes - 40.16, grid.longitudes + 112.5, indexing="ij")
    flown = np.hypot(north / 0.17, east / 0.25) < 1
    noise = gaussian_filter(rng.normal(size=grid.shape), 1.2)
    wetness = (0.8 * terrain.precip * np.exp(0.25 * noise / noise.std()))[flown]
    swe_mm = np.full(grid.shape, np.nan, np.float32)
    swe_mm[flown] = _snowpack(storms_mm[:, None] * wetness, air_c, terrain.elevation_m[flown])[day]
    return swe_mm


def _terrain(rng: np.random.Generator) -> Terrain:
    grid = Grid.covering((-113.1, 39.5, -111.9, 40.5), 30)
    latitude, longitude = np.meshgrid(grid.latitudes, grid.longitudes, indexing="ij")

    def ridges(cells: float) -> Array:
        noise = gaussian_filter(rng.normal(size=grid.shape), cells)
        return 0.8 - np.abs(noise / noise.std())

    massif = np.exp(-(((latitude - 40.2) / 0.36) ** 2) - ((longitude + 112.5) / 0.6) ** 2)
    relief_m = 330 * ridges(8) + 170 * ridges(3) + 70 * ridges(1.2)
    elevation_m = 1350 + 1800 * massif + (0.2 + massif) * relief_m
    precip = np.exp((gaussian_filter(elevation_m, 3) - 2800) / 1500 - 0.5 * (longitude + 112.5))
    return Terrain(grid, elevation_m.astype(np.float32), precip.astype(np.float32))


def _stations(
    rng: np.random.Generator, terrain: Terrain, pillows: int, courses: int
) -> tuple[Stations, Array]:
    assert terrain.precip is not None
    rows, columns = np.nonzero((terrain.elevation_m > 2150) & (terrain.elevation_m < 3400))
    chosen = rng.choice(len(rows), pillows + courses, replace=False)
    row, column = rows[chosen], columns[chosen]
    places = Places(
        terrain.grid.latitudes[row],
        terrain.grid.longitudes[column],
        terrain.elevation_m[row, column],
    )
    ids = np.array([f"SIM{number + 1:02}" for number in range(len(chosen))])
    kinds = np.array(["pillow"] * pillows + ["course"] * courses)
    wetness = terrain.precip[row, column] * rng.lognormal(0, 0.1, len(chosen))
    return Stations(ids, kinds, places), wetness


def _season(
    rng: np.random.Generator, places: Places, wetness: Array
) -> tuple[Array, tuple[Array, Array]]:
    """The pillows' readings, and the weather that they share."""
    pattern = np.linalg.cholesky(Exponential(1, 0.1, 60).among(places))
    local = rng.normal(size=(_DAYS + 1, len(places))) @ pattern.T
    storms_mm = rng.gamma(0.25, 11, _DAYS) * rng.lognormal(0, 0.22)
    precip_mm = storms_mm[:, None] * wetness * np.exp(0.3 * local[1:] + 0.12 * local[0])
    weather_c = lfilter([1], [1, -0.8], rng.normal(0, 2.2, _DAYS)) + rng.normal(0, 0.7)
    climate_c = 2.5 - 10.5 * np.cos(2 * np.pi * (np.arange(_DAYS) - 105) / _DAYS)
    swe_mm = _snowpack(precip_mm, climate_c + weather_c, places.elevation_m)
    return np.round(swe_mm / 2.54) * 2.54, (storms_mm, climate_c + weather_c)


def _snowpack(precip_mm: Array, at_2800_m_c: Array, elevation_m: Array) -> Array:
    air_c = at_2800_m_c[:, None] - _LAPSE_C_PER_M * (elevation_m - 2800)
    change_mm = precip_mm * ((2 - air_c) / 3).clip(0, 1) - _MELT_MM_PER_C * air_c.clip(0)
    running_mm = np.cumsum(change_mm, axis=0)
    return running_mm - np.minimum.accumulate(running_mm, axis=0).clip(max=0)
