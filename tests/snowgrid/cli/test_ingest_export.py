import pytest
from typer.testing import CliRunner

import snowgrid.cli.export
import snowgrid.cli.ingest  # noqa: F401  (joins the application)
from snowgrid.cli.app import app
from swe_model.core.errors import UserError
from tests.support.tables import Desk

READINGS = """station,date,nominal date,swe_in,depth_cm,tavg (degF),flag
322:CO:SNTL,2019-01-01,,10,100,32,E
322:CO:SNTL,2019-01-02,,,90,,
"Peña, Alta",2018-03-28,2018-04-01,0.0486,,,estimated
=1+1,2019-01-01,,0,,,
"#A",2019-01-01,,1,,,
"""
STATIONS = (
    'id,name,lat,lon,elevation_ft\n322:CO:SNTL,Bear Lake,40.31,-105.65,9500\n"#A",,40,-105,\n'
)


def run(desk, *arguments):
    arguments = [*map(str, arguments), "-p", str(desk.project.root)]
    return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout


@pytest.fixture
def desk(tmp_path):
    desk = Desk(tmp_path / "first")
    said = run(desk, "ingest", desk.write(READINGS), "--stations", desk.write(STATIONS, "s.csv"))
    assert "5 new" in said
    return desk


def test_export_reads_back_unchanged(desk, tmp_path):
    readings, stations = run(desk, "export"), run(desk, "export", "--station-list")
    assert "\n'=1+1," in readings
    other = Desk(tmp_path / "second")
    for target in (other, desk):
        files = target.write(readings, "r.csv"), target.write(stations, "l.csv")
        said = run(target, "ingest", files[0], "--stations", files[1])
        assert run(target, "export") == readings
        assert run(target, "export", "--station-list") == stations
    assert "0 revised, 5 unchanged. Stations: 0 new, 0 revised" in said


@pytest.mark.parametrize("station", ["322:co:sntl", "322", "Bear Lake"])
def test_export_one_station(desk, station):
    assert run(desk, "export", "--station", station).splitlines() == [
        "station_id,date,swe_mm,snow_depth_mm,precip_accum_mm,tavg_c,flag,nominal_date",
        "322:CO:SNTL,2019-01-01,254,1000,,0,edited,",
        "322:CO:SNTL,2019-01-02,,900,,,,",
    ]


def test_an_empty_lake_exports_its_header(tmp_path):
    assert len(run(Desk(tmp_path), "export").splitlines()) == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("export --station 323:CO:SNTL", "did you mean 322:CO:SNTL"),
        ("ingest nowhere.csv", "nowhere.csv cannot be read"),
        ("ingest a.csv --units feet", "choose one of in, mm, cm, m"),
        ("ingest --units in", "name the FILE"),
    ],
)
def test_mistakes_name_their_cure(desk, arguments, cause):
    with pytest.raises(UserError, match=cause):
        run(desk, *arguments.split())
