"""Fitting the effects of `swe_model.default.cells` to lidar flights, through the model's own code.

The estimate's effects minimise, by Gauss-Newton steps,

    sum of cell weight * error^2  +  sum of flight weight * (error of its mean)^2  +  penalty

and the error's effects then minimise the interval score, with each class of cells near 90%.
The terms, weights and penalty were chosen with the left-out scores of the unsealed flights in view.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.sparse import csr_array
from scipy.special import expit

from benchmarks.accuracy.flights import Flight
from swe_model.core.arrays import Array
from swe_model.core.places import Places
from swe_model.core.prediction import Z90
from swe_model.default import cells
from swe_model.default.model import cell_inputs
from swe_model.normals.support import CellSupport

Effects = dict[tuple[str, str], float]
"""By quantity and term."""

ESTIMATE = {
    "share": (
        *("rugged", "rise_north", "rise_east", "exposure", "rise_east_25km", "shadow"),
        *("below_km", "marginal", "local_precip"),
    ),
    "warmth_c": ("rugged", "rise_north", "relief_1km", "mild_relief", "warmth", "winter_c"),
    "patchiness": ("one",),
    "year_share": ("rugged_level", "melted_z"),
    "anomaly": ("rugged_z", "melted_snowfall", "melted_z", "melted_z_below"),
}
ERROR: Effects = {
    # Where the search starts.
    ("station_error", "one"): -0.5,
    ("scatter", "one"): -0.8,
    ("scatter", "log_depth"): 0.5,
    ("scatter", "steepness"): 0.0,
    ("scatter", "map_error"): 0.0,
    ("scatter", "melted"): 0.0,
    ("scatter", "level"): 0.0,
    ("patch", "one"): -2.0,
}
DEPTH_EDGES_MM = [10, 100, 300, 600]

_PENALTY = 50.0
"""In mm2 for an effect of 1, or of the size below. It settles what flights cannot tell apart."""
_SIZES = {"warmth_c": 4.0, ("share", "rise_east_25km"): 10.0}
_SIZES |= {("warmth_c", term): 1.0 for term in ("warmth", "winter_c", "mild_relief")}
_FLIGHT_WEIGHT_MM2 = 2e5
_USUAL_MISS = 0.15
"""A flight whose mean misses by more than this share counts as in an absolute error."""
_COVERAGE = 0.905
"""A little over 90%, since errors in basins that were not fitted are a little larger."""
_COVERAGE_WEIGHT = 300.0
_EDGE = 0.1
"""In sd. A soft edge to the interval gives its coverage a gradient."""


@dataclass(frozen=True)
class Flown:
    """A flight, with what the stations say at its cells."""

    flight: Flight
    inputs: cells.CellInputs

    @classmethod
    def of(cls, flight: Flight) -> "Flown":
        return cls(flight, cell_inputs(flight.fit, [flight.state], flight.places))

    def under(self, support: CellSupport) -> cells.CellInputs:
        """The inputs with the normal that other effects give."""
        flight = self.flight.under(support)
        days = np.array([flight.state.day])
        normal = flight.fit.baseline.mean_map.normal(flight.places, days, "cell")
        return replace(self.inputs, places=flight.places, normal=normal)


def sampled(flight: Flight) -> Flight:
    """Some hundreds of its cells, spread evenly over its heights, and not the same each time."""
    count = min(len(flight.rows), round(9 * np.sqrt(len(flight.rows))))
    by_height = np.argsort(flight.places.elevation_m, kind="stable")
    strata = np.linspace(0, len(by_height), count + 1).astype(int)
    at = np.sort(by_height[np.random.default_rng(flight.rows[0]).integers(strata[:-1], strata[1:])])
    return replace(flight, rows=flight.rows[at], places=flight.places[at])


def as_support(effects: Effects) -> CellSupport:
    nested: dict[str, dict[str, float]] = {}
    for (quantity, term), size in effects.items():
        nested.setdefault(quantity, {})[term] = float(size)
    return CellSupport(nested)


def joined(parts: Sequence[Any]) -> Any:
    """Dataclasses of `(..., place)` arrays, side by side."""
    first = parts[0]
    if isinstance(first, dict):
        return {name: joined([part[name] for part in parts]) for name in first}
    if is_dataclass(first):
        names = [field.name for field in fields(first)]
        return replace(first, **{n: joined([getattr(part, n) for part in parts]) for n in names})
    return np.concatenate(parts, axis=-1)


class Fitter:
    """Fits on any subset of a sample of the cells. `table` is the sample's rows."""

    def __init__(self, flights: Sequence[Flight], table: pd.DataFrame) -> None:
        self.flown = [Flown.of(sampled(flight)) for flight in flights]
        self.table = table.loc[np.concatenate([one.flight.rows for one in self.flown])]
        self.observed_mm = self.table.swe_mm.to_numpy(float)
        self.names = [(quantity, term) for quantity, terms in ESTIMATE.items() for term in terms]
        self.scales = np.array([_SIZES.get(name, _SIZES.get(name[0], 1)) for name in self.names])
        counts = np.array([len(one.flight.rows) for one in self.flown])
        self.flight = np.repeat(np.arange(len(flights)), counts)
        self.mean_of = csr_array((1 / counts[self.flight], (self.flight, np.arange(counts.sum()))))
        self.sizes = np.array([len(flight.rows) for flight in flights])
        self.cells_each = (self.sizes / counts)[self.flight]
        self._start, self._jacobian = np.zeros(len(self.names)), np.empty(0)
        self._weigh(self._means(self._start))
        for _ in range(3):
            mean_mm = self._means(self._start)
            steps = 0.01 * np.eye(len(self.names))
            changes = [self._means(self._start + step) - mean_mm for step in steps]
            self._jacobian = np.column_stack(changes) / 0.01
            self._start = self._step(self._start, mean_mm, np.ones(len(mean_mm), bool))

    def fit(self, used: Array) -> CellSupport:
        """From the `used` rows alone. The fit to all gives only the start and the slopes."""
        theta = self._start
        for _ in range(3):
            theta = self._step(theta, self._means(theta), used)
        effects = dict(zip(self.names, theta * self.scales, strict=True))
        return as_support(effects | self._error_effects(as_support(effects), used))

    def inputs(self, support: CellSupport) -> cells.CellInputs:
        """Those of the whole sample, as if it were one week."""
        return joined([flown.under(support) for flown in self.flown])

    def _means(self, theta: Array) -> Array:
        support = as_support(dict(zip(self.names, theta * self.scales, strict=True)))
        return np.hstack([cells.estimate(support, f.under(support)).mean_mm[0] for f in self.flown])

    def _weigh(self, as_pillows_mm: Array) -> None:
        """Much-flown groups and years, and deep snow, count for less than their cells would."""
        size, table = pd.Series(self.cells_each, self.table.index), self.table
        years = [table.group, table.date.dt.year]
        evenness = size.groupby(table.group).transform("sum") ** -0.2
        evenness *= size.groupby(years).transform("sum") ** -0.2
        weight = (size * evenness).to_numpy() / ((self.mean_of @ as_pillows_mm)[self.flight] + 800)
        self._cell_weight = weight / weight.sum()
        in_year = self.mean_of @ table.groupby(years).flight.transform("nunique").to_numpy()
        whole = 1 - 0.6 * (self.mean_of @ table.trimmed.to_numpy(float))
        weight = whole * np.minimum(self.sizes / 500, 1) / in_year**0.3
        self._flight_weight = _FLIGHT_WEIGHT_MM2 * weight / weight.sum()

    def _step(self, theta: Array, mean_mm: Array, used: Array) -> Array:
        error_mm, scale_mm = self.observed_mm - mean_mm, self.mean_of @ mean_mm + 40
        miss = self.mean_of @ error_mm / scale_mm
        flight_weight = self._flight_weight * (self.mean_of @ ~used < 1e-9)
        flight_weight /= scale_mm**2 * np.hypot(1, miss / _USUAL_MISS)
        weight = np.r_[self._cell_weight * used, flight_weight]
        slopes = np.vstack([self._jacobian, self.mean_of @ self._jacobian])
        curvature = slopes.T @ (weight[:, None] * slopes) + _PENALTY * np.eye(len(theta))
        downhill = slopes.T @ (weight * np.r_[error_mm, miss * scale_mm]) - _PENALTY * theta
        return theta + np.linalg.solve(curvature, downhill)

    def _error_effects(self, support: CellSupport, used: Array) -> Effects:
        at = np.flatnonzero(used & (self.observed_mm > 0))
        inputs = _at(self.inputs(support), at)
        cell, root = cells.estimate(support, inputs), np.sqrt(self.observed_mm[at])
        weight = self.cells_each[at] / self.cells_each[at].sum()
        classes = weight * _classes(inputs, cell.mean_mm[0], self.table.state.to_numpy()[at])
        classes /= classes.sum(axis=1, keepdims=True)

        def loss(sizes: Array) -> float:
            effects = support.effects | as_support(dict(zip(ERROR, sizes, strict=True))).effects
            swe = cells.prediction(CellSupport(effects), inputs, cell)[0]
            outside = np.abs(root - swe.centre) - Z90 * swe.spread
            width = (swe.centre + Z90 * swe.spread).clip(0) - (swe.centre - Z90 * swe.spread).clip(
                0
            )
            coverage = classes @ expit(-outside / (_EDGE * swe.spread + 1e-3))
            interval_score = weight @ (width + 20 * np.minimum(outside, root).clip(0))
            return float(interval_score + _COVERAGE_WEIGHT * ((coverage - _COVERAGE) ** 2).sum())

        options = {"eps": 0.01, "ftol": 1e-4}
        best = minimize(loss, list(ERROR.values()), method="L-BFGS-B", options=options).x
        return dict(zip(ERROR, best, strict=True))


def _classes(inputs: cells.CellInputs, mean_mm: Array, state: Array) -> Array:
    """`(class, cell)`: by mapped depth, level, melt, height and state; those of some size."""
    level, melted = inputs.winter.level[0], inputs.winter.melted[0]
    late = melted > 0.5
    depth = np.where(mean_mm >= 1, np.digitize(mean_mm, DEPTH_EDGES_MM), -1)
    rows = [depth == k for k in range(len(DEPTH_EDGES_MM) + 1)]
    rows += [level < -0.2, level > 0.3, melted > 0.7, inputs.places.elevation_m > 3500]
    rows += [(state == name) & part for name in np.unique(state) for part in (late, ~late)]
    return np.array([row for row in rows if row.sum() >= 500])


def _at(value: Any, index: Array) -> Any:
    """Some places of a dataclass of `(..., place)` arrays."""
    if isinstance(value, Places):
        return value[index]
    if is_dataclass(value):
        return replace(value, **{f.name: _at(getattr(value, f.name), index) for f in fields(value)})
    return value[..., index]
