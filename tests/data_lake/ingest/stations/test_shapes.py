"""Invented readings in the layouts of agencies, programs and field crews."""

import gzip
import random

import pandas as pd
import pytest
from pyproj import Proj

import snowgrid
from data_lake.formats.tables import Options, as_told, parse_positions
from data_lake.formats.tables.cells import UNKNOWN_LABEL
from data_lake.formats.tables.files import parse_sheet
from data_lake.ingest.stations.files import ingest_files
from data_lake.ingest.stations.readings import one_a_day, read_readings
from data_lake.ingest.stations.sites import read_station_list
from swe_model.core.errors import UserError
from tests.support.tables import Desk

DECEMBER, APRIL = "2018-12-01", "2019-04-01"
ONE = {("A", DECEMBER): 50, ("A", APRIL): 300}
TWO = ONE | {("B", DECEMBER): 60, ("B", APRIL): 400}
FRAME = pd.DataFrame(
    [(station, pd.Timestamp(day), mm, 99) for (station, day), mm in TWO.items()],
    columns=["site", "date", "swe_mm", "depth_cm"],
)
WIDE = FRAME.pivot_table(index="date", columns="site")
SWE = "Snow Water Equivalent (mm) Start of Day Values"
NOTES = "# Alder (A)\n# Utah  SNOTEL Site - 9000 ft\n"
A, MM = {"station": "A"}, {"units": "mm"}

ONE_STATION = {
    "days against months": (
        f"{NOTES}Water Year,Day,Dec,Feb,Apr\n,,{SWE},{SWE},{SWE}\n"
        "2019,01,50,,300\n2019,30,,-99.9,\n",
        {},
    ),
    "years against months, after pandas": (
        f"Water Year,Dec,Dec.1,Apr,Apr.1\n,Snow Depth (in),{SWE},Snow Depth (in),{SWE}\n"
        "2019.0,9,50,9,300\n",
        A,
    ),
    "years against months, after R": (
        f'"","Water.Year","Dec","Apr"\n"1",NA,"{SWE}","{SWE}"\n"2",2019,"50","300"\n',
        A,
    ),
    "merged months": ("WY,Dec,,Apr,\n,swe_mm,depth_cm,swe_mm,depth_cm\n2019,50,9,300,9\n", A),
    "one month": ("Water Year,Dec\n,SWE (mm)\n2019,50\n", A),
    "months in the order of a water year": ("site,year,Dec,Apr\nA,2019,50,300\n", MM),
    "months of calendar years": ("site,year,Apr,Dec\nA,2018,,50\nA,2019,300,\n", MM),
    "months and days in headers": ("site,wy,Dec 1 SWE (cm),swe_cm_Apr1\nA,2019,5,30\n", {}),
    "months against years": ("month,X2019\nDec,50\nApr,300\n", A | MM),
    "days in headers": (
        "site,year,month," + ",".join(map(str, range(1, 32))) + "\n"
        f"A,2018,12,50{',' * 30}\nA,2019,4,300{',' * 30}\n",
        MM,
    ),
    "half months": ("date,swe_mm\nDec 1st Half 2018,50\nApr 1st Half 2019,300\n", A),
    "end of month": (
        "Water Year,Nov,Mar\n,SWE (mm) End of Month Values,SWE (mm) End of Month Values\n"
        "2019,50,300\n",
        A,
    ),
    "water year in parts": (
        "site,water_year,month,day,swe_mm\nA,2019,12,1,50\nA,2019,4,1,300\n",
        {},
    ),
    "both years": ("wy,year,month,day,swe_mm\n2019,2018,12,1,50\n2019,2019,4,1,300\n", A),
    "dates with no year": ("WY,Survey Date,swe_mm\n2019,1-Dec,50\n2019,1-Apr,300\n", A),
    "day of year": ("year,doy,swe_mm\n2018,335,50\n2019,91,300\n", A),
    "day of water year": ("wy,dowy,swe_mm\n2019,62,50\n2019,183,300\n", A),
    "a spreadsheet's months": (
        "date,swe_mm\nDec-18,50\nJan-19,\nApr-19,300\n",
        A | {"date_order": "my"},
    ),
    "an unnamed index": (f",swe_mm\n{DECEMBER},50\n{APRIL},300\n", A),
    "R's row names": (f'"date" "swe_mm"\n"1" {DECEMBER} 50\n"2" {APRIL} 300\n', A),
    "a commented header": (
        f"# Pits\n# Site,Date/Local Standard Time,SWE (mm)\n"
        f"A,{DECEMBER}T12:10,50\nA,{APRIL}T09:00,300\n",
        {},
    ),
    "a data logger": (
        '"TOA5","A","CR1000"\n"TIMESTAMP","RECORD","SWE","Rad"\n"TS","RN","mm","W/m^2"\n'
        f'"","","Smp","Avg"\n"{DECEMBER} 00:00:00",1,50,7\n"{APRIL} 00:00:00",2,300,7\n',
        A,
    ),
    "a shared name": (f"Alder Flat Date, Alder Flat SWE [mm]\n{DECEMBER},  50\n{APRIL}, 300\n", A),
    "sensor codes": (f"Site Id,Date,Time,WTEQ.I-1 (mm) \nA,{DECEMBER},,50\nA,{APRIL},,300\n", {}),
    "units in cells": (f"site,date,swe\nA,{DECEMBER},5 cm\nA,{APRIL},0.3m\n", {}),
    "tenths": (f"site,date,SWE (0.1 mm)\nA,{DECEMBER},500\nA,{APRIL},3000\n", {}),
    "GHCN by year": (
        "ID,DATE,ELEMENT,DATA_VALUE\nA,20181201,WESD,500\nA,20190401,WESD,3000\nA,20190402,PRCP,7\n",
        {},
    ),
    "GHCN as ordered": (f"STATION,DATE,WESD\nA,{DECEMBER},50.0\nA,{APRIL},300.0\n", MM),
    "CDEC's sensor numbers": (
        f"id,SENSOR_NUM,date,value,units\nA,3,{DECEMBER},50,mm\nA,3,{APRIL},1,mm\n"
        f"A,82,{APRIL},300,mm\nA,18,2019-04-02,900,mm\n",
        {},
    ),
    "hourly beside daily": (
        f"id,duration,date,swe_mm\nA,H,{DECEMBER} 00:00,51\nA,D,{DECEMBER},50\nA,D,{APRIL},300\n",
        {},
    ),
    "samples": (
        f"plot,date,swe_mm\nA,{DECEMBER},40\nA,{DECEMBER},60\nA,{APRIL},300\n",
        {"keep": "mean"},
    ),
    "roles": (
        f"Ort;id;Tag;Wert\nA;1;{DECEMBER};5\nA;2;{APRIL};30\n",
        {"role": ["station=Ort", "date=Tag", "swe_cm=Wert"]},
    ),
    "a named variable": (
        f"site,date,variable,value\nA,{DECEMBER},HW,50\nA,{APRIL},HW,300\nA,{APRIL},HN,9\n",
        {"role": ["swe_mm=HW"]},
    ),
}
TWO_STATIONS = {
    "pandas pivot": WIDE.to_csv(),
    "pandas pivot, stations above": WIDE.swaplevel(axis=1).to_csv(),
    "pandas melt": FRAME.melt(["site", "date"]).to_csv(),
    "pandas dates across": FRAME.pivot_table("swe_mm", "site", "date")
    .add_suffix(" swe_mm")
    .to_csv(),
    "gzip": gzip.compress(FRAME.to_csv().encode()),
    "R pivot_longer": FRAME.melt(["site", "date"], var_name="name").to_csv(index=False),
    "R pivot_wider": f"date,swe_mm_A,swe_mm_B\n{DECEMBER},50,60\n{APRIL},300,400\n",
    "stations above quantities": (
        f",A,,B,\nDate,SWE (mm),HS (cm),SWE (mm),HS (cm)\n"
        f"{DECEMBER},50,9,60,9\n{APRIL},300,9,400,9\n"
    ),
}
PLAIN = f"site,date,swe_mm\nA,{DECEMBER},50\nA,{APRIL},300\n"
UNSAFE_CURES = [
    ("Day,Oct,Nov\n1,5,6\n", "months but no year", "--"),
    ("site,date,swe_mm\nA,Dec 28,5\n", "no year", "--date-order"),
    (f"site,PitID,date,swe_mm\nA,P,{APRIL}T09:00,5\nA,Q,{APRIL}T11:00,6\n", "'PitID'", "first"),
    ("Water Year,Jan,Feb\n,Snowfall (in),Snowfall (in)\n2019,5,6\n", "no SWE", "--"),
    (f"site,date,element,value\nA,{APRIL},TAVG,5\n", "lists only 'TAVG'", "--column"),
    (f"site,date,snow depth,density\nA,{APRIL},5,300\n", "depth but no SWE", "--column"),
    (f"site,visited,swe_mm\nA,{APRIL},5\n", "'visited'.*--role date", "--date"),
    ("site,water year,swe_mm\nA,2019,5\n", "month and the day", "--date"),
    (f"lat,lon,date,swe_mm\n38,-107,{APRIL},5\n39,-107,{APRIL},6\n", "several places", "--station"),
    (f"site,date,of,swe_mm\nA,{APRIL},now,5\nA,{APRIL},median,6\n", "column 'of'", "--keep first"),
    (f"STATION,DATE,WESD\nA,{APRIL},122.0\n", "--units 0.1mm", "cm"),
    ("site,Jan,Feb\nA,5,6\n", "months but no year", "--column"),
    ("site,wy,date,swe_mm\nA,2019,01/04,5\n", "--date-order", "--keep"),
]


def swe_in(content, **flags):
    """What a file gives, without a lake."""
    options = Options(**flags)
    content = content if isinstance(content, bytes) else content.encode()
    readings = read_readings(as_told(parse_sheet("f.csv", content), options), options, None)
    ids = pd.Categorical(readings.sites["station_id"].take(readings.rows["site"]))
    rows = one_a_day("f.csv", readings.rows.assign(station_id=ids), options.keep, readings.labels)
    rows = rows.dropna(subset="swe_mm")
    return {(row.station_id, f"{row.date:%F}"): round(row.swe_mm, 6) for row in rows.itertuples()}


@pytest.mark.parametrize("name", ONE_STATION)
def test_layouts_of_one_station(name):
    content, options = ONE_STATION[name]
    assert swe_in(content, **options) == ({("A", DECEMBER): 50} if name == "one month" else ONE)


@pytest.mark.parametrize("name", TWO_STATIONS)
def test_layouts_of_two_stations(name):
    assert swe_in(TWO_STATIONS[name]) == TWO


@pytest.mark.parametrize(
    "note",
    [
        "# NoDataValue: 9999;",
        "Missing values are coded as 9999.0",
        "9999 = no data",
        "# _FillValue=9999",
    ],
)
def test_a_declared_mark_is_no_reading(note):
    table = f"{PLAIN}A,2019-04-02,9999\n"
    assert swe_in(f"{note}\n{table}") == swe_in(f"{table}{note}\n") == ONE
    assert swe_in(table, missing="9999") == ONE


@pytest.mark.parametrize(("label", "shown"), [("WT#Q", "'WT#Q'"), ("", "the empty cell")])
def test_a_row_with_a_garbled_quantity_is_named(caplog, label, shown):
    rows = f"A,{DECEMBER},WTEQ,50\nA,{APRIL},WTEQ,300\nA,{APRIL},TAVG,3\nA,2019-04-02,{label},9\n"
    assert swe_in(f"site,date,element,value\n{rows}", units="mm") == ONE
    (warning,) = (record.message for record in caplog.records if record.levelname == "WARNING")
    assert warning.endswith(f"row 5, column 'element': {shown} {UNKNOWN_LABEL}")


def test_a_count_of_missing_values_is_no_mark():
    assert swe_in(f"# Missing values: 50\n{PLAIN}") == ONE


def test_an_observation_date_does_not_move_daily_rows():
    rows = "".join(f"A,2019-04-0{day},2019-04-0{day - 1},{day}\n" for day in (2, 3, 4))
    assert swe_in(f"id,date,obsDate,swe_mm\n{rows}") == {
        ("A", f"2019-04-0{d}"): d for d in (2, 3, 4)
    }


@pytest.mark.parametrize(("content", "cause", "unsafe"), UNSAFE_CURES)
def test_no_cure_is_offered_that_would_misread(content, cause, unsafe):
    with pytest.raises(UserError, match=cause) as error:
        swe_in(content)
    assert unsafe not in str(error.value)


EASTING, NORTHING = Proj(proj="utm", zone=13, ellps="WGS84")(-107.2525, 37.51)


@pytest.mark.parametrize(
    "table",
    [
        "lat_deg,lat_min,lat_sec,lon_deg,lon_min,lon_sec\n37,30,36,-107,15,9",
        "lat_d,lat_m,long_d,long_m\n37,30.6,-107,-15.15",
        "Lat,Min,Sec,N/S,Long,Min,Sec,E/W\n37,30,36,N,107,15,9,W",
        "Latitude,,Longitude,\ndeg,min,deg,min\n37,30.6,-107,15.15",
        "latitude,lat_min,longitude,lon_min\n37.51,30.6,-107.2525,15.15",
        "Latitude (N),Longitude (°W)\n37.51,107.2525",
        f"UTM Zone,Easting (m),Northing (m)\n13S,{EASTING:.2f},{NORTHING:.2f}",
        'id,geometry\nA,"c(-107.2525, 37.51)"',
    ],
)
def test_positions_in_parts(table):
    latitude, longitude = parse_positions(parse_sheet("f.csv", table.encode()))
    assert [*latitude, *longitude] == pytest.approx([37.51, -107.2525], abs=2e-6)


def test_whole_degrees_beside_a_column_that_is_not_understood_are_refused():
    with pytest.raises(UserError, match="'lat_minuten' is not understood"):
        parse_positions(parse_sheet("f.csv", b"lat,lat_minuten,lon\n37,30,-107\n"))


def test_failed_checks_of_ghcn_are_suspect(tmp_path):
    desk = Desk(tmp_path)
    desk.ingest(f'STATION,DATE,WESD,WESD_ATTRIBUTES\nA,{DECEMBER},5,",,N"\nA,{APRIL},9,",I,N"\n')
    assert desk.readings().flag.fillna("").tolist() == ["", "suspect"]


def test_files_with_no_readings_are_passed_over_but_are_no_success(tmp_path, caplog):
    desk = Desk(tmp_path)
    texts = [
        "",
        "site,date,swe_mm\n",
        f"site,date,swe_mm\nB,{APRIL},-9999\n",
        "id,lat,lon,wet\nA,37,-107,254\n",
    ]
    empty = [desk.write(text, f"{number}.csv") for number, text in enumerate(texts)]
    for file in empty:
        with pytest.raises(UserError, match=file.name):
            ingest_files(desk.project, [file])
    assert ingest_files(desk.project, [*empty, desk.write(PLAIN)]).unplaced == ()
    assert desk.swe() == ONE
    assert caplog.text.count("passed over") == 3


@pytest.mark.parametrize(
    ("role", "cause"), [("colour=site", "not understood"), ("date=x", "no file")]
)
def test_a_wrong_role_is_refused(tmp_path, role, cause):
    with pytest.raises(UserError, match=cause):
        Desk(tmp_path).ingest(PLAIN, role=[role])


def test_roles_a_kind_and_a_mark_from_python(tmp_path):
    desk = Desk(tmp_path)
    file = desk.write(PLAIN.replace("date", "visit") + "A,2019-04-02,777\n")
    snowgrid.ingest(desk.project.root, file, role="date=visit", kind="course", missing=777)
    assert (desk.swe(), desk.stations().kind["A"]) == (ONE, "course")


PIECES = [
    *["", ",", "\n", '"', ";", "\t", " ", "#", "-", ".", "é", "\0", "9" * 30, "1e999", "nan", "²"],
    *[
        "swe_mm",
        "date",
        "Water Year",
        "Jan",
        "day",
        "month",
        "value",
        "variable",
        "lat",
        "lon",
        "min",
    ],
    *[
        "duration",
        "units",
        "2019",
        "02-29",
        "Dec-08",
        "2nd half",
        "WESD",
        "0",
        "1e+5",
        "site",
        "5 m",
    ],
]


def mutated(text, chance):
    """With one to three cells, characters or rows changed."""
    for _ in range(chance.randint(1, 3)):
        mark = chance.choice([",", ",", "\n", None])
        parts = text.split(mark) if mark else list(text) or [""]
        at = chance.randrange(len(parts))
        choices = [[], [chance.choice(PIECES)], [chance.choice(parts)], [parts[at]] * 2]
        parts[at : at + 1] = chance.choice([*choices, [parts[at], chance.choice(PIECES)]])
        text = (mark or "").join(parts)
    return text


@pytest.mark.parametrize("seed", range(2))
def test_a_mutated_table_gives_a_result_or_one_line(seed):
    chance = random.Random(seed)
    tables = [
        *ONE_STATION.values(),
        *((t, {}) for t in TWO_STATIONS.values() if isinstance(t, str)),
    ]
    stations = (
        "id,lat,min,lon,min,elev_ft,kind,aspect\nA,37,30,-107,15,9000,pillow,N\nA,39,1,-107,1,,,\n"
    )
    outcomes = set()
    for content, options in [*tables * 2, *[(stations, None)] * 10]:
        text = mutated(content, chance)
        try:
            if options is None:
                result = read_station_list(parse_sheet("f.csv", text.encode()), Options(), None)
            else:
                result = swe_in(text, **options)
            outcomes.add("read" if len(result) else "nothing")
        except UserError as error:
            outcomes.add("refused" if "\n" not in str(error) else text)
    assert outcomes == {"read", "refused"}
