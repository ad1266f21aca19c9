"""The one line in which each main step tells the log, and so Prefect's UI, what it found."""

import logging
from functools import singledispatch

import numpy as np

from data_lake.ingest.preview import counted
from swe_model.core.depths import WeatherStations
from swe_model.core.places import Stations
from swe_model.core.season import date_of
from swe_model.interface import Fit
from swe_model.mapping.maps import BasinMeans, Maps
from swe_model.normals.baseline import Baseline
from swe_model.outlook.week import Outlook
from swe_model.quality.checked import WeeklyReadings
from swe_model.scoring.validation import Validation

_ANY_YEAR = 2001
"""Days are counted from 1 April, so any year serves to name them."""


def log_finding(step: str, result: object) -> None:
    """Steps whose result is only a means to the next one say nothing."""
    if line := finding(result):
        logging.getLogger("snowgrid").info("%s: %s", step[:1].upper() + step[1:], line)


@singledispatch
def finding(result: object) -> str | None:
    return None


@finding.register
def _stations(stations: Stations) -> str:
    kinds, counts = np.unique(stations.kinds, return_counts=True)
    return ", ".join(map(counted, counts, kinds)) + " in the domain and its buffer"


@finding.register
def _weather_stations(stations: WeatherStations) -> str:
    return f"{counted(len(stations), 'station')} with snow depth"


@finding.register
def _baseline(baseline: Baseline) -> str:
    if baseline.mapped is None:
        return "the record is too short for normals"
    years = baseline.history.years
    return f"normals from {counted(len(years), 'year')}, {years.min()} to {years.max()}"


@finding.register
def _fit(fit: Fit) -> str:
    return f"calibrated on {counted(len(fit.stations), 'station')}"


@finding.register
def _readings(readings: WeeklyReadings) -> str:
    used = np.isfinite(readings.season.swe_mm[-1]).sum()
    left_out = counted(len(readings.flagged.station), "reading")
    return f"{counted(used, 'station')} in use this week, and {left_out} left out"


@finding.register
def _validation(validation: Validation) -> str:
    rmse_mm = validation.scores["ungauged"].rmse_mm
    if rmse_mm is None:
        return "no station could be scored"
    return f"RMSE {rmse_mm:.0f} mm at {counted(len(validation.stations), 'hidden station')}"


@finding.register
def _maps(maps: Maps) -> str:
    snowy = np.count_nonzero(maps.swe) / len(maps.swe)
    return f"snow in {snowy:.0%} of {len(maps.swe):,} cells, up to {maps.swe.max():,.0f} mm"


@finding.register
def _basins(basins: BasinMeans) -> str:
    mean_mm, normal_mm = basins.now.mean_mm[-1], basins.normal_mm[-1]
    low_mm, high_mm = (basins.now.quantile_mm(level)[-1] for level in (0.05, 0.95))
    line = f"the domain averages {mean_mm:,.0f} mm (90% interval {low_mm:,.0f} to {high_mm:,.0f})"
    return f"{line}, against a normal of {normal_mm:,.0f} mm" if np.isfinite(normal_mm) else line


@finding.register
def _outlook(outlook: Outlook) -> str:
    peak_mm, peak_day = (np.median(v[:, -1]) for v in (outlook.snow.peak_mm, outlook.snow.peak_day))
    line = f"a peak of {peak_mm:,.0f} mm" if np.isfinite(peak_mm) else "no peak can be given"
    if np.isfinite([peak_mm, peak_day]).all():
        when = date_of(_ANY_YEAR, round(peak_day))
        line += f" about {when.day} {when:%B}"
    if outlook.runoff is None:
        return line
    forecast = np.count_nonzero(outlook.runoff.method != "none")
    return f"{line}, and runoff for {counted(int(forecast), 'basin')}"
