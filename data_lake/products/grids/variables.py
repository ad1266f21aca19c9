"""The published variables, and their values as every format holds them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.grid import Domain
from swe_model.mapping.maps import Maps, percent_of_normal

SWE_STANDARD_NAME = "lwe_thickness_of_surface_snow_amount"

_STEPS_IN_A_UNIT = 8

Fields = dict[str, Array]
"""One float32 value a cell of the domain, by variable name."""


@dataclass(frozen=True)
class Variable:
    name: str
    long_name: str
    units: str = "mm"

    @property
    def column(self) -> str:
        """The name in a table, which has no other place for the unit."""
        return f"{self.name}_mm" if self.units == "mm" else self.name


VARIABLES = (
    Variable("swe", "snow water equivalent"),
    Variable("swe_sd", "standard error of snow water equivalent"),
    Variable("swe_p05", "5th percentile of snow water equivalent"),
    Variable("swe_p95", "95th percentile of snow water equivalent"),
    Variable("swe_normal", "mean snow water equivalent on this day in the baseline years"),
    Variable("swe_forecast", "snow water equivalent forecast for seven days later"),
    Variable("swe_forecast_sd", "standard error of the forecast"),
    Variable("percent_of_normal", "snow water equivalent as a percentage of normal", "percent"),
    Variable("swe_change", "change in snow water equivalent over the last seven days"),
)


def rounded(values: Array) -> Array:
    """To the nearest eighth, 20 times finer than a pillow reads. Adding zero makes -0 into 0.

    An eighth is exact in binary, so a value's last bits are zero and compress to nothing. Those
    of a tenth look like noise, and make the files half as large again.

    >>> rounded(np.array([-0.04, 253.9]))
    array([  0.   , 253.875], dtype=float32)
    """
    steps = np.multiply(values, _STEPS_IN_A_UNIT, dtype=np.float32)
    np.rint(steps, out=steps)
    steps /= _STEPS_IN_A_UNIT
    steps += 0
    return steps


def rasters(domain: Domain, layers: Iterable[Array]) -> Iterator[Array]:
    """`domain.raster` of each layer, but quicker: all share one array, so use each in its turn."""
    raster, cells = np.full(domain.grid.shape, np.nan, np.float32), domain.cells
    starts = np.flatnonzero(np.r_[True, np.diff(cells) != 1])
    runs = np.column_stack([cells[starts], starts, np.diff(starts, append=len(cells))]).tolist()
    flat = raster.ravel()
    for values in layers:
        for cell, start, count in runs:
            flat[cell : cell + count] = values[start : start + count]
        yield raster


def chunks(raster: Array, shape: tuple[int, int]) -> Iterator[tuple[tuple[int, int], Array]]:
    """Each chunk's top left cell and its values, row by row. NaN fills up those at an edge.

    The raster is `(..., row, column)`.
    """
    (*leading, rows, columns), (height, width) = raster.shape, shape
    for top in range(0, rows, height):
        for left in range(0, columns, width):
            part = raster[..., top : top + height, left : left + width]
            chunk = np.full((*leading, height, width), np.nan, np.float32)
            chunk[..., : rows - top, : columns - left] = part
            yield (top, left), chunk


def stations_only(fields: Fields) -> Array:
    """SWE before any lidar or snow cover, which is what compares with the normal."""
    return fields.get("swe_stations_only", fields["swe"])


def published_fields(maps: Maps) -> Fields:
    fields = {name: rounded(values) for name, values in vars(maps).items()}
    percent = percent_of_normal(stations_only(fields), fields["swe_normal"])
    return fields | {"percent_of_normal": rounded(percent)}
