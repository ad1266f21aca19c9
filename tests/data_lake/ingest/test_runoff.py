"""Tables of runoff, into a project of two basins."""

import re
import shutil

import pandas as pd
import pyarrow as pa
import pytest

import snowgrid
from data_lake.export import runoff_csv
from data_lake.ingest.basins import OutlineHints, read_outlines
from data_lake.ingest.runoff_checks import query_outliers, warn_of_late_melt
from data_lake.project import Project
from data_lake.store.runoff import basin_periods, store_volumes
from swe_model.core.errors import UserError
from swe_model.outlook.period import Period
from tests.support.operating import configured
from tests.support.runoff import SPRING, ingest, outline_file, seasons, two_basins


@pytest.fixture
def project(tmp_path):
    return two_basins(tmp_path)


def monthly(row, months=SPRING):
    return "".join(f"|{row.format(month, volume)}" for month, volume in months.items())


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ("basin_id,year,volume_acre_feet|0101,2019,1000|0101,2020,", {}),
        ("Basin;Water Year;Apr-Jul (KAF)|upper;2019;1,0", {}),
        ('site_id,year,volume|101,2019,"1,000"', {"units": "af", "decimal": "point"}),
        ("year,runoff (1000 ac-ft),median runoff|2019,1,7", {"basin": "0101"}),
        ("basin_id,year,volume,units|0101,2019,1233.48184,dam3", {}),
        ("basin_id,year,volume (million m³)|0101,2019,1.23348184", {"units": "af"}),
        ("basin_id,year,period,volume_af|0101,2019,Apr-Jul,1000|0101,2019,Apr-Sep,1200", {}),
        ("basin_id,year,month,volume_af|0101,2020,4,9" + monthly("0101,2019,{},{}"), {}),
        ("Date,Stream Volume (ac_ft)" + monthly("2019-0{}-01,{}"), {"basin": "Upper"}),
        (",year,volume_af|Upper,2019,1000", {}),
        (",volume_af|2019,1000", {"basin": "0101"}),
        (",basin_id,year,volume_af|0,0101,2019,1000", {}),
        (",volume_af" + monthly("2019-0{}-01,{}"), {"basin": "0101"}),
        ("Date,Gauge (0101) Stream Volume Adjusted (ac_ft)" + monthly("2019-0{},{}"), {}),
        ("date,0101,B|2019-01-01,1,5", {"column": "0101", "units": "kaf", "period": "Apr-Jul"}),
        ("when,who,mine|2019,0101,1", {"role": ["wy=when", "basin=who", "volume_kaf=mine"]}),
        ("basin,year,Mar,Apr,May,Jun,Jul,Total|0101,2019,5,-1,301,300,400,1005", {"units": "af"}),
    ],
)
def test_each_shape_and_unit_gives_the_seasons_volume(project, table, options):
    ingest(project, table, **options)
    assert seasons(project) == {(2019, "0101"): pytest.approx(1000)}


@pytest.mark.parametrize(
    "table",
    [
        "basin_id,year,month,volume_af|B,2018,Dec,30|B,2019,Jan,4|B,2019,Dec,500",
        "basin_id,water_year,month,volume_af|B,2019,12,30|B,2019,1,4",
        "basin_id,year,Dec af,Jan af|B,2019,30,4",
        "basin_id,year,Jan af,Dec af|B,2018,500,30|B,2019,4,",
    ],
)
def test_an_outlines_months_run_through_the_water_year(project, table):
    ingest(project, table)
    assert seasons(project) == {(2019, "B"): 34}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("basin_id,year,volume|B,2019,1", "'volume' does not state its unit; give --units"),
        ("basin_id,year,flow (cfs)|B,2019,1", "a mean flow for each year; give their months"),
        ("basin_id,year,runoff (mm)|B,2019,1", "no column of volumes or flows"),
        ("basin_id,year,storage_af|B,2019,1", "get a table of runoff"),
        ("basin_id,year,mean volume (af)|B,2019,1", "name it with --column"),
        ("basin_id,year,annual_af|B,2019,1", "is annual; give --period Oct-Sep"),
        ("basin_id,date,cfs|B,2019-04-01 01:00,1|B,2019-04-01 02:00,2", "for 1 April 2019"),
        ("basin_id,year,volume_af,unit|B,2019,1,kaf", "contradicts column 'volume_af'"),
        ("id,date,parameter,value,unit|B,2019-04,00065,1,ft", "say which is the runoff"),
        ("basin_id,year,volume,unit|B,2019,1,100 af", "doubtful unit"),
        ("basin_id,year,volume_af,volume_m3|B,2019,1,2", "more than one column"),
        ("basin_id,year,volume_af|B,2019,1|B,Average,2", "row 3, column 'year': 'Average' is not"),
        ("basin_id,year,volume_af|B,2019,-5", "row 2, column 'volume_af': '-5' is below zero"),
        ("basin_id,year,volume_af|B,2019,1|B,2019,2", "row 3: a second volume of 'B'"),
        ("basin_id,year,month,volume_af|B,2019,13,1", "'13' is not a month"),
        ("basin_id,year,first_month,last_month,af|B,2019,7,4,1", "row 2, column 'first_month'"),
        ("basin_id,date,volume_af|B,2018-04-01,1|B,2019-04-01,1", "may be whole seasons'"),
        ("year,volume_af|2019,1", "no basin_id column; add one, or give --basin"),
    ],
)
def test_a_mistake_is_explained_and_nothing_is_stored(project, table, message):
    with pytest.raises(UserError, match=re.escape(message)):
        ingest(project, "basin_id,year,volume_af|0101,2019,1000", table)
    assert project.lake.catalog().runoff is None


def test_other_basins_and_unfinished_seasons_are_counted_and_left_out(project):
    said = ingest(project, "basin_id,year,volume_af|0101,2019,1000|0101,2150,1|far,2019,1")
    assert "1 of basins that the project lacks: 'far'" in said
    assert "1 whose months have not ended" in said
    assert seasons(project) == {(2019, "0101"): 1000}
    with pytest.raises(UserError, match="no basin of this project; write '0101', 'B'"):
        ingest(project, "basin_id,year,volume_af|far,2019,1")


def test_a_later_file_revises_and_a_wrong_unit_draws_a_warning(project, caplog):
    ingest(project, "basin_id,year,volume_af|0101,2019,1|0101,2020,2")
    assert "if their unit was wrong" in caplog.text
    ingest(project, "basin_id,year,volume_kaf|0101,2019,1")
    assert seasons(project) == {(2019, "0101"): 1000, (2020, "0101"): 2}


def test_a_season_is_not_relabelled_when_the_setting_changes(project):
    ingest(project, "basin_id,year,volume_af|0101,2018,1000")
    ingest(project, "basin_id,year,month,volume_af" + monthly("0101,2019,{},{}"))
    assert seasons(configured(project, outlook={"last_month": 6})) == {(2019, "0101"): 600}


def daily(row, first="2019-04-01", last="2019-07-31"):
    return "".join(f"|{row.format(day)}" for day in pd.date_range(first, last))


CFS_SEASON = 122 * 86_400 / 43_560
"""Acre-feet in a flow of one cubic foot a second, from April to July."""
RDB = "# USGS|agency_cd\tsite_no\tdatetime\t{0}_00060_00003\t{0}_00060_00003_cd"
RDB += "|5s\t15s\t20d\t14n\t10s"


@pytest.mark.parametrize(
    ("table", "options", "cfs"),
    [
        ("basin_id,date,Mean discharge (ft3/s)" + daily("0101,{:%F},10"), {}, 10),
        ("basin_id,date,flow (m³/s)" + daily("0101,{:%m/%d/%Y},1"), {}, 1 / 0.3048**3),
        ("basin_id,year,month,day,Q" + daily("0101,{:%Y,%m,%d},10"), {"units": "cfs"}, 10),
        ("basin_id,date,volume_af" + daily("0101,{:%F},1"), {}, 43_560 / 86_400),
        ("basin_id,date,flow_cfs" + monthly("0101,2019-0{}-15,10"), {}, 10),
        ("basin_id,year,Apr,May,Jun,Jul|0101,2019,10,10,10,10", {"units": "cfs"}, 10),
        ("basin_id,year,Apr-Jul flow (kcfs)|0101,2019,1", {}, 1000),
        (
            RDB.format(7)
            + daily("USGS\t0101\t{:%F}\t10\tA")
            + "|USGS\t0101\t2019-08-01\tIce\tP|"
            + RDB.format(8)
            + daily("USGS\t0202\t{:%F}\t99\tA"),
            {},
            10,
        ),
        (
            "id,date,element,value" + daily("0101,{:%F},gauge,10") + daily("0101,{:%F},stage,3"),
            {"role": "flow_cfs=gauge"},
            10,
        ),
        (
            "id,time,parameter_code,statistic_id,value"
            + daily("USGS-0101,{:%F},60,3,10")
            + daily("USGS-0101,{:%F},60,1,50"),
            {},
            10,
        ),
    ],
    ids=range(10),
)
def test_flows_become_volumes(project, table, options, cfs):
    ingest(project, table, **options)
    assert seasons(project) == {(2019, "0101"): pytest.approx(cfs * CFS_SEASON)}


def test_only_whole_months_are_stored_and_files_may_complete_each_other(project):
    header, row = "basin_id,date,af", "0101,{:%F},1"
    parts = daily(row, "2020-01-31", "2020-02-10"), daily(row, "2020-02-11", "2020-04-29")
    said = ingest(project, *(header + part for part in parts))
    stored = snowgrid.export(project.root, runoff=True)
    assert stored[["first_month", "volume_acre_feet"]].to_numpy().tolist() == [[2, 29], [3, 31]]
    assert "Left out 2 months with days missing: January 2020, April 2020." in said
    assert "dates    2020-01-31 to 2020-02-10, daily" in said


@pytest.mark.parametrize("rows", ["|B,2019-04-01,1", "|B,2019-04-01,1|B,2019-05-08,1"])
def test_lone_days_are_not_taken_for_months(project, rows):
    with pytest.raises(UserError, match=r"April 2019 lacks 29; .* date it YYYY-MM"):
        ingest(project, "basin_id,date,cfs" + rows)


@pytest.mark.parametrize("header", ["WYsum", "AMJJASO", "Apr 1 - Jul 15"])
def test_a_column_of_other_months_is_not_taken_for_the_season(project, header):
    with pytest.raises(UserError, match=r"--period Apr-Jul|part of a month"):
        ingest(project, f"basin_id,year,{header}|0101,2019,1", column=header, units="kaf")


def test_a_day_under_another_spelling_of_the_basin_is_still_a_day(project):
    ingest(project, "basin,date,af|Upper,2019-04-01,1" + daily("0101,{:%F},1", "2019-04-02"))
    assert seasons(project) == {(2019, "0101"): 122}


def test_a_month_that_its_agency_counts_as_short_is_left_out(project):
    ingest(project, "site_no,year,month,cfs,count_nu|0101,2019,4,1,30|0101,2019,5,1,30")
    assert snowgrid.export(project.root, runoff=True)["first_month"].tolist() == [4]


YEARS = "basin_id,year,volume_af|0101,2011,900|0101,2012,500|0101,2013,1000|0101,2014,1400"


@pytest.mark.parametrize(
    ("held", "table"),
    [
        (None, YEARS + "|0101,2015,1.1"),
        (None, YEARS + "|0101,2015,1.1|0101,2016,1.2|0101,2017,0.7|0101,2018,0.9"),
        (YEARS, "basin_id,year,volume_af|0101,2015,35000"),
        (YEARS, "basin_id,year,month,volume_kaf" + monthly("0101,2015,{},{}")),
    ],
)
def test_a_year_in_another_unit_is_queried(project, held, table):
    if held:
        ingest(project, held)
    with pytest.raises(UserError, match=r"water year 201\d of '0101' has .* give --keep-outliers"):
        ingest(project, table)
    assert (2015, "0101") not in seasons(project)
    ingest(project, table, keep_outliers=True)
    assert (2015, "0101") in seasons(project)


def test_a_drought_draws_a_warning_at_most(project, caplog):
    ingest(project, YEARS + "|0101,2015,90|0101,2016,0")
    assert "2015 of '0101' has 10 times less runoff" in caplog.text
    assert len(seasons(project)) == 6


@pytest.mark.parametrize("name", ["monthly.csv", "volumes.csv"])
def test_no_real_year_is_refused(shared, name):
    rows = pd.read_csv(shared / "runoff" / name).dropna().assign(file=name, row=0)
    rows["first_month"], rows["last_month"] = rows.get("month", 4), rows.get("month", 7)
    rows["year"] += rows["first_month"] >= 10
    periods = dict.fromkeys(rows["basin_id"], Period(4, 7))
    query_outliers(rows, rows[:0], periods, keep=False)
    rows.loc[rows["year"] == 2011, "volume_acre_feet"] *= 1000
    with pytest.raises(UserError, match="water year 2011"):
        query_outliers(rows, rows[:0], periods, keep=False)


@pytest.mark.parametrize("first", [1, 10])
def test_months_that_count_from_october_draw_a_warning(project, caplog, first):
    by_month = dict(enumerate([10, 10, 20, 100, 300, 400, 150, 50, 20, 15, 10, 10], start=1))
    numbered = {(month - first) % 12 + 1: volume for month, volume in by_month.items()}
    ingest(project, "basin_id,water_year,month,volume_af" + monthly("0101,2019,{},{}", numbered))
    assert ("count from October" in caplog.text) == (first == 10)


def test_no_real_basin_seems_to_melt_late(shared, caplog):
    rows = pd.read_csv(shared / "runoff" / "monthly.csv").dropna().assign(file="monthly.csv")
    warn_of_late_melt(rows.assign(first_month=rows["month"], last_month=rows["month"]))
    assert not caplog.records


def test_a_garbled_quantity_is_named_and_a_plain_one_is_not(project, caplog):
    rows = "|0101,2019,7,storage,9|0101,2019,8,dis#harge,5" + monthly("0101,2019,{},discharge,{}")
    ingest(project, f"basin_id,year,month,variable,value{rows}", units="af")
    assert seasons(project) == {(2019, "0101"): 1000}
    (warning,) = (message for message in caplog.messages if "no known quantity" in message)
    assert "row 3, column 'variable': 'dis#harge'" in warning
    assert "rows are like" not in warning


def test_an_export_is_read_back_unchanged(project, tmp_path_factory):
    empty = Project.open(shutil.copytree(project.root, tmp_path_factory.mktemp("copy") / "p"))
    ingest(project, YEARS, "basin_id,date,cfs" + daily("0101,{:%F},4", "2018-11-01"))
    fetched = {"basin_id": ["B"], "year": 2019, "first_month": 12, "last_month": 12}
    store_volumes(
        project.lake, pd.DataFrame(fetched | {"volume_acre_feet": -3, "source": "USGS 1"})
    )
    text = runoff_csv(project.lake)
    assert text.startswith("basin_id,year,first_month,last_month,volume_acre_feet,fetched_from\n")
    for target in (project, empty):
        ingest(target, text)
        assert runoff_csv(target.lake) == text


def hard_file(project, shared, name, **options):
    snowgrid.ingest_runoff(
        project.root, shared / "hard_files" / "runoff" / name, basin="0101", **options
    )
    return snowgrid.export(project.root, runoff=True)


@pytest.mark.parametrize(
    ("name", "options", "years", "acre_feet"),
    [
        ("nwis_daily_two_gauges.rdb", {}, (2000, 2000), 749_336),
        ("built_nwis_monthly_cfs.rdb", {}, (2005, 2019), 407_266),
        ("built_nwis_monthly_cfs.rdb", {"units": "af"}, (2005, 2019), 407_266),
        ("built_waterdata_daily.csv", {}, (2019, 2019), 256_623),
        ("built_cdec_fnf_daily_8.csv", {}, (2019, 2019), 241_983),
        ("wsc_04JD005_daily.csv", {"units": "m3/s"}, (1968, 1968), 374_701),
        ("daily_acre_feet.csv", {"column": "vol_acft"}, (1990, 1990), 10_957),
        ("built_cdss_monthly.csv", {"column": "totalQAf", "units": "af"}, (2005, 2019), 407_266),
        ("built_reclamation_natural_flow.xlsx", {"column": "09355500"}, (2005, 2020), 660_463),
        ("built_reclamation_natural_flow.xlsx", {"column": "09355500"}, (2019, 2019), 1_208_750),
    ],
)
def test_a_hard_file_gives_the_listed_volume(project, shared, name, options, years, acre_feet):
    hard_file(project, shared, name, **options)
    volumes = pd.Series(seasons(project)).xs("0101", level=1).loc[years[0] : years[1]]
    assert len(volumes) == years[1] - years[0] + 1
    assert volumes.mean() == pytest.approx(acre_feet, rel=5e-5)


@pytest.mark.parametrize(
    ("name", "cure"),
    [
        ("built_cdec_storage_15.csv", "'STORAGE', so no row is a flow"),
        ("folsom-annual-flow.csv", "--period Oct-Sep for water years"),
        ("wsc_04JD005_daily.csv", "give --units .*cms"),
    ],
)
def test_a_hard_file_is_refused_with_its_cure(project, shared, name, cure):
    with pytest.raises(UserError, match=cure):
        hard_file(project, shared, name)


@pytest.mark.parametrize(
    ("name", "options", "year", "acre_feet"),
    [
        ("built_annual_volume.csv", {}, 2006, 465_795),
        ("folsom-annual-flow.csv", {"period": "Oct-Sep"}, 2019, 4_149_652),
    ],
)
def test_annual_totals_are_of_water_years(project, shared, name, options, year, acre_feet):
    stored = hard_file(project, shared, name, **options).set_index("year")
    assert stored.loc[year, "first_month":"volume_acre_feet"].tolist() == pytest.approx(
        [10, 9, acre_feet]
    )
    assert seasons(project) == {}


def test_outlines_of_format_1_take_the_setting():
    outlines = pa.table({"basin_id": ["A"], "name": ["A"], "wkb": [b""]})
    assert basin_periods(outlines, Period(3, 6)) == {"A": (3, 6)}


@pytest.mark.parametrize("months", [{"first_month": 4}, {"first_month": 7, "last_month": 4}])
def test_an_outlines_months_are_checked(tmp_path, months):
    with pytest.raises(UserError, match="basin A has first_month"):
        read_outlines(outline_file(tmp_path, [{"id": "A"} | months]), OutlineHints())
