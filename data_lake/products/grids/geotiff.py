"""swe.tif, a Cloud Optimized GeoTIFF with one named band a variable.

GDAL writes the header of an empty file, and the tiles are compressed here and added to it. Left
to GDAL, they take three times as long. The layout is described with GDAL's COG driver.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from struct import pack_into, unpack_from

import numpy as np
import rasterio
import rasterio.shutil
from isal import isal_zlib
from rasterio.crs import CRS
from rasterio.enums import Resampling
from rasterio.transform import Affine

from data_lake.products.grids.variables import VARIABLES, Fields, chunks, rasters
from data_lake.products.product import Product, file_attributes
from swe_model.core.arrays import Array

_WGS84 = CRS.from_epsg(4326)
_TILE_CELLS = 256
"""A small basin is padded to a whole tile, so the usual 512 would take it four times as long."""

_OPTIONS = {
    "blocksize": _TILE_CELLS,
    "compress": "deflate",
    "predictor": "floating_point",
    "bigtiff": "no",
    "sparse_ok": True,
}
"""Every GDAL reads deflate. A sparse file leaves out its empty tiles, which here are all."""

_FIRST_OVERVIEW = 8
"""Finer ones would add a third to the file. A closer view reads its few tiles from the grid."""

_WIDTH, _HEIGHT, _TILE_OFFSETS, _TILE_BYTE_COUNTS = 256, 257, 324, 325
"""Tags of TIFF 6.0."""


@dataclass(frozen=True)
class _Image:
    """The grid or an overview: its shape, and where the header lists its tiles."""

    shape: tuple[int, int]
    offsets_at: int
    sizes_at: int


def write_geotiff(product: Product, fields: Fields, path: Path) -> None:
    domain, header = product.domain, _header(product)
    layers = rasters(domain, (fields[variable.name] for variable in VARIABLES))
    bands = np.fromiter(layers, np.dtype((np.float32, domain.grid.shape)), len(VARIABLES))
    with path.open("wb") as file:
        file.write(header)
        for image in reversed(list(_images(header))):  # The coarsest comes first.
            tiles = chunks(_sampled(bands, image.shape), (_TILE_CELLS, _TILE_CELLS))
            for number, tile in enumerate(_compressed(values) for _, values in tiles):
                # GDAL expects a tile's size before it, and its last bytes again after it.
                file.write(len(tile).to_bytes(4, "little"))
                pack_into("<I", header, image.offsets_at + 4 * number, file.tell())
                pack_into("<I", header, image.sizes_at + 4 * number, len(tile))
                file.write(tile + tile[-4:])
        file.seek(0)
        file.write(header)


def _header(product: Product) -> bytearray:
    """A whole file in which no cell has a value."""
    grid = product.domain.grid
    west, _, _, north = grid.bounds
    with (
        rasterio.Env(VRT_VIRTUAL_OVERVIEWS=True, GDAL_TIFF_ENDIANNESS="LITTLE"),
        rasterio.MemoryFile(ext=".vrt") as description,
        rasterio.MemoryFile() as file,
        description.open(
            driver="VRT",
            width=grid.columns,
            height=grid.rows,
            count=len(VARIABLES),
            dtype="float32",
            crs=_WGS84,
            transform=Affine(grid.step, 0, west, 0, -grid.step, north),
            nodata=np.nan,
        ) as empty,
    ):
        empty.update_tags(**file_attributes(product))
        for band, variable in enumerate(VARIABLES, start=1):
            empty.set_band_description(band, variable.name)
            empty.set_band_unit(band, variable.units)
            empty.update_tags(band, long_name=variable.long_name)
        if factors := _overview_factors(max(grid.shape)):
            empty.build_overviews(factors, Resampling.nearest)
        rasterio.shutil.copy(empty, file.name, driver="COG", **_OPTIONS)
        return bytearray(file.read())


def _images(header: bytearray) -> Iterator[_Image]:
    """Follow the chain of directories. Each is a count, entries of 12 bytes, and the next's place.

    An entry is a tag, a type, a length and 4 bytes: its value, or the place of a longer list.
    """
    (at,) = unpack_from("<I", header, 4)
    while at:
        end = at + 2 + 12 * unpack_from("<H", header, at)[0]
        values, places = {}, {}
        for entry in range(at + 2, end, 12):
            tag, _, length, values[tag] = unpack_from("<HHII", header, entry)
            places[tag] = entry + 8 if length == 1 else values[tag]
        shape = values[_HEIGHT], values[_WIDTH]
        yield _Image(shape, places[_TILE_OFFSETS], places[_TILE_BYTE_COUNTS])
        (at,) = unpack_from("<I", header, end)


def _sampled(bands: Array, shape: tuple[int, int]) -> Array:
    """The cell at the middle of each coarser one. A mean would mix bare land with snow."""
    if shape == bands.shape[1:]:
        return bands
    sides = zip(bands.shape[1:], shape, strict=True)
    rows, columns = ((2 * np.arange(few) + 1) * many // (2 * few) for many, few in sides)
    return bands[:, rows[:, None], columns]


def _compressed(tile: Array) -> bytes:
    """`(band, row, column)`, with the floating-point predictor of TIFF Technical Note 3.

    A row becomes its values' highest bytes, then the next highest and so on, with the bands of a
    cell together. Each byte is stored as its difference from that of the cell before.
    """
    by_cell = np.ascontiguousarray(tile.transpose(1, 2, 0), "<f4")
    highest_first = by_cell.view(np.uint8).reshape(len(by_cell), -1, 4)[..., ::-1]
    rows = highest_first.transpose(0, 2, 1).reshape(len(by_cell), -1)
    differences = rows.copy()
    differences[:, len(tile) :] -= rows[:, : -len(tile)]
    return isal_zlib.compress(differences, 2)


def _overview_factors(side_cells: int) -> list[int]:
    """They double until an overview fits in one tile.

    >>> _overview_factors(256), _overview_factors(300), _overview_factors(2760)
    ([], [8], [8, 16])
    """
    factors = [_FIRST_OVERVIEW] if side_cells > _TILE_CELLS else []
    while factors and side_cells > factors[-1] * _TILE_CELLS:
        factors.append(2 * factors[-1])
    return factors
