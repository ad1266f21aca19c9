"""Writing a product's files into a local folder."""

from pathlib import Path

from data_lake.products import stac
from data_lake.products.grids.variables import published_fields
from data_lake.products.grids.writing import writing_grids
from data_lake.products.labels import title
from data_lake.products.manifest import as_json, describe, write_manifest
from data_lake.products.product import Product
from data_lake.products.tables.elevation import cell_elevations_m
from data_lake.products.tables.summary import summarize, write_tables
from data_lake.report.page import write_report
from data_lake.report.picture import write_picture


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
