"""Writing a product's files into a local folder."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from data_lake.products import stac
from data_lake.products.grids.geotiff import write_geotiff
from data_lake.products.grids.netcdf import write_members, write_netcdf
from data_lake.products.grids.parquet import write_parquet
from data_lake.products.grids.variables import Fields, published_fields
from data_lake.products.manifest import as_json, describe, write_manifest
from data_lake.products.product import Product, title
from data_lake.products.tables.elevation import cell_elevations_m
from data_lake.products.tables.summary import summarize, write_tables
from data_lake.report.page import write_report
from data_lake.report.picture import write_picture
from swe_model.core.arrays import Array
from swe_model.core.threads import cores


def write_product(product: Product, folder: Path) -> None:
    """Write every file, manifest.json last. It lists the others with their SHA-256."""
    fields, elevation_m = published_fields(product.maps), cell_elevations_m(product)
    with writing_grids(product, fields, elevation_m, folder):
        summary = summarize(product, fields, elevation_m)
        write_tables(product, summary, folder)
        manifest = describe(product, summary)
        write_picture(product, fields, summary, folder / "map.png")
        write_report(product, fields, elevation_m, summary, manifest, folder / "report.html")
    item = stac.item(manifest, title(product), [path.name for path in folder.iterdir()])
    (folder / stac.ITEM_FILE).write_bytes(as_json(item))
    write_manifest(manifest, folder)


@contextmanager
def writing_grids(
    product: Product, fields: Fields, elevation_m: Array, folder: Path
) -> Iterator[None]:
    """They are written while the block runs, and are whole when it ends."""
    writers = {
        "swe.tif": partial(write_geotiff, product, fields),  # The slowest goes first.
        "swe.nc": partial(write_netcdf, product, fields),
        "grid.parquet": partial(write_parquet, product, fields, elevation_m),
    }
    wanted = product.settings.products.grid_files
    writers = {name: writer for name, writer in writers.items() if name in wanted}
    if product.members is not None:
        writers["members.nc"] = partial(write_members, product, product.members)
    with ThreadPoolExecutor(cores()) as pool:
        jobs = [pool.submit(writer, folder / name) for name, writer in writers.items()]
        yield
        for job in jobs:
            job.result()
