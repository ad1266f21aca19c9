from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import snowgrid
from swe_model.core.errors import UserError
from tests.support.geodata import zipped
from tests.support.remote_sensing import (
    DAY,
    domain_of,
    stored,
    write_cells,
    write_granule,
    write_utm,
)


def test_a_granule_is_placed_by_its_tile_and_only_clear_recent_land_is_known(project, tmp_path):
    def ndsi(latitude, longitude):
        codes = np.select([longitude < edge for edge in (-112.7, -112.65, -112.6)], [250, 211, 237])
        return np.where(longitude < -112.6, codes, np.where(longitude < -112.5, 0, 64))

    file = write_granule(tmp_path, DAY, ndsi, lambda latitude, _: np.where(latitude > 39.8, 2, 9))
    snowgrid.ingest_snow_cover(project.root, file)
    cells = stored(project)
    edges = cells.longitude.min(), cells.latitude.min(), cells.latitude.max()
    assert edges == pytest.approx((-112.6, 39.8, 40.0), abs=0.01)
    assert set(cells.ndsi[cells.longitude < -112.51]) == {0}
    assert set(cells.ndsi[cells.longitude > -112.49]) == {64}
    assert set(cells.age_days) == {2}


@pytest.mark.parametrize(
    ("name", "value", "dtype", "ndsi"),
    [
        ("MOD10A1F_CGF_NDSI_Snow_Cover_doy2020125.tif", 40, np.uint8, 40),
        ("ndsi_2020-05-04.tif", 0.4, np.float32, 40),
        ("ndsi_2020-05-04.tif", -0.3, np.float32, 0),
        ("snow_fraction_20200504.tif", 0.5, np.float32, 35),
        ("fSCA_20200504.tif", 50, np.uint8, 35),
        ("snow_20200504.tif", 1, np.uint8, 70),
        ("ims2020125_1km_GIS_v1.3.tif", 2, np.uint8, 0),
    ],
)
def test_geotiffs_come_to_one_scale_and_cloud_is_unknown(
    project, tmp_path, name, value, dtype, ndsi
):
    values = np.full((20, 20), value, dtype)
    values[:10] = 250
    snowgrid.ingest_snow_cover(project.root, write_utm(tmp_path / name, values, None, 500, 255))
    cells = stored(project)
    assert set(cells.ndsi) == {ndsi} and cells.latitude.max() < 40.005


@pytest.mark.parametrize(
    ("name", "values", "problem"),
    [
        ("extent_20200504.tif", [25, 50, 200], "holds classes"),
        ("map_20200504.tif", [0, 50, 100], "holds classes"),
        ("Cloud_Persistence_20200504.tif", [0, 1, 2], "not snow cover"),
        ("ndsi_20200504.tif", [0, 4000, 8000], "--scale"),
    ],
)
def test_other_layers_are_refused(project, tmp_path, name, values, problem):
    file = write_utm(tmp_path / name, np.resize(np.uint16(values), (9, 9)), None, 500, None)
    with pytest.raises(UserError, match=problem):
        snowgrid.ingest_snow_cover(project.root, file)


def test_tables_add_to_a_day_and_the_day_can_be_removed(project, tmp_path):
    first = write_cells(tmp_path / "a.csv", project, DAY, slice(3), ndsi=80)
    first.write_text(first.read_text().replace(",80\n", ",250\n", 1))
    second = write_cells(tmp_path / "b.csv", project, DAY, slice(2, 4), snow_fraction=0.5)
    assert "1 row with no usable value" in snowgrid.ingest_snow_cover(project.root, first)
    snowgrid.ingest_snow_cover(project.root, second)
    assert stored(project).ndsi.tolist() == [80, 35, 35]
    snowgrid.remove_snow_cover(project.root, DAY)
    assert not project.lake.catalog().snow_cover


def test_a_day_of_cloud_is_empty_and_a_fraction_may_overshoot(project, tmp_path):
    table = write_cells(tmp_path / "a.csv", project, DAY, ndsi=250)
    grid = write_utm(tmp_path / "ndsi_20200504.tif", np.full((9, 9), 250, np.uint8), None, 500, 255)
    for file in (table, grid):
        assert "0 cells in clear view" in snowgrid.ingest_snow_cover(project.root, file)
    fractions = np.resize([0.5, 1.04], len(domain_of(project).cells))
    snowgrid.ingest_snow_cover(
        project.root, write_cells(table, project, DAY, snow_fraction=fractions)
    )
    assert set(stored(project).ndsi) == {35, 70}


RAMP = np.tile(np.linspace(20, 80, 40).astype(np.uint8), (40, 1))
NORTH = np.indices((40, 40))[0] < 20


@pytest.fixture
def grid(tmp_path):
    def write(name, values, description=None, nodata=255):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        return write_utm(tmp_path / name, np.asarray(values), description, 500, nodata)

    return write


def north_or(north, south, dtype=np.uint8):
    return np.where(NORTH, north, south).astype(dtype)


@pytest.mark.parametrize(
    ("name", "values", "problem", "cure", "ndsi"),
    [
        (
            "T12TUK_20200504T181919_SCL_20m.tif",
            (11, 9),
            "classes",
            {"classes": "snow=11,bare=4,5"},
            70,
        ),
        ("NDSI_Snow_Cover_20200504.tif", (0, 1), "classes", {"classes": "bare=0"}, 0),
        ("snow_fraction_20200504.tif", (3, 250), "classes", {"scale": "0,100"}, 2),
        ("ndsi_20200504.tif", (6000, 20000), "--scale", {"scale": "0,10000"}, 60),
        ("MOD10A2_20200504.tif", (200, 50), "classes", {"classes": "snow=200,bare=25"}, 70),
    ],
)
def test_values_with_no_stated_meaning_are_read_only_with_one(
    project, grid, name, values, problem, cure, ndsi
):
    file = grid(name, north_or(*values, np.uint16))
    with pytest.raises(UserError, match=problem):
        snowgrid.ingest_snow_cover(project.root, file)
    snowgrid.ingest_snow_cover(project.root, file, **cure)
    assert set(stored(project).ndsi) == {ndsi} and stored(project).latitude.min() > 39.99


def test_an_unnamed_index_is_read_and_the_assumption_is_said(project, grid):
    file = grid("export_20200504.tif", north_or(40, 250, np.uint16))
    assert "NDSI from 0 to 100 (assumed" in snowgrid.ingest_snow_cover(project.root, file)
    assert set(stored(project).ndsi) == {40}
    assert "assumed" not in snowgrid.ingest_snow_cover(project.root, file, kind="fraction")
    assert set(stored(project).ndsi) == {28}


@pytest.mark.parametrize(
    ("layer", "bad", "cure"),
    [
        ("NDSI_Snow_Cover_Basic_QA", 3, {}),
        ("Cloud_Persistence", 4, {}),
        ("NDSI_Snow_Cover_Class", 250, {}),
        ("CLD", 1, {}),
        ("REVISED_CLOUD_MASK", 3, {"clear": ["cloud_mask=0"]}),
    ],
)
def test_a_layer_beside_the_snow_screens_it(project, grid, tmp_path, layer, bad, cure):
    files = (
        grid("in/NDSI_Snow_Cover_20200504.tif", RAMP),
        grid(f"in/{layer}_20200504.tif", north_or(bad, 0)),
    )
    (bundle := tmp_path / "download").write_bytes(zipped(*files))
    if cure:
        with pytest.raises(UserError, match=r"may mark cloud.*--clear"):
            snowgrid.ingest_snow_cover(project.root, bundle)
    snowgrid.ingest_snow_cover(project.root, bundle, **cure)
    assert stored(project).latitude.max() == pytest.approx(40, abs=0.01)


def test_a_cloud_layer_on_other_pixels_is_not_ignored(project, grid):
    files = grid("ndsi_20200504.tif", RAMP), grid("SCL_20200504.tif", north_or(9, 4)[::2, ::2])
    with pytest.raises(UserError, match="not on the snow cover's pixels"):
        snowgrid.ingest_snow_cover(project.root, *files)
    snowgrid.ingest_snow_cover(project.root, *files, clear="SCL=any")
    assert stored(project).latitude.max() > 40.05


def test_two_passes_are_not_averaged_and_each_keeps_its_own_quality(project, grid, tmp_path):
    for product, level, quality in ("MOD10A1", 40, 0), ("MYD10A1", 60, north_or(3, 0)):
        grid(f"in/{product}_NDSI_Snow_Cover_doy2020125.tif", north_or(level, level))
        grid(f"in/{product}_NDSI_Snow_Cover_Basic_QA_doy2020125.tif", north_or(quality, 0))
    with pytest.raises(UserError, match=r"same land on 2020-05-04.*PATH:NAME"):
        snowgrid.ingest_snow_cover(project.root, tmp_path / "in")
    snowgrid.ingest_snow_cover(project.root, tmp_path / "in:MOD*")
    assert set(stored(project).ndsi) == {40} and stored(project).latitude.max() > 40.05


def test_a_date_never_merges_days(project, grid, tmp_path):
    undated = grid("ndsi_a.tif", RAMP), grid("ndsi_b.tif", 0 * RAMP)
    with pytest.raises(UserError, match="same land"):
        snowgrid.ingest_snow_cover(project.root, *undated, date=DAY)
    axes = {"time": pd.date_range(DAY, periods=2), "lat": [39.9, 40.1], "lon": [-112.6, -112.4]}
    values = np.multiply.outer([0.5, 1], np.ones((2, 2)))
    xr.Dataset({"fsca": (list(axes), values)}, axes).to_netcdf(stack := tmp_path / "stack.dl")
    with pytest.raises(UserError, match="--date would merge"):
        snowgrid.ingest_snow_cover(project.root, stack, date=DAY)
    snowgrid.ingest_snow_cover(project.root, stack)
    assert [set(stored(project, DAY + timedelta(n)).ndsi) for n in (0, 1)] == [{35}, {70}]


@pytest.mark.parametrize("cloud", [250, 255])
def test_a_corrected_image_replaces_the_old_clouds_and_all(project, grid, cloud):
    snowgrid.ingest_snow_cover(project.root, grid("ndsi_20200504.tif", RAMP))
    corrected = grid("ndsi_20200504_v2.tif", north_or(cloud, 33))
    assert "Replaced" in snowgrid.ingest_snow_cover(project.root, corrected)
    assert set(stored(project).ndsi) == {33} and stored(project).latitude.max() < 40.01


def test_tiles_on_one_box_add_up_and_an_undo_keeps_the_later(project, grid):
    snowgrid.ingest_snow_cover(project.root, grid("ndsi_n_20200504.tif", north_or(60, 255)))
    snowgrid.ingest_snow_cover(project.root, grid("ndsi_s_20200504.tif", north_or(255, 30)))
    assert set(stored(project).ndsi) == {30, 60}
    snowgrid.undo(project.root, 1)
    assert set(stored(project).ndsi) == {30}


def test_land_that_was_clipped_to_zero_is_asked_about(project, grid):
    file = grid("ndsi_20200504.tif", np.where(NORTH, 0, RAMP), nodata=None)
    with pytest.raises(UserError, match="--zeros masked"):
        snowgrid.ingest_snow_cover(project.root, file)
    snowgrid.ingest_snow_cover(project.root, file, zeros="masked")
    assert stored(project).ndsi.min() >= 20
    snowgrid.ingest_snow_cover(project.root, file, zeros="bare")
    assert stored(project).ndsi.min() == 0


def test_a_cut_granule_with_nothing_to_place_it_is_refused(project, tmp_path):
    cut = xr.Dataset({"CGF_NDSI_Snow_Cover": (["y", "x"], RAMP)})
    cut.to_netcdf(file := tmp_path / "VNP10A1F.A2020125.h09v05.002.h5", engine="netcdf4")
    with pytest.raises(UserError, match="not a whole tile"):
        snowgrid.ingest_snow_cover(project.root, file)


def test_a_table_takes_roles_and_uses_its_ages_and_quality(project, tmp_path):
    columns = {"Wert": 50, "Cloud_Persistence": 0, "Basic_QA": 0}
    rows = pd.read_csv(file := write_cells(tmp_path / "a.csv", project, DAY, slice(3), **columns))
    rows.assign(Cloud_Persistence=[2, 9, 0], Basic_QA=[0, 0, 3]).to_csv(file, index=False)
    with pytest.raises(UserError, match="--role ndsi=HEADER"):
        snowgrid.ingest_snow_cover(project.root, file)
    text = snowgrid.ingest_snow_cover(project.root, file, role=["ndsi=Wert"])
    assert "snow: 'Wert'" in text and "NDSI from 0 to 100" in text
    assert stored(project)[["ndsi", "age_days"]].to_numpy().tolist() == [[50, 2]]


@pytest.mark.parametrize(
    ("name", "band", "options", "problem"),
    [
        ("MOD10CM_snow_fraction_20200501.tif", None, {}, "a month's"),
        ("ndsi_20200504.tif", "NDSI 2020-04-01", {}, "says 2020-04-01 inside"),
        ("ndsi_20200504.tif", None, {"clear": ["clouds=0"]}, "names no layer"),
        ("ndsi_20200504.tif", None, {"column": "NDSI"}, "describes a table"),
        ("ndsi_20200504.tif", None, {"classes": "snow=1,bare=1"}, "both snow and bare"),
        ("ndsi_20200504.tif", None, {"scale": "1,1.0"}, "--scale 1,1.0"),
    ],
)
def test_a_doubtful_date_or_an_idle_flag_is_refused(project, grid, name, band, options, problem):
    with pytest.raises(UserError, match=problem):
        snowgrid.ingest_snow_cover(project.root, grid(name, RAMP, band), **options)
