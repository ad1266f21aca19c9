"""All the tables of a product, worked out once."""

from dataclasses import dataclass
from pathlib import Path

from data_lake.products.grids.variables import Fields
from data_lake.products.product import Product
from data_lake.products.tables.basins import basin_rows
from data_lake.products.tables.elevation import band_rows, station_reach
from data_lake.products.tables.rows import Row, write_csv
from data_lake.products.tables.stations import station_rows
from swe_model.core.arrays import Array


@dataclass(frozen=True)
class Summary:
    """`total` and `total_bands` are for the whole domain, in which overlaps count once."""

    basins: list[Row]
    total: Row
    bands: list[Row]
    total_bands: list[Row]
    stations: list[Row]
    reach: Row | None


def summarize(product: Product, fields: Fields, elevation_m: Array) -> Summary:
    stations = station_rows(product)
    *basins, total = basin_rows(product, stations)
    bands = band_rows(product, fields, elevation_m)
    return Summary(
        basins=basins,
        total=total,
        bands=[row for row in bands if row["basin_id"] is not None],
        total_bands=[row for row in bands if row["basin_id"] is None],
        stations=stations,
        reach=station_reach(product, fields["swe"], elevation_m),
    )


def write_tables(product: Product, summary: Summary, folder: Path) -> None:
    write_csv(product, list(summary.total), summary.basins, folder / "basins.csv")
    write_csv(product, list(summary.stations[0]), summary.stations, folder / "stations.csv")
    write_csv(product, list(summary.total_bands[0]), summary.bands, folder / "elevation_bands.csv")
