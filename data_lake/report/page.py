"""report.html: one page that needs no other file and no network."""

from datetime import timedelta
from pathlib import Path

from data_lake.products.grids.variables import Fields
from data_lake.products.manifest import Manifest
from data_lake.products.product import Product
from data_lake.products.tables.rows import Row
from data_lake.products.tables.summary import Summary
from data_lake.report import charts, maps
from data_lake.report.frame import frame_of
from data_lake.report.templating import render
from data_lake.report.units import UNITS
from data_lake.report.wording import is_one_basin, place_name
from swe_model.core.arrays import Array
from swe_model.core.season import water_year
from swe_model.mapping.maps import MIN_NORMAL_MM


def write_report(
    product: Product,
    fields: Fields,
    elevation_m: Array,
    summary: Summary,
    manifest: Manifest,
    path: Path,
) -> None:
    setting, frame = product.settings.report.units, frame_of(product)
    units = UNITS[setting]
    page = render(
        "report.html",
        setting,
        **vars(summary),
        manifest=manifest,
        grid_files=product.settings.products.grid_files,
        name=place_name(product),
        simulated=manifest["simulated"],
        date=product.date,
        next_date=product.date + timedelta(weeks=1),
        water_year=water_year(product.date),
        one_basin=is_one_basin(product),
        has_normals=summary.total["swe_normal_mm"] is not None,
        min_normal_mm=MIN_NORMAL_MM,
        frame=frame,
        backdrop=maps.backdrop(frame),
        layers=maps.layers(frame, fields, setting),
        cell_values=maps.cell_values(frame, fields, elevation_m, setting),
        active=maps.marked(frame, [row for row in summary.stations if _is_active(row)]),
        season=charts.season_chart(product, summary.total, units),
        snowy_stations=int((product.validation.observed_mm > 0).sum()),
        validation=charts.validation_chart(product, units),
        variogram=charts.variogram_chart(product, units),
    )
    path.write_bytes(page)


def _is_active(station: Row) -> bool:
    """Read this week, or a pillow that has fallen silent. A course between surveys is no news."""
    if station["status"] == "missing":
        return station["kind"] == "pillow" and station["last_good_date"] is not None
    return station["status"] != "unplaced"
