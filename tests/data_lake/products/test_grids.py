import socket
from dataclasses import replace

import netCDF4
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
import rasterio
import xarray as xr
from compliance_checker.suite import CheckSuite
from rio_cogeo.cogeo import cog_validate

from data_lake.products.grids.geotiff import write_geotiff
from data_lake.products.grids.netcdf import write_netcdf
from data_lake.products.grids.variables import published_fields, rounded
from swe_model.core.grid import Domain, Grid
from swe_model.mapping.maps import Maps
from tests.support.products import DATE, small_product, written

NAMES = [
    *("swe", "swe_sd", "swe_p05", "swe_p95", "swe_normal", "swe_forecast", "swe_forecast_sd"),
    *("percent_of_normal", "swe_change"),
]
MARKED, BARE, OUTSIDE = (37.904, -107.696), (37.504, -107.996), (37.996, -107.996)


@pytest.fixture(scope="module")
def product():
    product = small_product()
    latitude, longitude = product.domain.centres()
    product.maps.swe[np.hypot(latitude - MARKED[0], longitude - MARKED[1]).argmin()] = 4321.04
    return replace(product, members=np.array([product.maps.swe, 2 * product.maps.swe]))


@pytest.fixture(scope="module")
def folder(product, tmp_path_factory):
    return written(product, tmp_path_factory.mktemp("product"))


def from_netcdf(folder, latitude, longitude):
    with xr.open_dataset(folder / "swe.nc") as data:
        return data.swe.sel(lat=latitude, lon=longitude, method="nearest").item()


def from_geotiff(folder, latitude, longitude, name="swe.tif"):
    with rasterio.open(name.replace("swe.", f"{folder}/swe.")) as raster:
        return next(raster.sample([(longitude, latitude)], 1, masked=True)).filled(np.nan).item()


def from_netcdf_by_gdal(folder, latitude, longitude):
    return from_geotiff(folder, latitude, longitude, 'netcdf:"swe.nc":swe')


def from_parquet(folder, latitude, longitude):
    rows = pd.read_parquet(folder / "grid.parquet")
    near = np.hypot(rows.latitude - latitude, rows.longitude - longitude) < 1 / 240
    return rows.swe_mm[near].item() if near.any() else np.nan


READERS = [from_netcdf, from_geotiff, from_netcdf_by_gdal, from_parquet]


@pytest.mark.parametrize("read", READERS)
def test_a_marked_cell_is_at_the_same_place_in_every_format(folder, read):
    assert read(folder, *MARKED) == 4321
    for north, east in [(1, 0), (-1, 0), (0, 1), (0, -1)]:
        assert read(folder, MARKED[0] + north / 120, MARKED[1] + east / 120) < 1000


@pytest.mark.parametrize("read", READERS)
def test_bare_and_outside_stay_apart(folder, read):
    assert read(folder, *BARE) == 0
    assert np.isnan(read(folder, *OUTSIDE))


def test_the_formats_agree_cell_for_cell(folder, product):
    rows = pd.read_parquet(folder / "grid.parquet")
    with xr.open_dataset(folder / "swe.nc") as data, rasterio.open(folder / "swe.tif") as raster:
        assert list(raster.descriptions) == NAMES
        assert raster.bounds == pytest.approx((-108, 37.5, -107.5, 38), abs=1e-10)
        at = {"lat": xr.DataArray(rows.latitude), "lon": xr.DataArray(rows.longitude)}
        for band, name in enumerate(NAMES, start=1):
            column = name if name == "percent_of_normal" else f"{name}_mm"
            np.testing.assert_array_equal(data[name][0], raster.read(band))
            np.testing.assert_array_equal(data[name][0].sel(at), rows[column])
            assert data[name].units == raster.units[band - 1]
            if name != "percent_of_normal":
                np.testing.assert_allclose(rows[column], getattr(product.maps, name), atol=1 / 16)
        assert data.swe.count() == len(rows)


def test_rounding_stays_within_a_tenth_of_a_millimetre():
    depths_mm = np.random.default_rng(0).uniform(-500, 15_000, 10_000)
    assert np.abs(rounded(depths_mm) - depths_mm).max() < 0.064


def test_the_netcdf_layout(folder):
    with xr.open_dataset(folder / "swe.nc") as data:
        assert list(data.data_vars) == ["crs", *NAMES]
        assert data.swe.dims == ("time", "lat", "lon")
        assert data.swe.units == "mm"
        assert data.time.values == np.datetime64(DATE)
    with netCDF4.Dataset(folder / "swe.nc") as data:
        assert {name for name, on in data["swe"].filters().items() if on} <= {
            *("zlib", "shuffle", "complevel")
        }


def test_percent_of_normal_is_withheld_where_the_normal_is_near_zero(folder):
    rows = pd.read_parquet(folder / "grid.parquet")
    slight = rows.swe_normal_mm < 10
    assert (rows.percent_of_normal.isna() == slight).all()
    assert rows.percent_of_normal.median() == pytest.approx(125, abs=0.1)
    assert pq.read_table(folder / "grid.parquet")["percent_of_normal"].null_count == slight.sum()


def test_members_have_a_file_of_their_own(folder):
    with xr.open_dataset(folder / "members.nc") as both, xr.open_dataset(folder / "swe.nc") as one:
        assert both.swe.dims == ("member", "time", "lat", "lon")
        np.testing.assert_array_equal(both.swe[0], one.swe)
        np.testing.assert_allclose(both.swe[1], 2 * one.swe, atol=1 / 8)


@pytest.mark.parametrize("name", ["swe.nc", "members.nc"])
@pytest.mark.parametrize("checker", ["cf:1.10", "cf"], ids=["1.10", "newest"])
@pytest.mark.filterwarnings("ignore:The ioos_sos checker")
def test_the_compliance_checker_finds_nothing(folder, name, checker, monkeypatch):
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: pytest.fail("used the network"))
    suite = CheckSuite()
    suite.load_all_available_checkers()
    with netCDF4.Dataset(folder / name) as data:
        ((groups, errors),) = suite.run_all(data, [checker]).values()
    assert not errors
    assert len(groups) > 10
    assert [group.msgs for group in groups if group.value[0] != group.value[1]] == []


def test_the_geotiff_is_cloud_optimized(folder):
    assert cog_validate(folder / "swe.tif", strict=True, quiet=True) == (True, [], [])


def test_a_large_geotiff_has_overviews_that_keep_bare_and_outside_apart(product, tmp_path):
    grid = Grid.covering((-110, 35, -104, 40), 30)
    cells = np.arange(304 * grid.columns)
    domain = Domain(grid, cells, np.ones(len(cells)), product.domain.basins)
    fields = published_fields(Maps(*np.zeros((8, len(cells)), np.float32)))
    write_geotiff(replace(product, domain=domain), fields, tmp_path / "swe.tif")
    assert cog_validate(tmp_path / "swe.tif", strict=True, quiet=True) == (True, [], [])
    with rasterio.open(tmp_path / "swe.tif", overview_level=0) as raster:
        swe_mm = raster.read(1)
    assert (swe_mm[:38] == 0).all()
    assert np.isnan(swe_mm[38:]).all()


@pytest.mark.parametrize("east", [-109.99, -107, -92], ids=["a tile", "an overview", "two"])
def test_a_geotiff_of_any_size_is_read_whole_by_gdal(product, tmp_path, east, caplog):
    grid, rng = Grid.covering((-110, 35, east, 35.5), 30), np.random.default_rng(0)
    cells = np.flatnonzero(rng.random(grid.shape) < 0.99)
    domain = Domain(grid, cells, np.ones(len(cells)), product.domain.basins)
    fields = published_fields(Maps(*rng.uniform(-50, 900, (8, len(cells))).astype(np.float32)))
    write_geotiff(replace(product, domain=domain), fields, path := tmp_path / "swe.tif")
    assert not caplog.records
    assert cog_validate(path, strict=True, quiet=True) == (True, [], [])
    with rasterio.open(path) as raster:
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        np.testing.assert_array_equal(raster.read(), [domain.raster(fields[n]) for n in NAMES])
        levels = range(len(raster.overviews(1)))
    for level in levels:
        with rasterio.open(path, overview_level=level) as coarse:
            shape, values = coarse.shape, coarse.read(2)
        with rasterio.open(path, OVERVIEW_LEVEL="NONE") as fine:
            np.testing.assert_array_equal(values, fine.read(2, out_shape=shape))


def test_a_netcdf_of_many_chunks_is_read_whole_by_xarray_and_gdal(product, tmp_path):
    grid, rng = Grid.covering((-110, 35, -101, 40), 30), np.random.default_rng(0)
    cells = np.flatnonzero(rng.random(grid.shape) < 0.999)
    domain = Domain(grid, cells, np.ones(len(cells)), product.domain.basins)
    fields = published_fields(Maps(*rng.uniform(-50, 900, (8, len(cells))).astype(np.float32)))
    write_netcdf(replace(product, domain=domain), fields, path := tmp_path / "swe.nc")
    with xr.open_dataset(path) as data, rasterio.open(f'netcdf:"{path}":swe_sd') as raster:
        np.testing.assert_array_equal(raster.read(1), domain.raster(fields["swe_sd"]))
        for name in NAMES:
            np.testing.assert_array_equal(data[name][0], domain.raster(fields[name]))
