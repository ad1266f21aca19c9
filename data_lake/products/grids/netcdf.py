"""swe.nc and members.nc, following the CF conventions."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from threading import Lock

import h5py
import netCDF4
import numpy as np
from isal import isal_zlib
from pyproj import CRS

from data_lake.products.grids.variables import (
    SWE_STANDARD_NAME,
    VARIABLES,
    Fields,
    chunks,
    rasters,
    rounded,
)
from data_lake.products.product import Product, file_attributes
from swe_model.core.arrays import Array
from swe_model.core.grid import Grid

_HDF5 = Lock()
"""The library under netCDF4 and h5py is not safe for two threads, even on different files."""

_CONVENTIONS = "CF-1.10 CF-1.11"
"""The file meets both, and a checker wants its own version named."""

_CHUNK_CELLS = 512
_EPOCH = date(1970, 1, 1)
_WGS84 = CRS.from_epsg(4326).to_cf(wkt_version="WKT1_GDAL")
_TIME = {"units": f"days since {_EPOCH} 00:00:00", "units_metadata": "leap_seconds: none"}
_OWN_ATTRIBUTES = {
    "swe": {"standard_name": SWE_STANDARD_NAME, "ancillary_variables": "swe_sd swe_p05 swe_p95"},
    "swe_sd": {"standard_name": f"{SWE_STANDARD_NAME} standard_error"},
    "swe_forecast": {"ancillary_variables": "swe_forecast_sd"},
}


def write_netcdf(product: Product, fields: Fields, path: Path) -> None:
    with _dataset(product, path) as dataset:
        for variable in VARIABLES:
            attributes = {"long_name": variable.long_name, "units": variable.units}
            attributes |= _OWN_ATTRIBUTES.get(variable.name, {})
            _add_field(dataset, variable.name, ("time",), attributes)
    layers = rasters(product.domain, (fields[variable.name] for variable in VARIABLES))
    with _HDF5, h5py.File(path, "r+") as file:
        for variable, raster in zip(VARIABLES, layers, strict=True):
            _store(file[variable.name], (0,), raster)


def write_members(product: Product, members: Array, path: Path) -> None:
    """The ensemble, as `swe(member, time, lat, lon)`."""
    with _dataset(product, path) as dataset:
        numbers = np.arange(1, len(members) + 1, dtype=np.int32)
        _coordinate(dataset, "member", "realization", numbers, units="1")
        attributes = {"long_name": "equally likely snow water equivalent", "units": "mm"}
        attributes["standard_name"] = SWE_STANDARD_NAME
        _add_field(dataset, "swe", ("member", "time"), attributes)
    with _HDF5, h5py.File(path, "r+") as file:
        for number, raster in enumerate(rasters(product.domain, map(rounded, members))):
            _store(file["swe"], (number, 0), raster)


@contextmanager
def _dataset(product: Product, path: Path) -> Iterator[netCDF4.Dataset]:
    """A new file with its header and coordinates."""
    attributes = file_attributes(product)
    with _HDF5, netCDF4.Dataset(path, "w") as dataset:
        history = f"made by {attributes['source']}"
        dataset.setncatts({"Conventions": _CONVENTIONS, **attributes, "history": history})
        day = np.array([(product.date - _EPOCH).days], float)
        _coordinate(dataset, "time", "time", day, axis="T", calendar="standard", **_TIME)
        _add_grid(dataset, product.domain.grid)
        yield dataset


def _add_grid(dataset: netCDF4.Dataset, grid: Grid) -> None:
    _coordinate(dataset, "lat", "latitude", grid.latitudes, units="degrees_north", axis="Y")
    _coordinate(dataset, "lon", "longitude", grid.longitudes, units="degrees_east", axis="X")
    dataset.createVariable("crs", "i4").setncatts(_WGS84)


def _coordinate(
    dataset: netCDF4.Dataset, name: str, standard_name: str, values: Array, **attributes: str
) -> None:
    dataset.createDimension(name, len(values))
    stored = dataset.createVariable(name, values.dtype, (name,))
    stored.setncatts({"standard_name": standard_name, "long_name": standard_name, **attributes})
    stored[:] = values


def _add_field(
    dataset: netCDF4.Dataset, name: str, leading: tuple[str, ...], attributes: dict[str, str]
) -> None:
    """With no values yet. Shuffle and deflate are the filters that every netCDF-4 build reads."""
    sides = [min(len(dataset.dimensions[axis]), _CHUNK_CELLS) for axis in ("lat", "lon")]
    stored = dataset.createVariable(
        name,
        "f4",
        (*leading, "lat", "lon"),
        compression="zlib",
        complevel=1,
        shuffle=True,
        chunksizes=[1] * len(leading) + sides,
        fill_value=np.nan,
    )
    stored.setncatts(attributes | {"grid_mapping": "crs"})


def _store(field: h5py.Dataset, leading: tuple[int, ...], raster: Array) -> None:
    """Write a raster as chunks that are filtered already. HDF5's own zlib is five times slower."""
    for corner, chunk in chunks(raster, field.chunks[-2:]):
        field.id.write_direct_chunk((*leading, *corner), _filtered(chunk))


def _filtered(chunk: Array) -> bytes:
    """Every value's first byte, then every second and so on, deflated with a code for each."""
    stream, planes = isal_zlib.compressobj(1), chunk.view(np.uint8).reshape(-1, chunk.itemsize).T
    parts = [stream.compress(p.copy()) + stream.flush(isal_zlib.Z_SYNC_FLUSH) for p in planes]
    return b"".join([*parts, stream.flush()])
