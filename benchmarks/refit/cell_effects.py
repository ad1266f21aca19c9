"""Fitting the effects of `swe_model.default.cells` to lidar flights, through the model's own code.

The estimate's effects minimise, by Gauss-Newton steps,

    sum of cell weight * error^2  +  sum of flight weight * (error of its mean)^2  +  penalty

and the error's effects then minimise the interval score, with each class of cells near 90%.
The terms, weights and penalty were chosen with the left-out scores in view. A term was kept only if
that sum grew by about 1% or more without it, with each flight's group and year both left out.
A term of the error was kept only if the intervals of years left out were the worse without it.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import csr_array
from scipy.special import expit

from benchmarks.refit.cell_sample import Sample, at_places
from swe_model.core.arrays import Array
from swe_model.core.prediction import Z90
from swe_model.default import cells
from swe_model.normals.support import CellSupport

Effects = dict[tuple[str, str], float]
"""By quantity and term."""

ESTIMATE = {
    "share": (
        *("rugged", "rise_north", "rise_east", "exposure", "rise_east_25km", "below_km"),
        *("marginal", "local_precip"),
    ),
    "warmth_c": ("rugged", "rise_north", "warmth", "winter_c"),
    "anomaly": ("rugged_bent_z", "melted_snowfall", "melted_z"),
}
ERROR: Effects = {
    # Where the search starts.
    ("scatter", "one"): -1.5,
    ("scatter", "log_depth"): 0.5,
    ("scatter", "steepness"): 0.3,
    ("scatter", "level"): 0.0,
    ("patch", "one"): -1.5,
}
DEPTH_EDGES_MM = [10, 100, 300, 600]

_PENALTY = 50.0
"""In mm2 for an effect of 1, or of the size below. It settles what flights cannot tell apart."""
_SIZES = {"warmth_c": 4.0, ("share", "rise_east_25km"): 10.0}
_SIZES |= {("warmth_c", term): 1.0 for term in ("warmth", "winter_c")}
_FLIGHT_WEIGHT_MM2 = 2e5
_USUAL_MISS = 0.15
"""A flight whose mean misses by more than this share counts as in an absolute error."""
_COVERAGE = 0.905
"""A little over 90%, since errors in basins that were not fitted are a little larger."""
_COVERAGE_WEIGHT = 300.0
_EDGE = 0.1
"""In sd. A soft edge to the interval gives its coverage a gradient."""
_ERROR_ONE_IN = 3
"""The error has few effects, and this share of the sample settles them."""


def as_support(effects: Effects) -> CellSupport:
    nested: dict[str, dict[str, float]] = {}
    for (quantity, term), size in effects.items():
        nested.setdefault(quantity, {})[term] = float(size)
    return CellSupport(nested)


class Fitter:
    """Fits the effects on any subset of a sample's rows."""

    def __init__(self, sample: Sample) -> None:
        self.sample, self.table = sample, sample.table
        self.observed_mm = self.table.swe_mm.to_numpy(float)
        self.names = [(quantity, term) for quantity, terms in ESTIMATE.items() for term in terms]
        self.scales = np.array([_SIZES.get(name, _SIZES.get(name[0], 1)) for name in self.names])
        flight = self.table.number.to_numpy()
        self.mean_of = csr_array(
            (1 / np.bincount(flight)[flight], (flight, np.arange(len(flight))))
        )
        self._start, self._slopes = np.zeros(len(self.names)), np.empty(0)
        self._weigh(self._means(self._start))
        for _ in range(4):
            mean_mm = self._means(self._start)
            steps = 0.01 * np.eye(len(self.names))
            changes = np.column_stack([self._means(self._start + step) - mean_mm for step in steps])
            self._slopes = np.vstack([changes, self.mean_of @ changes]) / 0.01
            self._start = self._step(self._start, mean_mm, np.ones(len(mean_mm), bool))

    def fit(self, used: Array) -> CellSupport:
        """The effects of the estimate and of its error, from the `used` rows alone."""
        support = self.fit_estimate(used)
        return CellSupport(support.effects | as_support(self._error_effects(support, used)).effects)

    def fit_estimate(self, used: Array) -> CellSupport:
        """The fit to all rows gives only the start and the slopes."""
        theta = self._start
        for _ in range(2):
            theta = self._step(theta, self._means(theta), used)
        return self._support(theta)

    def _support(self, theta: Array) -> CellSupport:
        effects = dict(zip(self.names, theta * self.scales, strict=True))
        return as_support(effects | {("air_over_pillows_c", "one"): self.sample.air_over_pillows_c})

    def _means(self, theta: Array) -> Array:
        support = self._support(theta)
        return cells.estimate(support, self.sample.inputs(support)).mean_mm[0].astype(float)

    def _weigh(self, as_pillows_mm: Array) -> None:
        """Much-flown groups and years, and deep snow, count for less than their cells would."""
        size, table = self.table.stands_for, self.table
        years = [table.group, table.year]
        evenness = size.groupby(table.group).transform("sum") ** -0.2
        evenness *= size.groupby(years).transform("sum") ** -0.2
        weight = (size * evenness).to_numpy() / ((self.mean_of @ as_pillows_mm)[table.number] + 800)
        self._cell_weight = weight / weight.sum()
        in_year = self.mean_of @ table.groupby(years).flight.transform("nunique").to_numpy()
        whole = 1 - 0.6 * (self.mean_of @ table.trimmed.to_numpy(float))
        weight = whole * np.minimum(np.bincount(table.number, size) / 500, 1) / in_year**0.3
        self._flight_weight = _FLIGHT_WEIGHT_MM2 * weight / weight.sum()

    def _step(self, theta: Array, mean_mm: Array, used: Array) -> Array:
        error_mm, scale_mm = self.observed_mm - mean_mm, self.mean_of @ mean_mm + 40
        miss = self.mean_of @ error_mm / scale_mm
        flight_weight = self._flight_weight * (self.mean_of @ ~used < 1e-9)
        flight_weight /= scale_mm**2 * np.hypot(1, miss / _USUAL_MISS)
        weight = np.r_[self._cell_weight * used, flight_weight]
        slopes = self._slopes
        curvature = slopes.T @ (weight[:, None] * slopes) + _PENALTY * np.eye(len(theta))
        downhill = slopes.T @ (weight * np.r_[error_mm, miss * scale_mm]) - _PENALTY * theta
        return theta + np.linalg.solve(curvature, downhill)

    def _error_effects(self, support: CellSupport, used: Array) -> Effects:
        at = np.flatnonzero(used & (self.observed_mm > 0))[::_ERROR_ONE_IN]
        inputs = at_places(self.sample.inputs(support), at)
        cell, root = cells.estimate(support, inputs), np.sqrt(self.observed_mm[at])
        weight = self.table.stands_for.to_numpy()[at]
        weight = weight / weight.sum()
        classes = weight * _classes(inputs, cell.mean_mm[0], self.table.state.to_numpy()[at])
        classes /= classes.sum(axis=1, keepdims=True)

        def loss(sizes: Array) -> float:
            effects = support.effects | as_support(dict(zip(ERROR, sizes, strict=True))).effects
            swe = cells.moments(CellSupport(effects), inputs, cell).prediction()[0]
            outside = np.abs(root - swe.centre) - Z90 * swe.spread
            width = (swe.centre + Z90 * swe.spread).clip(0) - (swe.centre - Z90 * swe.spread).clip(
                0
            )
            coverage = classes @ expit(-outside / (_EDGE * swe.spread + 1e-3))
            interval_score = weight @ (width + 20 * np.minimum(outside, root).clip(0))
            return float(interval_score + _COVERAGE_WEIGHT * ((coverage - _COVERAGE) ** 2).sum())

        options = {"eps": 0.01, "ftol": 1e-5}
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
    return np.array([row for row in rows if row.sum() >= 500 / _ERROR_ONE_IN])
