"""Writing the grid files side by side: the compressors release the interpreter's lock."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from data_lake.products.grids.geotiff import write_geotiff
from data_lake.products.grids.netcdf import write_members, write_netcdf
from data_lake.products.grids.parquet import write_parquet
from data_lake.products.grids.variables import Fields
from data_lake.products.product import Product
from swe_model.core.arrays import Array


def grid_files(product: Product) -> list[str]:
    members = [] if product.members is None else ["members.nc"]
    return product.settings.products.grid_files + members


@contextmanager
def writing_grids(
    product: Product, fields: Fields, elevation_m: Array, folder: Path
) -> Iterator[None]:
    """They are written while the block runs, and are whole when it ends."""
    writers = {
        "swe.nc": partial(write_netcdf, product, fields),
        "swe.tif": partial(write_geotiff, product, fields),
        "grid.parquet": partial(write_parquet, product, fields, elevation_m),
    }
    if product.members is not None:
        writers["members.nc"] = partial(write_members, product, product.members)
    with ThreadPoolExecutor(len(writers)) as pool:
        jobs = [pool.submit(writers[name], folder / name) for name in grid_files(product)]
        yield
        for job in jobs:
            job.result()
