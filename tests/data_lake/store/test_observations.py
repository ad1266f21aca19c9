from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from data_lake.store.lake import Lake
from data_lake.store.observations import merge
from tests.support.tables import Desk

COURSE = "05K08:CO:SNOW"


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


def rows(station, dates, swe_mm, **more):
    dates = pd.to_datetime(dates.split() if isinstance(dates, str) else dates)
    if "nominal_date" in more:
        more["nominal_date"] = pd.Timestamp(more["nominal_date"])
    return pd.DataFrame({"station_id": station, "date": dates, "swe_mm": swe_mm, **more})


def test_a_revision_replaces_stays_on_record_and_touches_one_year(desk):
    merge(desk.lake, observations=rows("A", "2018-09-30 2018-10-01", [1, 2], source="first"))
    before = desk.lake.catalog().observations
    summary = merge(desk.lake, observations=rows("A", "2018-09-30 2018-10-01", [1, 3], source="b"))
    after = desk.lake.catalog().observations
    assert (summary.added, summary.revised, summary.unchanged) == (0, 1, 1)
    assert desk.swe() == {("A", "2018-09-30"): 1, ("A", "2018-10-01"): 3}
    assert after[2018] == before[2018] and after[2019] != before[2019]
    [old] = desk.revisions()
    assert (old["date"], old["swe_mm"], old["source"]) == (date(2018, 10, 1), 2, "first")


def test_a_missing_column_or_value_blanks_nothing(desk):
    merge(desk.lake, observations=rows("A", "2019-01-01", 5, snow_depth_mm=20, flag="edited"))
    merge(desk.lake, observations=rows("A", "2019-01-01", np.nan, tavg_c=-3))
    held = desk.readings().iloc[0]
    assert list(held[["swe_mm", "snow_depth_mm", "tavg_c", "flag"]]) == [5, 20, -3, "edited"]
    assert not desk.revisions()


@pytest.mark.parametrize("later", [{"swe_mm": 6}, {"swe_mm": 5, "flag": None}])
def test_a_flag_goes_with_its_value_or_when_withdrawn(desk, later):
    merge(desk.lake, observations=rows("A", "2019-01-01", 5, flag="suspect"))
    merge(desk.lake, observations=rows("A", "2019-01-01", **later))
    assert desk.readings().flag.isna().all()
    assert desk.revisions()[0]["flag"] == "suspect"


def test_a_failure_part_way_commits_nothing(desk, monkeypatch):
    put_table, before = Lake.put_table, desk.lake.catalog()

    def fill_the_disk(lake, table, layer):
        if "kind" in table.column_names:
            raise OSError("no space")
        return put_table(lake, table, layer)

    monkeypatch.setattr(Lake, "put_table", fill_the_disk)
    with pytest.raises(OSError, match="no space"):
        merge(desk.lake, observations=rows("A", "2018-01-01 2019-01-01", 5))
    assert desk.lake.catalog() == before


@pytest.mark.parametrize("nominal", [{"nominal_date": "2019-04-01"}, {}])
@pytest.mark.parametrize("order", [1, -1])
def test_a_survey_sent_again_with_its_real_date_is_one_survey(desk, nominal, order):
    both = [
        rows(COURSE, "2019-04-01", 307, **nominal),
        rows(COURSE, "2019-03-28", 307.3, **nominal),
    ]
    for survey in both[::order]:
        merge(desk.lake, observations=survey)
    assert list(desk.swe()) == [(COURSE, "2019-03-28")]
    before = desk.snapshot()
    merge(desk.lake, observations=survey)
    assert desk.snapshot() == before


def test_a_measured_survey_replaces_the_estimate_for_its_month(desk):
    month = {"nominal_date": "2019-04-01"}
    merge(desk.lake, observations=rows(COURSE, "2019-04-01", 250, flag="estimated", **month))
    merge(desk.lake, observations=rows(COURSE, "2019-04-03", 310, **month))
    assert desk.swe() == {(COURSE, "2019-04-03"): 310}
    assert desk.readings().flag.isna().all()
    assert desk.revisions()[0]["swe_mm"] == 250


@pytest.mark.parametrize(
    ("station", "first", "second"), [(COURSE, 300, 340), (COURSE, 0, 0), ("1:CO:SNTL", 300, 300)]
)
def test_separate_readings_near_the_first_of_a_month_stay_separate(desk, station, first, second):
    merge(desk.lake, observations=rows(station, "2019-04-01", first))
    merge(desk.lake, observations=rows(station, "2019-04-10", second))
    assert len(desk.swe()) == 2


def test_kinds_come_from_the_list_the_network_or_the_spacing(desk):
    weekly, monthly = (pd.date_range("2019-01-01", periods=4, freq=f) for f in ("7D", "MS"))
    listed = pd.DataFrame({"station_id": ["line", "monthly"], "kind": ["line", None]})
    merge(desk.lake, stations=listed)
    spacing = {"line": weekly, COURSE: weekly, "weekly": weekly, "monthly": monthly}
    spacing["1:CO:SNTL"] = monthly
    spacing["visits"] = weekly + pd.to_timedelta([0, 1, -1, -1], "D")
    merge(desk.lake, observations=[rows(name, dates, 1) for name, dates in spacing.items()])
    assert desk.stations().kind.to_dict() == {
        **{"line": "line", COURSE: "course", "monthly": "course"},
        **{"weekly": "pillow", "1:CO:SNTL": "pillow", "visits": "course"},
    }


def test_readings_under_a_bare_number_move_to_the_full_id(desk):
    assert merge(desk.lake, observations=rows("322", "2019-01-01", 5)).unplaced == ("322",)
    listed = pd.DataFrame({"station_id": ["322:CO:SNTL"], "latitude": 40.3, "longitude": -105.6})
    merge(desk.lake, stations=listed, observations=rows("322:CO:SNTL", "2019-01-02", 6))
    assert desk.swe() == {("322:CO:SNTL", "2019-01-01"): 5, ("322:CO:SNTL", "2019-01-02"): 6}
    assert list(desk.stations().index) == ["322:CO:SNTL"]


def test_a_station_elsewhere_keeps_its_number(desk):
    listed = {"station_id": ["322", "322:CO:SNTL"], "latitude": [37.0, 40.3], "longitude": -105.6}
    merge(desk.lake, stations=pd.DataFrame(listed))
    assert len(desk.stations()) == 2


_DAYS = st.sampled_from(["1969-12-31", "2018-09-30", "2018-10-01", "2020-02-29"])
_READING = st.tuples(st.sampled_from(["1:CO:SNTL", "2:CO:SNTL"]), _DAYS, st.integers(0, 3))


@settings(max_examples=10)
@given(st.lists(st.lists(_READING, min_size=1, max_size=6), min_size=1, max_size=3))
def test_the_lake_is_a_dictionary_in_which_the_last_value_wins(tmp_path_factory, batches):
    desk = Desk(tmp_path_factory.mktemp("lake"))
    for batch in batches:
        stations, dates, values = map(list, zip(*batch, strict=True))
        merge(desk.lake, observations=rows(stations, dates, values))
    assert desk.swe() == {(s, day): value for batch in batches for s, day, value in batch}
    before = desk.snapshot()
    merge(desk.lake, observations=rows(stations, dates, values))
    assert desk.snapshot() == before
