"""Checks of the services that give station readings. They use the clients' own requests."""

from datetime import date, timedelta
from typing import Any

import pandas as pd

from data_lake.doctor.visit import Visit
from data_lake.sources.services import awdb_replies
from data_lake.sources.services.awdb import Awdb, data_query
from data_lake.sources.services.awdb_surveys import SurveyLabels
from data_lake.sources.services.batches import Batch, Readings, StationClient
from data_lake.sources.services.cdec import Cdec
from data_lake.sources.services.http import ServiceDown, json_list
from data_lake.sources.services.shared_pillows import SAME_VALUE_MM, cdec_stations

HIGH_STATIONS_M = (1500, 4500)
"""The range of the 95th percentile of a list's heights, if they were in feet."""

DEEP_SWE_MM = (25, 5000)
"""The range of the 95th percentile of a year's readings at high stations."""

FRESH_DAYS = 7

_GOOD_FLAGS = {"V", "N"}


def nrcs_pillows(visit: Visit) -> str:
    listed, awdb = visit.nrcs_stations, Awdb(visit.services)
    _check_heights(visit, listed)
    visit.expect(
        len(_in_service(listed)) < len(listed),
        "no closed station is listed, so activeOnly=false seems ignored and history would be lost",
    )
    batch = _batch(awdb, _in_service(listed).query("network == 'SNTL'"), "pillow")
    if not visit.expect(batch.stations, "no SNOTEL site is listed as in service"):
        return f"{len(listed):,} stations"
    content = _reply(awdb, data_query(batch))
    start = awdb_replies.parse_readings(content)
    if _check_swe(visit, start):
        flags = {str(value["qcFlag"]) for value in _values(content) if "qcFlag" in value}
        visit.expect(flags, "no value has a qcFlag, so suspect ones would pass for good")
        unknown = sorted(flags - _GOOD_FLAGS - awdb_replies.FLAGS.keys())
        visit.expect(not unknown, f"the flags {', '.join(unknown)} are unknown, and count as good")
        for code, (column, _) in awdb_replies.ELEMENTS.items():
            visit.expect(column in start.rows, f"{code} is missing, or in an unknown unit")
        end = awdb_replies.parse_readings(_reply(awdb, data_query(batch) | {"periodRef": "END"}))
        visit.expect(
            _lag_days(start, end) == 1,
            "periodRef=START does not date a reading one day after END does, so dates may be off",
        )
    return f"{len(listed):,} stations, and a year of {', '.join(batch.stations)}"


def nrcs_courses(visit: Visit) -> str:
    awdb, labels = Awdb(visit.services), SurveyLabels()
    batch = _batch(awdb, _in_service(visit.nrcs_stations), "course", count=10, years=3)
    if not visit.expect(batch.stations, "no snow course is listed as in service"):
        return "the list of stations"
    content = _reply(awdb, data_query(batch))
    readings = awdb_replies.parse_readings(content, labels)
    if _check_swe(visit, readings, fresh=False):
        visit.expect("nominal_date" in readings.rows, "surveys come by day, not by half-month")
        visit.expect(
            any(value.get("collectionDate") for value in _values(content)),
            "no survey has a collectionDate, so all would take their nominal dates",
        )
        visit.expect(
            not labels.mean_end,
            "surveys are labelled by the end of their half-month; updates allow for that",
        )
    return f"{len(readings.rows)} surveys of {len(batch.stations)} courses"


def cdec(visit: Visit) -> str:
    client = Cdec(visit.services)
    listed = client.pillows()
    _check_heights(visit, listed)
    try:
        nrcs = visit.nrcs_stations
    except ServiceDown:
        visit.differences.append("its readings were not checked, which needs NRCS's stations")
        return f"{len(listed)} pillows"
    ours = cdec_stations(listed, nrcs)
    client.codes = dict(zip(ours["station_id"], ours["code"], strict=True))
    shared = ours[ours["station_id"].isin(_in_service(nrcs)["station_id"])]
    if not visit.expect(len(shared), "none of its pillows is in NRCS's list as ID:CA:MSNT"):
        return f"{len(listed)} pillows"
    batch, awdb = _batch(client, shared, "pillow"), Awdb(visit.services)
    readings = client.ask(client.service, batch)
    if _check_swe(visit, readings):
        lag = _lag_days(readings, awdb.ask(awdb.service, _batch(awdb, shared, "pillow")))
        if visit.expect(lag is not None, "its readings are not those of NRCS's copies"):
            visit.expect(lag == 0, f"its dates differ from NRCS's by {lag} day")
    codes = ", ".join(client.codes[station] for station in batch.stations)
    return f"{len(listed)} pillows, and a year of {codes} against NRCS's copies"


def _in_service(stations: pd.DataFrame) -> pd.DataFrame:
    return stations[stations["closed"] > pd.Timestamp.now()]


def _batch(
    client: StationClient, stations: pd.DataFrame, kind: str, count: int = 3, years: int = 1
) -> Batch:
    """The highest stations of a kind, which are the surest to have snow."""
    chosen = stations[stations["kind"] == kind].nlargest(count, "elevation_m")["station_id"]
    today = date.today()
    return Batch(tuple(chosen), client.series[kind], today - timedelta(365 * years), today)


def _reply(awdb: Awdb, query: dict[str, str]) -> bytes:
    """The content, once it is known to be readable."""

    def readable(content: bytes) -> bytes:
        awdb_replies.parse_readings(content)
        return content

    return awdb.service.get(f"{awdb.url}/data", query, readable)


def _values(content: bytes) -> list[dict[str, Any]]:
    items = (item for station in json_list(content) for item in station.get("data") or [])
    lists = (item.get("values") or [] for item in items if isinstance(item, dict))
    return [value for values in lists for value in values if isinstance(value, dict)]


def _check_heights(visit: Visit, listed: pd.DataFrame) -> None:
    highest = listed["elevation_m"].quantile(0.95)
    visit.expect(
        HIGH_STATIONS_M[0] < highest < HIGH_STATIONS_M[1],
        f"read as feet, the high stations lie at {highest:,.0f} m",
    )


def _check_swe(visit: Visit, readings: Readings, *, fresh: bool = True) -> bool:
    """Whether there is any SWE to examine further."""
    visit.differences += [f"{station}: {error}" for station, error in readings.errors.items()]
    if not visit.expect("swe_mm" in readings.rows and len(readings.rows), "no SWE came"):
        return False
    peak, newest = readings.rows["swe_mm"].quantile(0.95), readings.rows["date"].max().date()
    visit.expect(
        DEEP_SWE_MM[0] < peak < DEEP_SWE_MM[1],
        f"the deep snow reads {peak:,.0f} mm, so the stated unit may be wrong",
    )
    is_old = fresh and (date.today() - newest).days > FRESH_DAYS
    visit.expect(not is_old, f"the newest reading is of {newest}")
    return True


def _lag_days(later: Readings, earlier: Readings) -> int | None:
    """By how many days one reply dates the same snow after another; None if they disagree."""
    if "swe_mm" not in earlier.rows:
        return None
    agreement = {}
    for lag in (0, 1, -1):
        moved = earlier.rows.assign(date=earlier.rows["date"] + pd.Timedelta(days=lag))
        both = later.rows.merge(moved, on=["station_id", "date"]).query("swe_mm_x + swe_mm_y > 0")
        agreement[lag] = ((both["swe_mm_x"] - both["swe_mm_y"]).abs() <= SAME_VALUE_MM).mean()
    fitting = [lag for lag, share in agreement.items() if share > 0.5]
    return max(fitting, key=lambda lag: agreement[lag], default=None)
