"""From the stations' anomaly to SWE in whole cells, and its error (ours, learnt from lidar).

Arrays are `(week, place)`, in mm unless they are ratios. z is the kriged anomaly. `level`,
`snowfall`, `melted` and `snowy` describe the winter so far (`swe_model.default.winter`), and the
normal is the cell's own (`swe_model.normals.support`). Names in backticks that are not defined
here are effects in the table `cells` of `learnt.toml`, each a sum over terms of size times term.

Estimate. A cell does not follow its pillows exactly, so `anomaly` is added to z. It has two parts.

1. In mountains a cell answers the year more strongly than a pillow does, but only up to a deep
   year. Beyond z = 1 its gain flattens. The term is `ruggedness (1.17 - |z - 1|)`, in which 1.17
   is the mean of |z - 1| over years, so that the cell keeps its normal.
2. Pillows melt out before the land above them, and z then drifts to 0 whatever the year. So z
   gives way to the season's snowfall as they do: the terms are `melted z` and `melted snowfall`.

The estimate is the mean of a normal variable that is cut off at bare ground:

    m = E max(mu + sigma N, 0)

N is standard normal. mu and sigma are the `centre` and `spread` of `OnMap`, given the anomaly
`z + anomaly`, and differences within the cell whose sd is the ruggedness times the normal's sd.
Those differences let drifts outlast the rest.

Error. To the part that the stations leave open is added the cell's own scatter:

    sd^2        = sd_stations^2 + (100 mm exp(`scatter`))^2 m / (m + 0.5 mm)
    sd_stations = Phi(mu / sigma) sqrt(weather^2 + mapping^2) widening

`weather` and `mapping` are those of `OnMap`. The scatter grows as a power of m, and is larger on
steep land and in deep years.

Interval. SWE is `max(centre + spread N, 0) ** 2` with that mean and sd, so deep snow is nearly
normal and thin snow is skewed. Before the two are matched, the mean and variance gain those of
snow that the map cannot see: a patch above the snow line.
"""

from dataclasses import dataclass
from math import erf

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.gaussian import density, probability
from swe_model.core.places import Places
from swe_model.core.prediction import TRACE_MM, without_traces
from swe_model.core.rectified import Moments
from swe_model.default.transform import OnMap
from swe_model.default.winter import Winter
from swe_model.normals.mean_map import Normal
from swe_model.normals.support import CellSupport

_POWER = 2
"""Chosen: errors against lidar are about as skewed as the square of a normal variable."""
_TYPICAL_MM = 100.0
"""Only a scale, which the effects absorb."""
_PATCH_MM = 25.0
"""The mean SWE of a patch that the map misses. Chosen: it is that of thin snow in general."""
_STEEPEST = 1.01
"""Ruggedness tends to 1, and this keeps the log of what is left finite."""
_MOST_LEVEL = 1.0
_MOST_Z = 2.5
"""The flown winters lie within these, and the effects are not carried beyond them."""
_DEEP_Z = 1.0
"""Where the gain flattens. Chosen with the flights in view; 0.75 and 1.25 score nearly as well."""
_MEAN_FROM_DEEP = float(2 * density(np.array(_DEEP_Z)) + _DEEP_Z * erf(_DEEP_Z / np.sqrt(2)))
"""E |N - `_DEEP_Z`|, the mean of a folded normal variable."""


@dataclass(frozen=True)
class CellInputs:
    """What the stations say at some cells.

    `variance` is that of z, and `widening` a factor on the stations' error.
    """

    places: Places
    normal: Normal
    z: Array
    variance: Array
    widening: Array
    winter: Winter


@dataclass(frozen=True)
class CellEstimate:
    """m, and sd_stations with the share of its variance that is this year's weather."""

    mean_mm: Array
    station_sd_mm: Array
    weather_share: Array


def estimate(support: CellSupport, inputs: CellInputs) -> CellEstimate:
    """The module's first equation."""
    normal = inputs.normal
    mapped = OnMap.of(
        normal,
        inputs.z + support.effect("anomaly", _year_terms(inputs)),
        inputs.variance,
        normal.sd_mm * inputs.places.layers["cell_rugged"],
    )
    spread = mapped.spread + 1e-6
    score = (mapped.centre / spread).clip(-8, None)
    covered, possible = probability(score), normal.can_have_snow
    mean_mm = possible * spread * (score * covered + density(score))
    variance = mapped.weather**2 + mapped.mapping**2 + 1e-12
    # A shift in the latent value moves the mean only where there is snow.
    station_sd_mm = possible * covered * np.sqrt(variance) * inputs.widening
    return CellEstimate(mean_mm.clip(0), station_sd_mm, mapped.weather**2 / variance)


def error_variances(
    support: CellSupport, inputs: CellInputs, cell: CellEstimate
) -> tuple[Array, Array]:
    """The two parts of sd^2: the stations', and the scatter."""
    scatter_mm = _TYPICAL_MM * np.exp(support.effect("scatter", _error_terms(inputs, cell)))
    return cell.station_sd_mm**2, scatter_mm**2 * (cell.mean_mm / (cell.mean_mm + TRACE_MM))


def moments(support: CellSupport, inputs: CellInputs, cell: CellEstimate) -> Moments:
    """The estimate with its sd, and what its quantiles are matched to."""
    variance = np.add(*error_variances(support, inputs, cell))
    unseen_mm, unseen_variance = unseen_snow(support, inputs, cell.mean_mm)
    sd_mm = np.sqrt(variance + unseen_variance)
    return Moments(without_traces(cell.mean_mm), sd_mm, cell.mean_mm + unseen_mm, sd_mm, _POWER)


def weather_and_other_sd(support: CellSupport, inputs: CellInputs) -> tuple[Array, Array]:
    """The sd split in two independent parts: that owed to the error of z, and all the rest."""
    cell = estimate(support, inputs)
    stations, scatter = error_variances(support, inputs, cell)
    weather, (_, unseen) = stations * cell.weather_share, unseen_snow(support, inputs, cell.mean_mm)
    return np.sqrt(weather), np.sqrt((stations - weather).clip(0) + scatter + unseen)


def unseen_snow(support: CellSupport, inputs: CellInputs, mean_mm: Array) -> tuple[Array, Array]:
    """The mean and variance of snow that the map misses. It fades out where the map has snow.

    It lies with the chance p and then has an exponential depth with the mean d, so the mean is
    p d and the variance p (2 - p) d^2. The chance is up to `exp(patch)` where
    the normal's sd and error show that snow is usual in some years.
    """
    depth_mm, usual_mm = _PATCH_MM, inputs.normal.sd_mm + inputs.normal.error_mm
    patch = np.exp(support.effect("patch", {"one": 1.0})).item() * usual_mm / (usual_mm + depth_mm)
    chance = np.minimum(patch, 1) * inputs.winter.snowy * depth_mm / (depth_mm + mean_mm)
    return chance * depth_mm, chance * (2 - chance) * depth_mm**2


def _year_terms(inputs: CellInputs) -> dict[str, Array]:
    """The terms of `anomaly`. On flat land, only melt parts a cell from a pillow."""
    winter, z = inputs.winter, inputs.z.clip(-_MOST_Z, _MOST_Z)
    bent_z = _MEAN_FROM_DEEP - np.abs(z - _DEEP_Z)
    return {
        "rugged_bent_z": inputs.places.layers["cell_rugged"] * bent_z,
        "melted_snowfall": winter.melted * winter.snowfall.clip(-_MOST_LEVEL, _MOST_LEVEL),
        "melted_z": winter.melted * z,
    }


def _error_terms(inputs: CellInputs, cell: CellEstimate) -> dict[str, Array | float]:
    """`steepness` is 0 on a plain, 2.3 at a mean gradient of 15% and 3.0 at 25%."""
    return {
        "one": 1.0,
        "log_depth": np.log((cell.mean_mm + TRACE_MM) / _TYPICAL_MM),
        "steepness": -np.log(_STEEPEST - inputs.places.layers["cell_rugged"]),
        "level": inputs.winter.level.clip(-_MOST_LEVEL, _MOST_LEVEL),
    }
