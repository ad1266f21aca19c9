import gzip
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from data_lake.initialize import create_project
from data_lake.settings import Settings
from data_lake.sources.ingest import ingest_files
from data_lake.sources.nrcs import ServiceDown, update
from data_lake.sources.services import awdb
from swe_model.core.errors import UserError
from tests.support.geodata import plane_raster, write_raster
from tests.support.services import Reply, json_reply

TODAY = pd.Timestamp.now("UTC").tz_localize(None).normalize()
DAYS = pd.date_range(end=TODAY - pd.Timedelta(days=2), periods=200)
FAULTS = {
    "403": (Reply(b"<html>Forbidden</html>", 403), "HTTP 403"),
    "429": (Reply(status=429, headers={"Retry-After": "0"}), "HTTP 429"),
    "500": (json_reply({"message": "oops"}, 500), "HTTP 500"),
    "time-out": (Reply(silent=True), "did not answer in time"),
    "cut": (Reply(b'[{"stationTriplet": "1:CO:SNTL"}]', cut_at=10), "cut its reply short"),
    "cut unseen": (Reply(b'[{"stationTriplet": "1:C'), "broken text"),
    "html": (Reply(b"<html>Down for maintenance</html>"), "a web page"),
    "error object": (json_reply({"error": "database is busy"}), "database is busy"),
    "no body": (Reply(), "an empty reply"),
}


def with_settings(project, /, **tables):
    settings = Settings.model_validate(project.settings.model_dump() | tables)
    return replace(project, settings=settings)


def pillow(swe_mm, days=DAYS):
    return pd.DataFrame({"date": days, "swe_mm": float(swe_mm)})


def held(project):
    refs = project.lake.catalog().observations.values()
    frames = [project.lake.table(ref).to_pandas(date_as_object=False) for ref in refs]
    return pd.concat(frames).set_index(["station_id", "date"]).sort_index()


@pytest.fixture
def project(mock, tmp_path):
    """Two pillows in service, the second in the buffer, and a third beyond it."""
    mock.awdb.add("1:CO:SNTL", 37.5, -107.5, pillow(254))
    mock.awdb.add("2:NM:SNTL", 36.6, -107.5, pillow(127))
    mock.awdb.add("3:NM:SNTL", 36.4, -107.5, pillow(50))
    dem = write_raster(tmp_path / "dem.tif", plane_raster())
    return create_project(tmp_path / "p", bbox="-107.6,37.4,-107.4,37.6", dem=dem, precip=dem)


def test_a_first_update_reads_closed_stations_courses_and_flags(project, mock):
    old = pd.date_range("1990-09-30", "1990-10-03")
    closed = pillow(10, old).assign(qc=["V", "E", "S", "N"])
    mock.awdb.add("4:CO:MSNT", 37.6, -107.6, closed, closed=old[-1])
    survey = pillow(300, pd.to_datetime(["2016-01-01"])).assign(collected="2015-12-29")
    mock.awdb.add("07M01:CO:SNOW", 37.7, -107.7, survey)
    summary = update(project)
    rows, catalog = held(project), project.lake.catalog()
    assert (summary.added, summary.stations_added) == (404, 4)
    assert rows.loc["1:CO:SNTL", "swe_mm"].to_dict() == dict.fromkeys(DAYS, 254)
    assert rows.loc["4:CO:MSNT", "flag"].fillna("").tolist() == ["edited", "suspect", ""]
    assert rows.loc[("07M01:CO:SNOW", "2015-12-29"), "nominal_date"] == pd.Timestamp("2016-01-01")
    assert project.lake.table(catalog.stations)["kind"].to_pylist() == ["course", *["pillow"] * 3]
    assert catalog.service_checked_at is not None
    raw = gzip.decompress(
        (project.lake.root / rows.loc["1:CO:SNTL", "source"].iloc[0]).read_bytes()
    )
    assert json.loads(raw) == mock.awdb.get_data(mock.asked("/data")[0].query)
    mock.requests.clear()
    update(project)
    assert not any("4:CO" in request.query["stationTriplets"] for request in mock.asked("/data"))


def test_a_later_update_reads_a_trailing_window_and_a_new_stations_history(project, mock):
    update(project)
    before = project.lake.catalog().observations
    assert update(project).added == 0
    assert project.lake.catalog().observations == before
    readings = pillow(254, pd.date_range(DAYS[0], TODAY))
    readings.loc[[10, 150], "swe_mm"] = 508
    mock.awdb.add("1:CO:SNTL", 37.5, -107.5, readings)
    mock.awdb.add("5:CO:SNTL", 37.4, -107.5, pillow(1))
    summary = update(project)
    assert (summary.added, summary.revised) == (2 + 200, 1)
    assert held(project).loc["1:CO:SNTL", "swe_mm"].iloc[[10, 150]].tolist() == [254, 508]
    assert update(with_settings(project, services={"revision_days": 365})).revised == 1


def test_an_earlier_baseline_fetches_the_earlier_years(project, mock):
    mock.awdb.add("1:CO:SNTL", 37.5, -107.5, pillow(5, pd.to_datetime(["1985-04-01", DAYS[-1]])))
    update(project)
    assert update(with_settings(project, model={"baseline_from": 1981})).added == 1


def test_many_stations_stay_within_the_limits(project, mock):
    for number in range(100, 360):
        mock.awdb.add(f"{number}:CO:SNTL", 37.5, -107.5, pillow(1, DAYS[-1:]))
    for _ in "backfill", "weekly":
        mock.requests.clear()
        update(project)
        asked = [t for r in mock.asked("/data") for t in r.query["stationTriplets"].split(",")]
        assert len(asked) == len(set(asked)) == 262  # none was refused and asked for again


@pytest.mark.parametrize("endpoint", ["/stations", "/data"])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_lasting_fault_is_named_and_a_passing_one_is_overcome(project, mock, endpoint, fault):
    reply, cause = FAULTS[fault]
    before = project.lake.catalog()
    mock.fail(endpoint, *[reply] * 3)
    timeout = 0.3 if reply.silent else 60
    with pytest.raises(ServiceDown, match=f"NRCS.*{cause}.*try again"):
        update(with_settings(project, services={"attempts": 2, "timeout_seconds": timeout}))
    assert project.lake.catalog() == before
    assert update(with_settings(project, services={"timeout_seconds": 4 * timeout})).added == 400


def test_empty_lists_are_not_taken_for_an_up_to_date_lake(project, mock):
    mock.fail("/stations", *[json_reply([])] * 5)
    with pytest.raises(ServiceDown, match="no stations"):
        update(project)
    mock.fail("/data", json_reply([]))
    with pytest.raises(ServiceDown, match="no SWE"):
        update(project)
    assert project.lake.catalog().service_checked_at is None
    assert update(project).added == 400


def test_an_error_inside_a_200_costs_one_station_until_the_next_update(project, mock, caplog):
    mock.awdb.errors = {"1:CO:SNTL": "query failed", "2:NM:SNTL": "query failed"}
    with pytest.raises(ServiceDown, match="1:CO:SNTL: query failed"):
        update(project)
    del mock.awdb.errors["1:CO:SNTL"]
    assert update(project).added == 200
    assert "2:NM:SNTL: query failed" in caplog.text
    mock.awdb.errors.clear()
    assert update(project).added == 200


def test_a_refused_station_does_not_cost_its_batch(project, mock):
    del mock.awdb.readings["1:CO:SNTL"]
    assert update(project).added == 200


def test_an_interrupted_update_resumes(project, mock, monkeypatch):
    monkeypatch.setattr(awdb, "MOST_STATIONS", 1)
    mock.fail("/data", None, *[Reply(status=500)] * 5)
    with pytest.raises(ServiceDown):
        update(project)
    assert len(held(project)) == 200
    assert project.lake.catalog().service_checked_at is None
    mock.requests.clear()
    assert update(project).added == 200
    begins = {r.query["stationTriplets"]: r.query["beginDate"] for r in mock.asked("/data")}
    assert begins["2:NM:SNTL"] == "1990-10-01"
    assert begins["1:CO:SNTL"] > f"{DAYS[0]:%F}"


def test_an_offline_project_calls_nothing(project, mock):
    with pytest.raises(UserError, match="offline"):
        update(with_settings(project, project={"offline": True}))
    assert mock.requests == []


def test_the_service_and_a_users_file_agree_on_dates(project, mock, shared):
    """The recorded reply has the default END dates; the file has the website's START dates."""
    [recorded] = json.loads((shared / "awdb/data_daily_6elements_335CO_END.json").read_text())
    [values] = (
        i["values"] for i in recorded["data"] if i["stationElement"]["elementCode"] == "WTEQ"
    )
    end = pd.DataFrame(values)
    start = pd.to_datetime(end["date"]) + pd.Timedelta(days=1)
    mock.awdb.add("335:CO:SNTL", 37.5, -107.5, pillow(0, start).assign(swe_mm=end["value"] * 25.4))
    query = {"stationTriplets": "335:CO:SNTL", "elements": "WTEQ", "duration": "DAILY"}
    [served] = mock.awdb.get_data(query | {"beginDate": "2026-03-01", "endDate": "2026-03-12"})
    assert served["data"][0]["values"] == values

    file = shared / "awdb/crosscheck_335CO_START_cm.csv"
    for load in (update, lambda p: ingest_files(p, [file], station="335:CO:SNTL")):
        load(project)
        swe_mm = held(project).loc["335:CO:SNTL", "swe_mm"]
        assert swe_mm.index[np.isclose(swe_mm, 276.86)].tolist() == [pd.Timestamp("2026-03-07")]
    assert project.lake.catalog().revisions == []
