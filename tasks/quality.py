"""Quality control."""

import logging
from dataclasses import replace
from datetime import date
from difflib import get_close_matches
from functools import cache, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from data_lake.settings.mapping import QualitySettings
from swe_model.core.places import Stations
from swe_model.interface import Fit, Model
from swe_model.quality.checked import Checked, WeeklyReadings
from swe_model.quality.daily import check_readings
from swe_model.quality.precipitation import Precipitation, check_totals
from swe_model.quality.reasons import Reason
from swe_model.quality.screen import screen_readings
from tasks.step import step


@step("quality control")
def quality_control(
    stations: Stations, observations: pa.Table, year: int, settings: QualitySettings
) -> Checked:
    """Check a year of readings. A verdict depends on no later reading."""
    index = pc.index_in(observations["station_id"], pa.array(stations.ids))
    used = pc.and_(pc.is_valid(index), pc.is_finite(observations["swe_mm"]))
    rows = observations.select(["date", "swe_mm", "flag"]).filter(used)
    station, swe_mm = index.filter(used).to_numpy(), rows["swe_mm"].to_numpy()
    day = (rows["date"].to_numpy() - np.datetime64(date(year, 4, 1))).astype(int)
    trusted = np.isin(stations.ids, settings.trust)
    suspect = pc.equal(rows["flag"], "suspect").fill_null(False).to_numpy()
    reason = np.zeros(len(rows), np.uint8)
    reason[suspect & ~trusted[station]] = Reason.SUSPECT
    reason[(swe_mm < 0) | (swe_mm > settings.max_swe_mm)] = Reason.RANGE
    reason[np.isin(stations.ids, settings.exclude)[station]] = Reason.EXCLUDED
    readings = Checked(year, len(stations), station, day, swe_mm, reason)
    return check_readings(stations, readings, trusted)


@step("check precipitation")
def check_precipitation(
    stations: Stations, observations: pa.Table, year: int, settings: QualitySettings
) -> Precipitation:
    """A year's totals since 1 October, less those that fail the daily checks."""
    index = pc.index_in(observations["station_id"], pa.array(stations.ids))
    used = pc.and_(pc.is_valid(index), pc.is_finite(observations["precip_accum_mm"]))
    station = index.filter(used).to_numpy()
    day = (observations["date"].filter(used).to_numpy() - np.datetime64(date(year, 4, 1))).astype(
        int
    )
    total_mm = observations["precip_accum_mm"].filter(used).to_numpy()
    total_mm = np.where(np.isin(stations.ids, settings.exclude)[station], np.nan, total_mm)
    read = Precipitation(year, len(stations), station, day, total_mm)
    return check_totals(read, np.isin(stations.ids, settings.trust))


@step("weekly readings", is_quiet=True)
def weekly_readings(checked: Checked, when: date) -> WeeklyReadings:
    return checked.until(when)


@step("screen against the filter")
def screen(
    model: Model, fit: Fit, evidence: WeeklyReadings, settings: QualitySettings
) -> WeeklyReadings:
    """Leave out the readings that the filter finds incredible."""
    stations, trusted = fit.stations, np.isin(fit.stations.ids, settings.trust)
    limits_sd = settings.max_pillow_surprise_sd, settings.max_survey_surprise_sd
    limit_sd = np.where(trusted, np.inf, np.where(stations.is_pillow, *limits_sd))
    screened = screen_readings(stations, evidence, partial(model.innovations, fit), limit_sd)
    warnings = _unknown_stations(stations, settings)
    for warning in warnings:
        _log_once(warning)
    return replace(screened, warnings=warnings)


@cache
def _log_once(warning: str) -> None:
    """A backfill screens hundreds of weeks."""
    logging.getLogger("snowgrid").warning(warning)


def _unknown_stations(stations: Stations, settings: QualitySettings) -> list[str]:
    known, warnings = stations.ids.tolist(), []
    for key, listed in {"exclude": settings.exclude, "trust": settings.trust}.items():
        for name in sorted(set(listed) - set(known)):
            longer = [own for own in known if own.upper().startswith(f"{name.upper()}:")]
            nearest = longer or get_close_matches(name.upper(), known, n=1)
            warnings.append(
                f"quality.{key} in snowgrid.toml names {name!r}, which is no station in or near "
                f"the domain; {f'did you mean {nearest[0]!r}?' if nearest else 'remove it'}"
            )
    return warnings
