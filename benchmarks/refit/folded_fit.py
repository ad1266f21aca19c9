"""Fitting some fields of a frozen dataclass of constants, on all rows and on folds of them."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy.optimize import least_squares

from swe_model.core.arrays import Array

C = TypeVar("C")

ALL = "all"
Folds = Mapping[str, Array]
"""By name, which rows may be fitted to."""
Steps = Mapping[str, float | None]
"""A typical step of each fitted constant. None means a factor of e, which keeps it above zero."""

ROUNDS = 3
PENALTY_MM = 1000.0
"""A step from the start costs as much as one row that is this far off."""


def gauss_newton(errors: Callable[[C], Array], start: C, steps: Steps, used: Folds) -> dict[str, C]:
    """Penalized least squares on all rows, then on each fold's, which reuse the last Jacobian."""
    count = sum(np.size(getattr(start, name)) for name in steps)

    def residuals(x: Array) -> Array:
        return np.r_[errors(_stepped(start, steps, x)), PENALTY_MM * x]

    def improved(x: Array, r: Array, jacobian: Array, keep: Array) -> tuple[Array, Array]:
        keep = np.r_[keep, np.ones(count, bool)]
        step = np.linalg.lstsq(jacobian[keep], -r[keep])[0]
        for share in (1, 0.4, 0.1):
            if np.linalg.norm((new := residuals(x + share * step))[keep]) < np.linalg.norm(r[keep]):
                return x + share * step, new
        return x, r

    x = np.zeros(count)
    r = residuals(x)
    for _ in range(ROUNDS):
        jacobian = np.column_stack([(residuals(x + h) - r) / 0.02 for h in 0.02 * np.eye(count)])
        x, r = improved(x, r, jacobian, used[ALL])
    fits = {}
    for name, keep in used.items():
        fitted, _ = improved(*improved(x, r, jacobian, keep), jacobian, keep)
        fits[name] = _stepped(start, steps, fitted)
    return fits


def fit_coverage(misses: Callable[[C], Array], start: C, steps: Steps) -> C:
    """Coverage changes in jumps, so the differences that give its slope are wide."""

    def residuals(x: Array) -> Array:
        return np.r_[misses(_stepped(start, steps, x - 1)), 0.003 * (x - 1)]

    fit = least_squares(residuals, np.ones(len(steps)), diff_step=0.1, max_nfev=5)
    return _stepped(start, steps, fit.x - 1)


def _stepped(start: C, steps: Steps, x: Array) -> C:
    changes, used = {}, 0
    for name, step in steps.items():
        value = np.array(getattr(start, name), float)
        part = x[used : (used := used + value.size)].reshape(value.shape)
        changes[name] = (value * np.exp(part) if step is None else value + step * part).tolist()
    return replace(start, **changes)
