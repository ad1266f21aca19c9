"""outlook.csv and runoff.csv: what comes next in each basin, by its chance of being exceeded."""

from datetime import date
from math import isfinite

import numpy as np

from data_lake.products.product import Product
from data_lake.products.tables.rows import Row, numbers, rows_of
from swe_model.core.arrays import Array
from swe_model.core.season import date_of, water_year
from swe_model.outlook.line import EXCEEDANCES

EXCEEDED = [f"exceed{chance}" for chance in EXCEEDANCES]
OUTLOOK_COLUMNS = ["basin_id", "quantity", *EXCEEDED]


def outlook_rows(product: Product) -> list[Row]:
    """Three rows for each basin, then three for the whole domain, with no id."""
    snow, year = product.outlook.snow, water_year(product.date)
    quantities = {
        "peak_swe_mm": [numbers(peak_mm, 2) for peak_mm in snow.peak_mm],
        "peak_date": [_dates(year, days) for days in snow.peak_day],
        "melt_out_date": [_dates(year, days) for days in snow.melt_out_day],
    }
    return [
        dict(zip(OUTLOOK_COLUMNS, [basin, name, *(v[index] for v in values)], strict=True))
        for index, basin in enumerate([*product.domain.basins.ids.tolist(), None])
        for name, values in quantities.items()
    ]


def runoff_rows(product: Product) -> list[Row]:
    """One row for each basin that has runoff records of earlier years."""
    runoff = product.outlook.runoff
    if runoff is None:
        return []
    regression, volumes = runoff.regression, zip(EXCEEDED, runoff.acre_feet, strict=True)
    tested = np.where(regression.line.years > 2, 1, np.nan)
    return rows_of(
        {
            "basin_id": product.domain.basins.ids[runoff.basins].tolist(),
            "first_month": runoff.first_month.tolist(),
            "last_month": runoff.last_month.tolist(),
            **{f"{name}_acre_feet": numbers(acre_feet, 0) for name, acre_feet in volumes},
            "method": runoff.method.tolist(),
            "years": np.isfinite(runoff.volumes).sum(axis=0).tolist(),
            "median_acre_feet": numbers(runoff.median_acre_feet, 0),
            "predictor_swe_mm": numbers(runoff.swe_mm, 2),
            "leave_out_rmse_acre_feet": numbers(tested * regression.leave_out_rmse, 0),
            "climatology_rmse_acre_feet": numbers(tested * regression.climatology_rmse, 0),
        }
    )


def _dates(year: int, days: Array) -> list[date | None]:
    return [date_of(year, round(day)) if isfinite(day) else None for day in days.tolist()]
