"""elevation_bands.csv, and how much of the domain the stations' elevations span."""

import numpy as np

from data_lake.products.grids.variables import Fields, stations_only
from data_lake.products.product import Product
from data_lake.products.tables.rows import Columns, Row, numbers, rows_of, volumes
from swe_model.core.arrays import Array
from swe_model.mapping.maps import percent_of_normal

BAND_M = {"in": 304.8, "mm": 250.0}
"""The height of a band by the report's units: 1,000 ft or 250 m."""
_CELLS_AT_ONCE = 50_000
"""The working arrays then stay in the processor's cache."""


def cell_elevations_m(product: Product) -> Array:
    grid, wide = product.domain.grid, product.terrain.grid
    top, left = wide.north_edge - grid.north_edge, grid.west_edge - wide.west_edge
    window = product.terrain.elevation_m[top : top + grid.rows, left : left + grid.columns]
    return window.ravel()[product.domain.cells]


def band_rows(product: Product, fields: Fields, elevation_m: Array) -> list[Row]:
    """The bands of each basin from the lowest up, then those of the whole domain, with no id."""
    domain, basins = product.domain, product.domain.basins
    height_m = BAND_M[product.settings.report.units]
    band = np.floor(elevation_m / height_m).astype(np.int16)
    lowest = int(band.min())
    band, bands = band - lowest, int(band.max()) - lowest + 1
    parts = [_sums(band, bands, fields, *basins.members(basin)) for basin in range(len(basins))]
    starts = range(0, len(band), _CELLS_AT_ONCE)
    spans = [slice(start, start + _CELLS_AT_ONCE) for start in starts]
    whole = sum(_sums(band, bands, fields, span, domain.cell_area_km2[span]) for span in spans)
    sums = np.array([*parts, whole])
    owner, level = np.nonzero(sums[:, 0])
    ids, names = [*basins.ids.tolist(), None], [*basins.names.tolist(), None]
    labels = {"basin_id": [ids[i] for i in owner], "name": [names[i] for i in owner]}
    edges = {
        f"{name}_{unit}": numbers((lowest + level + above) * height_m / metres)
        for unit, metres in (("m", 1), ("ft", 0.3048))
        for above, name in enumerate(["bottom", "top"])
    }
    return rows_of({**labels, **edges, **_means(*sums[owner, :, level].T)})


def _sums(band: Array, bands: int, fields: Fields, cells: Array | slice, area_km2: Array) -> Array:
    """Area, and area times SWE, its normal and SWE from stations alone, `(4, band)`."""
    within = band[cells].astype(np.intp)

    def water(depth_mm: Array) -> Array:
        return np.bincount(within, area_km2 * depth_mm[cells], bands)

    swe, is_corrected = water(fields["swe"]), stations_only(fields) is not fields["swe"]
    from_stations = water(stations_only(fields)) if is_corrected else swe
    area = np.bincount(within, area_km2, bands)
    return np.array([area, swe, water(fields["swe_normal"]), from_stations])


def _means(area_km2: Array, water: Array, normal_water: Array, stations_water: Array) -> Columns:
    swe_mm, normal_mm = water / area_km2, normal_water / area_km2
    return {
        "area_km2": numbers(area_km2, 2),
        "swe_mm": numbers(swe_mm, 2),
        "swe_normal_mm": numbers(normal_mm, 2),
        "percent_of_normal": numbers(percent_of_normal(stations_water / area_km2, normal_mm)),
        **volumes(area_km2, {"volume": swe_mm}),
    }


def station_reach(product: Product, swe_mm: Array, elevation_m: Array) -> Row | None:
    """The shares of area and water above and below every station read this week, if any was."""
    read = np.isfinite(product.evidence.season.swe_mm[-1])
    station_m = product.baseline.stations.places.elevation_m[read]
    if not len(station_m):
        return None
    area_km2 = product.domain.cell_area_km2
    sides = {"below": elevation_m < station_m.min(), "above": elevation_m > station_m.max()}
    shares = {
        f"{name}_fraction_{side}": _share(amount, beyond)
        for name, amount in (("area", area_km2), ("volume", area_km2 * swe_mm))
        for side, beyond in sides.items()
    }
    lowest_m, highest_m = numbers(np.array([station_m.min(), station_m.max()]))
    return {"lowest_m": lowest_m, "highest_m": highest_m, **shares}


def _share(amount: Array, chosen: Array) -> float | None:
    total = amount.sum(dtype=float)
    return round(float(amount[chosen].sum(dtype=float) / total), 4) if total else None
