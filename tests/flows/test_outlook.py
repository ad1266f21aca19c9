"""The outlook through the pipeline, on the simulated basin."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import snowgrid
from data_lake.products.tables.basins import basin_rows
from data_lake.products.tables.outlook import outlook_rows, runoff_rows
from data_lake.products.tables.stations import station_rows
from data_lake.store.observations import merge
from flows.season import map_season, unchanged_season
from tasks import outlook
from tests.support.operating import add_season, readings
from tests.support.pipeline import prepared, product

pytestmark = pytest.mark.slow

WHEN = date(2021, 2, 15)


def add_runoff(project, years):
    rows = pd.DataFrame({"year": years, "volume_acre_feet": 900_000})
    rows.to_csv(project.root / "more.csv", index=False)
    snowgrid.ingest_runoff(project.root, project.root / "more.csv")


def test_no_later_year_or_week_changes_an_outlook(demo):
    before, first_week = product(demo, WHEN), date(2020, 10, 5)
    rows = readings(demo, 2021)[lambda rows: rows["date"].dt.date > WHEN]
    merge(demo.lake, observations=rows.assign(swe_mm=2 * rows["swe_mm"]))
    assert map_season(demo, prepared(demo), 2021, first_week).published == [first_week]
    add_season(demo, date(2022, 9, 30))
    add_season(demo, date(2023, 1, 1))
    add_runoff(demo, [2021, 2022])
    after = product(demo, WHEN)
    assert runoff_rows(before)[0]["years"] == 12
    assert (outlook_rows(after), runoff_rows(after)) == (outlook_rows(before), runoff_rows(before))
    assert after.fingerprint == before.fingerprint
    assert unchanged_season(demo, prepared(demo), 2021, first_week)
    add_runoff(demo, [2020])
    assert runoff_rows(product(demo, WHEN)) != runoff_rows(before)
    assert not unchanged_season(demo, prepared(demo), 2021, first_week)


def test_a_year_after_the_baseline_is_ranked_and_alone_worked_out(demo, monkeypatch):
    years, real = [], outlook.past_season
    monkeypatch.setattr(outlook, "past_season", lambda *a: years.append(a[2].year) or real(*a))
    for day in (8, 15):
        add_season(demo, date(2022, 2, day))
        prepared(demo)
    assert years == [2021]
    ranks, rows = [], readings(demo, 2021)
    for factor in (0.7, 1.3):
        merge(demo.lake, observations=rows.assign(swe_mm=factor * rows["swe_mm"]))
        week = product(demo, date(2022, 2, 15))
        ranks.append(basin_rows(week, station_rows(week))[0])
    assert years == [2021] * 3
    assert [row["rank_of"] for row in ranks] == [14, 14]
    assert ranks[1]["rank"] == ranks[0]["rank"] + 1
    assert np.array_equal(week.baseline.history.years, range(2009, 2021))
