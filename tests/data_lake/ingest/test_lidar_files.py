from datetime import date

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import snowgrid
from data_lake.ingest.cells import ends_in_cliffs
from data_lake.ingest.new_project import create_project
from data_lake.ingest.points import read_reference
from swe_model.core.errors import UserError
from tests.support.commands import output
from tests.support.geodata import zipped
from tests.support.remote_sensing import domain_of, write_cells, write_utm

ASO = "ASO_Sim_Mosaic_2020Apr13-14_swe_50m.tif"
RADIUS = np.hypot(*np.mgrid[-150:150, -150:150] + 0.5)
"""In pixels of 100 m."""


def stored(project):
    (flight,) = project.lake.catalog().lidar
    return flight, project.lake.table(flight.table).to_pandas()


def test_a_grid_is_averaged_by_area_without_partly_flown_cells(project, tmp_path):
    stripes_m = np.where(np.arange(300) % 2, 0.2, 0.6) * np.where(RADIUS < 100, 1, np.nan)
    snowgrid.ingest_lidar(project.root, write_utm(tmp_path / ASO, stripes_m))
    flight, cells = stored(project)
    assert flight.date == date(2020, 4, 13)
    assert cells.swe_mm.mean() == pytest.approx(400, rel=0.005)
    assert cells.swe_mm.between(350, 450).all()
    assert 0.9 < len(cells) * domain_of(project).grid.row_area_km2.mean() / (np.pi * 100) < 1


def test_cells_that_hang_over_a_grids_edge_are_left_out(project, tmp_path):
    snowgrid.ingest_lidar(project.root, write_utm(tmp_path / ASO, np.full((50, 50), 0.3)))
    assert 15 < len(stored(project)[1]) * domain_of(project).grid.row_area_km2.mean() < 25


@pytest.mark.parametrize(
    ("name", "description", "value", "options", "problem"),
    [
        ("ASO_Sim_2020Apr13_snowdepth_50m.tif", None, 1, {"units": "m"}, "depth, not SWE"),
        ("ASO_50M_SD_USCATB_20160401.tif", None, 1, {}, "depth, not SWE"),
        (ASO, "ASO Snow Depth [m]", 1, {}, "depth, not SWE"),
        ("snowdepth_for_swe_20200413.tif", None, 1, {"units": "m"}, "'depth', not SWE"),
        ("flight_20200413.tif", None, 1, {}, "does not state its unit"),
        ("ASO_swe.tif", None, 1, {}, "no clear date"),
        (ASO, "ASO SWE [m]", 1, {"units": "mm"}, "says that it is in m"),
        (ASO, None, 400, {}, "no snowpack holds"),
        (ASO, None, 1, {"date": "2999-04-01"}, "in the future"),
        (ASO, None, np.nan, {}, "no value in the project"),
    ],
)
def test_a_wrong_grid_is_refused_with_all_beside_it(
    project, tmp_path, name, description, value, options, problem
):
    good = write_cells(tmp_path / "good.csv", project, "2020-04-01", slice(5), swe_mm=100)
    file = write_utm(tmp_path / name, np.full((40, 40), float(value)), description)
    with pytest.raises(UserError, match=problem):
        snowgrid.ingest_lidar(project.root, good, file, **options)
    assert not project.lake.catalog().lidar


def test_zeros_beyond_a_cliff_are_unflown_and_those_below_a_snow_line_are_bare(project, tmp_path):
    inside = np.where(RADIUS < 145, 1, np.nan)
    cliff = write_utm(tmp_path / ASO, inside * 0.5 * (RADIUS < 90))
    assert "taken for unflown" in snowgrid.ingest_lidar(project.root, cliff)
    np.testing.assert_allclose(stored(project)[1].swe_mm, 500, rtol=0.2)
    snowgrid.ingest_lidar(project.root, cliff, zeros="bare")
    assert (stored(project)[1].swe_mm == 0).mean() > 0.5
    thinning = write_utm(tmp_path / ASO, inside * (1 - RADIUS / 90).clip(0))
    assert "unflown" not in snowgrid.ingest_lidar(project.root, thinning)


def test_a_margin_of_zeros_with_no_mark_for_unflown_is_asked_about(project, tmp_path):
    file = write_utm(tmp_path / ASO, 0.05 * (RADIUS < 90), nodata=None)
    with pytest.raises(UserError, match="--zeros unflown"):
        snowgrid.ingest_lidar(project.root, file)
    snowgrid.ingest_lidar(project.root, file, zeros="unflown")
    assert stored(project)[1].swe_mm.min() > 40


def test_a_table_may_hold_many_dates_and_rows_elsewhere(project, tmp_path):
    (file := tmp_path / "cells.csv").write_text(
        "lat,lon,date,SWE (in)\n40.001,-112.501,2020-04-01,10\n40.002,-112.502,2020-04-01,20\n"
        "45,-112.5,2020-04-01,5\n40.001,-112.501,2020-05-01,0\n40.1,-112.5,2020-05-01,\n"
    )
    summary = snowgrid.ingest_lidar(project.root, file)
    assert "1 row outside the project" in summary and "1 row with no usable value" in summary
    flights = snowgrid.lidar_flights(project.root)
    assert (flights.cells.tolist(), flights.mean_swe_mm.tolist()) == ([1, 1], [381, 0])


def test_flights_are_replaced_listed_and_removed(project, tmp_path):
    def add(name, when, keep, swe_mm):
        file = write_cells(tmp_path / f"{name}.csv", project, when, keep, swe_mm=swe_mm)
        return snowgrid.ingest_lidar(project.root, file)

    add("a", "2020-04-01", slice(10), 100)
    assert "Replaced" not in add("a", "2020-04-01", slice(10), 100)
    assert "Replaced" not in add("a", "2020-04-01", slice(20, 30), 200)
    assert "Replaced a of 2020-04-01" in add("=v2", "2020-04-01", slice(10), 150)
    add("a", "2020-05-01", slice(10), 50)
    assert output(f"ingest-lidar -p {project.root} --list").split()[1:] == [
        "2020-04-01,'=v2,10,150.0",
        "2020-04-01,a,10,200.0",
        "2020-05-01,a,10,50.0",
    ]
    output(f"ingest-lidar -p {project.root} --remove a.csv --date 2020-04-01")
    assert snowgrid.remove_lidar(project.root, date(2020, 5, 1)) == "Removed a of 2020-05-01"
    assert snowgrid.lidar_flights(project.root).name.tolist() == ["=v2"]
    with pytest.raises(UserError, match="no flight b"):
        snowgrid.remove_lidar(project.root, "b")


def test_two_versions_of_a_flight_are_never_averaged(project, tmp_path):
    first = write_cells(tmp_path / "v1.csv", project, "2020-04-01", slice(10), swe_mm=100)
    second = write_cells(tmp_path / "v2.csv", project, "2020-04-01", slice(7), swe_mm=200)
    with pytest.raises(UserError, match=r"v1\.csv and .*v2\.csv both cover the same land"):
        snowgrid.ingest_lidar(project.root, first, second)
    snowgrid.ingest_lidar(project.root, first, first)
    assert "Replaced 7 cells of v1" in snowgrid.ingest_lidar(project.root, second)
    flights = snowgrid.lidar_flights(project.root)
    assert (flights.cells.tolist(), flights.mean_swe_mm.tolist()) == ([3, 7], [100, 200])


def test_a_bundle_gives_its_swe_alone_to_a_flight_and_to_a_reference(project, tmp_path):
    levels = {"swe_50m": 0.4, "snowdepth_50m": 1.1, "swe_uncertainty": 0.05, "albedo": 0.7}
    files = [
        write_utm(tmp_path / f"ASO_Sim_2020Apr13_{name}.tif", np.full((50, 50), level))
        for name, level in levels.items()
    ]
    (bundle := tmp_path / "bundle.zip").write_bytes(zipped(*files))
    assert "unit     m\n" in snowgrid.ingest_lidar(project.root, bundle)
    assert stored(project)[0].mean_swe_mm == 400
    reference = read_reference(bundle, domain_of(project).grid, "m", None, None)
    assert reference.swe_mm == pytest.approx(400) and set(reference.dates.tolist()) == {
        date(2020, 4, 13)
    }


def test_a_models_variable_is_read_only_when_it_is_named(project, tmp_path):
    axes = {"time": pd.to_datetime(["2020-04-13"]), "lat": [39.9, 40.1], "lon": [-112.6, -112.4]}
    levels = {"thickness": (1, "m"), "specific_mass": (350, "kg m-2")}
    grids = {k: (list(axes), np.full((1, 2, 2), v), {"units": u}) for k, (v, u) in levels.items()}
    xr.Dataset(grids, axes).to_netcdf(file := tmp_path / "snow.nc")
    with pytest.raises(UserError, match=r"'specific_mass'.*snow\.nc:NAME"):
        snowgrid.ingest_lidar(project.root, file)
    snowgrid.ingest_lidar(project.root, f"{file}:specific_mass")
    assert (stored(project)[0].date, stored(project)[0].mean_swe_mm) == (date(2020, 4, 13), 350)


@pytest.mark.parametrize(
    ("header", "cells", "problem"),
    [
        ("Flown", ("4/13/2020", "4/14/2020"), "may date the rows"),
        ("Pass", "ab", "repeats a position"),
    ],
)
def test_a_date_never_merges_a_tables_days(project, tmp_path, header, cells, problem):
    rows = "".join(
        f"40.001,-112.501,{cell},{mm}\n" for cell, mm in zip(cells, (100, 300), strict=True)
    )
    (file := tmp_path / "a.csv").write_text(f"lat,lon,{header},Water\n{rows}")
    with pytest.raises(UserError, match=problem):
        snowgrid.ingest_lidar(project.root, file, date="2020-04-13", column="Water", units="mm")
    if header == "Flown":
        output(f"ingest-lidar {file} -p {project.root} --role date=Flown --role swe_mm=Water")
        assert snowgrid.lidar_flights(project.root).mean_swe_mm.tolist() == [100, 300]


def test_the_real_kaweah_grid_reads_to_the_tables_mean(shared, tmp_path):
    project = create_project(
        tmp_path / "kaweah",
        bbox=(-119.05, 36.25, -118.5, 36.78),
        dem=shared / "terrain/dem_west_30s.tif",
        offline=True,
    )
    file = shared / "lidar/ASO_Kaweah_Mosaic_2022Mar27_swe_50m.tif"
    assert "unflown" not in snowgrid.ingest_lidar(project.root, file)
    flights = pd.read_csv(shared / "lidar/flights.csv", index_col=["basin", "date"])
    (flight, _), table = stored(project), flights.loc["Kaweah", "2022-03-27"]
    assert str(flight.date) == "2022-03-27"
    assert flight.mean_swe_mm == pytest.approx(table.mean_swe_mm, rel=0.03)
    assert flight.cells == pytest.approx(table.cells, rel=0.03)


def test_no_real_snow_line_is_taken_for_a_cliff_but_every_zero_margin_is(shared):
    cells = pd.read_parquet(shared / "lidar/cells.parquet")
    for name, flight in cells.groupby(["basin", "date"], observed=True):
        row, column = flight.row - flight.row.min(), flight.col - flight.col.min()
        swe_mm = np.full((row.max() + 1, column.max() + 1), np.nan)
        swe_mm[row, column] = flight.swe_mm
        assert not ends_in_cliffs(swe_mm), name
        if flight.swe_mm.mean() > 50 and len(flight) > 100 and not flight.trimmed.any():
            assert ends_in_cliffs(np.pad(np.nan_to_num(swe_mm), 4)), name
