"""Runoff from NRCS's forecast points."""

import json
import re

import pytest

import snowgrid
from swe_model.core.errors import UserError
from tasks.outlook import fetch_runoff
from tasks.step import Run
from tests.support.operating import configured
from tests.support.runoff import SPRING, ingest, seasons, two_basins
from tests.support.services import Reply, json_reply, mock  # noqa: F401

POINT = "09361500:CO:USGS"


def volumes_reply(months=SPRING, unit="ac_ft"):
    """In the shape of a recorded monthly reply of another element: none of SRVO was at hand."""
    element = {"elementCode": "SRVO", "ordinal": 1, "storedUnitCode": unit}
    values = [{"month": month, "year": 2019, "value": value} for month, value in months.items()]
    item = {"stationElement": element, "values": [*values, {"month": 8, "year": 2019}]}
    return json_reply([{"stationTriplet": POINT, "data": [item]}])


@pytest.fixture
def online(tmp_path):
    return configured(two_basins(tmp_path), outlook={"forecast_points": {"0101": POINT}})


def test_the_element_and_its_unit_are_as_the_services_reference_data_say(shared):
    text = (shared / "awdb" / "reference_data_elements.json").read_text()
    element = json.loads(re.search(r'\{\s*"code": "SRVO",[^}]*\}', text)[0])
    assert (element["name"], element["storedUnitCode"]) == ("STREAM VOLUME, ADJUSTED", "ac_ft")


def test_a_forecast_point_is_fetched_and_a_file_stands_against_it(online, mock):  # noqa: F811
    mock.fail("/awdb/data", Reply(b"<html>"), volumes_reply(), volumes_reply(SPRING | {7: 450}))
    snowgrid.ingest_runoff(online.root)
    query = mock.asked("/awdb/data")[-1].query
    assert [query[k] for k in ("stationTriplets", "elements", "duration")] == [
        *(POINT, "SRVO", "MONTHLY")
    ]
    assert seasons(online) == {(2019, "0101"): 1000}
    ingest(online, "basin_id,year,month,volume_af|0101,2019,4,101")
    fetch_runoff(Run(online))
    assert seasons(online) == {(2019, "0101"): 1051}


@pytest.mark.parametrize("reply", [Reply(status=503), Reply(status=400), volumes_reply(unit="cfs")])
def test_a_run_goes_on_with_the_volumes_that_it_has(online, mock, reply, caplog):  # noqa: F811
    mock.fail("/awdb/data", volumes_reply(), *[reply] * 5)
    for _ in range(2):
        fetch_runoff(Run(online))
    assert seasons(online) == {(2019, "0101"): 1000}
    assert [record.levelname for record in caplog.records].count("WARNING") == 1


def test_an_offline_project_asks_nothing_and_a_misspelt_basin_is_named(online, mock):  # noqa: F811
    with pytest.raises(UserError, match="did you mean '0101'"):
        fetch_runoff(Run(configured(online, outlook={"forecast_points": {"101": POINT}})))
    fetch_runoff(Run(configured(online, project={"offline": True})))
    assert mock.requests == []
