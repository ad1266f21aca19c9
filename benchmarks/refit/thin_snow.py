"""Thin snow on low ground, from the weather stations' snow on 25 December."""

from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from scipy.optimize import curve_fit
from scipy.special import ndtr

from benchmarks.projects import TEMPERATURE
from benchmarks.refit.tables import Table
from swe_model.core.arrays import Array
from swe_model.default.thin_snow import air_c

CHRISTMAS = np.array([-97])
DENSITY = 0.2
"""Of snow that has lain some days. It is assumed: these stations measure only depth."""
DEEPEST_MM = 200
"""A greater median depth is a lasting pack, which the map itself shows."""


def weather_stations(data: Path) -> pd.DataFrame:
    """With the winter temperature normal at each."""
    stations = pd.read_parquet(data / "reference" / "ghcn_dec25_snow_depth_normals.parquet")
    with rasterio.open(data / TEMPERATURE) as raster:
        points = zip(stations.longitude, stations.latitude, strict=True)
        winter_c = np.ma.concatenate(list(raster.sample(points, masked=True))).filled(np.nan)
    return stations.assign(winter_c=winter_c).dropna(subset="winter_c")


def refit(data: Path, work: Path) -> list[Table]:
    stations = weather_stations(data)
    thin = stations[~(stations.median_depth_mm > DEEPEST_MM)]
    (air,) = air_c(thin.winter_c.to_numpy(), CHRISTMAS)

    def chance(air: Array, most: float, half_c: float, spread_c: float) -> Array:
        return most * ndtr((half_c - air) / spread_c)

    (most, half_c, spread_c), _ = curve_fit(chance, air, thin.p_snow_pct / 100, [0.7, 0, 3])
    values = {
        "most": most,
        "half_c": half_c,
        "spread_c": spread_c,
        "mean_mm": DENSITY * thin.median_depth_mm.mean() / np.log(2),
    }
    return [
        Table(
            "thin_snow",
            "The chance and the mean SWE of thin snow on low ground: see default/thin_snow.py.",
            f"snow on 25 December, 1981-2010, at {len(thin):,} weather stations (NOAA NCEI)",
            values,
        )
    ]
