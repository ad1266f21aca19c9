"""Values on one of our grids, carried to another."""

import numpy as np
from scipy.sparse import csr_array

from swe_model.core.arrays import Array
from swe_model.core.grid import Grid


def resample(values: Array, source: Grid, target: Grid) -> Array:
    """Area means if the target's cells are as large or larger, else bilinear interpolation.

    `values` is `(row, column)` on `source`, NaN where unknown. Unknown cells get no weight.

    >>> fine, coarse = (Grid.covering((0, 0, 1, 1), arcsec) for arcsec in (1800, 3600))
    >>> resample(np.array([[1.0, 2.0], [6.0, np.nan]]), fine, coarse).tolist()
    [[3.0]]
    """
    if source == target:
        return values
    if source.arcsec == target.arcsec:
        return _window(values, source, target)
    sizes = source.arcsec, target.arcsec
    down = _weights(-source.north_edge, source.rows, -target.north_edge, target.rows, *sizes)
    across = _weights(source.west_edge, source.columns, target.west_edge, target.columns, *sizes)
    known = np.isfinite(values)
    total, weight = (down @ part @ across.T for part in (np.where(known, values, 0), 1.0 * known))
    return (total / np.where(weight > 1e-6, weight, np.nan)).astype(np.float32)


def _window(values: Array, source: Grid, target: Grid) -> Array:
    """The same where the cells coincide."""
    rows = np.arange(target.rows) + source.north_edge - target.north_edge
    columns = np.arange(target.columns) + target.west_edge - source.west_edge
    window = values.take(rows, 0, mode="clip").take(columns, 1, mode="clip").astype(np.float32)
    window[(rows < 0) | (rows >= source.rows)] = np.nan
    window[:, (columns < 0) | (columns >= source.columns)] = np.nan
    return window


def _weights(
    first: int, count: int, target_first: int, target_count: int, size: int, target_size: int
) -> csr_array:
    """Along one axis, `(target cell, source cell)`: their overlap, in source cells.

    A small target cell is widened to a source cell's size, which makes the weights linear.
    """
    width = max(target_size / size, 1)
    low = (target_first + 0.5 + np.arange(target_count)) * target_size / size - first - width / 2
    cell = np.floor(low).astype(int)[:, None] + np.arange(int(width) + 2)
    overlap = np.minimum(cell + 1, low[:, None] + width) - np.maximum(cell, low[:, None])
    row, k = np.nonzero((overlap > 1e-9) & (cell >= 0) & (cell < count))
    return csr_array((overlap[row, k], (row, cell[row, k])), shape=(target_count, count))
