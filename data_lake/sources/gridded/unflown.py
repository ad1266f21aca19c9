"""Zeros that stand for land that was not flown.

Real snow thins toward bare ground. Where a flight's margin was filled with zeros, deep snow ends
at a cliff. Among 227 ASO flights with sound margins, no more than a third of any long snow line
was a cliff; with their margins filled with zeros, at least 42% was.
"""

import numpy as np
from scipy import ndimage

from swe_model.core.arrays import Array

_CLIFF_SHARE = 0.4
_CLIFF_LEAST_MM = 100.0
_LEAST_SNOW_LINE_CELLS = 30
_SQUARE = np.ones((3, 3), bool)


def outer_zeros(swe_mm: Array) -> Array:
    """The zeros of a `(row, column)` raster that reach its edge or its unknown cells.

    The cells beside them are included, since zeros are averaged into those.
    """
    return ndimage.binary_dilation(_outer(swe_mm), _SQUARE) & np.isfinite(swe_mm)


def ends_in_cliffs(swe_mm: Array) -> bool:
    """Whether the snow within two cells of the outer zeros is often as deep as its median."""
    snowy = swe_mm > 0
    snow_line = ndimage.binary_opening(_outer(swe_mm), _SQUARE) & ndimage.binary_dilation(snowy)
    if snow_line.sum() < _LEAST_SNOW_LINE_CELLS:
        return False
    nearby_mm = ndimage.maximum_filter(np.nan_to_num(swe_mm), 5)[snow_line]
    deep_mm = max(0.99 * np.median(swe_mm[snowy]), _CLIFF_LEAST_MM)
    return bool((nearby_mm > deep_mm).mean() > _CLIFF_SHARE)


def has_zero_margin(pixels: Array) -> bool:
    """Whether a raster marks no pixel as unknown, and has zeros all round instead."""
    border = np.r_[pixels[0], pixels[-1], pixels[:, 0], pixels[:, -1]]
    return bool(np.isfinite(pixels).all() and (border == 0).mean() > 0.9)


def _outer(swe_mm: Array) -> Array:
    zero = swe_mm == 0
    edge = ndimage.binary_dilation(np.isnan(swe_mm), border_value=1)
    return ndimage.binary_propagation(zero & edge, mask=zero)
