"""The share of snow, from the SNOTEL sites that also record temperature and precipitation."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import curve_fit
from scipy.special import ndtr

from benchmarks.refit.record import YEARS, described, west
from benchmarks.refit.tables import Table
from swe_model.normals.climatology import climatology
from swe_model.normals.snow_share import LEAST_THAW

LEAST_WINTERS = 3
PLAUSIBLE_C = (-45, 20)


def refit(data: Path, work: Path) -> list[Table]:
    stations, history, _ = west(data, work)
    return [table(data, pd.Series(climatology(stations, history).thaw, stations.ids))]


def table(data: Path, thaw: pd.Series) -> Table:
    sites = winters(data).assign(thaw=thaw).dropna()
    about = "Winter temperature from a pillow's midwinter losses, and the share kept as snow."
    fitted_on = described(len(sites), "SNOTEL sites")
    return Table("snow_share", about, fitted_on, fit_snow_share(sites))


def fit_snow_share(sites: pd.DataFrame) -> dict[str, float]:
    """Least squares. The share has a free scale, since gauges miss some snow."""
    slope, intercept = np.polyfit(np.log(sites.thaw + LEAST_THAW), sites.winter_c, 1)
    (_, spread_c), _ = curve_fit(
        lambda winter_c, scale, spread_c: scale * ndtr(-winter_c / spread_c),
        sites.winter_c,
        sites.share,
        [1, 3],
    )
    return {"thaw_intercept_c": intercept, "thaw_slope_c": slope, "rain_spread_c": spread_c}


def winters(data: Path) -> pd.DataFrame:
    """By site, for December to February: mean temperature, and SWE gained over precipitation."""
    columns = ["station_id", "date", "swe_mm", "precip_accum_mm", "tavg_c"]
    days = pd.read_parquet(
        data / "stations" / "swe_daily.parquet",
        columns=columns,
        filters=[("tavg_c", ">", PLAUSIBLE_C[0]), ("tavg_c", "<", PLAUSIBLE_C[1])],
    ).dropna()
    dates = pd.to_datetime(days.date).dt
    days["year"] = dates.year + (dates.month == 12)
    days = days[dates.month.isin([12, 1, 2]) & days.year.isin(YEARS)].sort_values("date")
    winter = days.groupby(["station_id", "year"], observed=True)
    gains = winter[columns[2:4]].last() - winter[columns[2:4]].first()
    whole = gains.assign(winter_c=winter.tavg_c.mean())[winter.size() >= 80]
    site = whole.groupby("station_id", observed=True)
    means = site.mean()[site.size() >= LEAST_WINTERS]
    return means.assign(share=means.swe_mm / means.precip_accum_mm)
