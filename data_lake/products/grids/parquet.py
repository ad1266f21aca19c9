"""grid.parquet: one row a cell of the domain."""

from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from data_lake.products.grids.variables import VARIABLES, Fields
from data_lake.products.product import Product, file_attributes
from swe_model.core.arrays import Array

_GROUP_ROWS = 500_000

_SCHEMA = pa.schema(
    {
        "date": pa.date32(),
        "latitude": pa.float64(),
        "longitude": pa.float64(),
        "elevation_m": pa.float32(),
        "area_km2": pa.float32(),
        **{variable.column: pa.float32() for variable in VARIABLES},
        "simulated": pa.bool_(),
    }
)

_VARYING = ["longitude", "elevation_m", *(variable.column for variable in VARIABLES)]
_ENCODING = {
    "use_dictionary": [name for name in _SCHEMA.names if name not in _VARYING],
    "use_byte_stream_split": _VARYING,
    "max_rows_per_page": _GROUP_ROWS,
    "write_batch_size": 50_000,
    "write_statistics": ["date", "latitude", "longitude"],
}
"""Splitting puts the values' like bytes together, and in one page each row follows the last."""


def write_parquet(product: Product, fields: Fields, elevation_m: Array, path: Path) -> None:
    """Rows run north to south, so a reader can skip row groups by latitude. NaN becomes null."""
    domain, schema = product.domain, _SCHEMA.with_metadata(file_attributes(product))
    with pq.ParquetWriter(path, schema, compression="zstd", **_ENCODING) as writer:
        for start in range(0, len(domain.cells), _GROUP_ROWS):
            part = slice(start, start + _GROUP_ROWS)
            row = domain.cells[part] // domain.grid.columns
            column = domain.cells[part] - row * domain.grid.columns
            columns = [
                np.full(len(row), (product.date - date(1970, 1, 1)).days, np.int32),
                domain.grid.latitudes.take(row),
                domain.grid.longitudes.take(column),
                elevation_m[part].round(),
                domain.cell_area_km2[part],
                *(fields[variable.name][part] for variable in VARIABLES),
                np.full(len(row), product.settings.project.simulated),
            ]
            writer.write_table(pa.table(list(map(_with_nulls, columns)), schema=schema))


def _with_nulls(values: Array) -> pa.Array:
    """Most columns have no NaN, and are then taken as they are."""
    if values.dtype.kind != "f" or not (is_nan := np.isnan(values)).any():
        return pa.array(values)
    buffers = map(pa.py_buffer, [np.packbits(~is_nan, bitorder="little"), values])
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), list(buffers))
