"""A season's runoff volume, by regression on the basin's SWE in earlier years.

For each basin, with V the volume in acre-feet and x the square root of the SWE in mm,

    sqrt(V) = a + b x + e

is fitted by least squares to n years. This year's sqrt(V) then follows Student's t with n - 2
degrees of freedom about the line, cut off at zero, with the scale

    s sqrt(1 + h(x)),    s^2 = sum((r_i / (1 - h(x_i)))^2) / (n - 2)

where r_i are the residuals and h is the leverage. So s is the error on years left out in turn
(the jackknife), and h adds the error of the line, which grows in a year unlike the others.
This s^2 is about 4/n larger than the textbook's, which has r_i alone. That is a choice: on real
basins, whose years are not quite alike, the textbook's ranges were too narrow in February.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr, stdtrit

from swe_model.core.arrays import Array
from swe_model.outlook.line import FEWEST_YEARS, LEVELS, Line, latest, quantiles
from swe_model.outlook.past import LAST_DAY, PastSeasons, Runoff

FEWEST_FOR_REGRESSION = 10

FIRST_OF_MAY = 30
"""Later, the snow that is left says less of the season's volume than the snow that has gone."""


@dataclass(frozen=True)
class Regression:
    """`swe_mm` and `acre_feet` are `(year, basin)`, and NaN in the same places."""

    swe_mm: Array
    acre_feet: Array
    line: Line
    left_out: Array
    """Each year's sqrt(V) by the line through the others."""

    @classmethod
    def fit(cls, swe_mm: Array, acre_feet: Array) -> "Regression":
        paired = np.isfinite(swe_mm + acre_feet)
        swe_mm, acre_feet = (np.where(paired, values, np.nan) for values in (swe_mm, acre_feet))
        x, y = np.sqrt(swe_mm.clip(0)), np.sqrt(acre_feet)
        line = Line.through(x, y)
        errors = (y - line.at(x)) / (1 - line.leverage(x)).clip(1e-9)
        return cls(swe_mm, acre_feet, line, y - errors)

    def predict(self, swe_mm: Array) -> Array:
        """Acre-feet at `LEVELS`, along a new first axis, for SWE of shape `(..., basin)`."""
        x, freedom = np.sqrt(swe_mm.clip(0)), (self.line.years - 2).clip(1)
        variance = np.nansum((self.left_out - np.sqrt(self.acre_feet)) ** 2, axis=0) / freedom
        scale = np.sqrt(variance * (1 + self.line.leverage(x))).clip(1e-9)
        centre = self.line.at(x).clip(0)
        above_zero = stdtr(freedom, centre / scale)
        return (centre - scale * stdtrit(freedom, np.multiply.outer(1 - LEVELS, above_zero))) ** 2

    @property
    def leave_out_rmse(self) -> Array:
        """In acre-feet, of the line's volume for each year when fitted without it."""
        return _rms(self.left_out.clip(0) ** 2 - self.acre_feet)

    @property
    def climatology_rmse(self) -> Array:
        """The same for the mean of the other years, which uses no snow."""
        years = self.line.years
        return _rms(self.acre_feet - _mean(self.acre_feet)) * years / (years - 1).clip(1)


@dataclass(frozen=True)
class RunoffOutlook:
    """For the basins that have records, by their index in `basins`.

    `acre_feet` is `(5, basin)` for the `EXCEEDANCES`. `method` is "regression", "climatology",
    or "none" with NaN. `volumes` are the earlier years' that it rests on, `(year, basin)`.
    """

    basins: Array
    first_month: Array
    last_month: Array
    acre_feet: Array
    method: Array
    swe_mm: Array
    years: Array
    volumes: Array
    regression: Regression

    @property
    def median_acre_feet(self) -> Array:
        return quantiles(self.volumes)[len(LEVELS) // 2]


def runoff_outlook(
    past: PastSeasons, runoff: Runoff, days: Array, so_far_mm: Array
) -> RunoffOutlook:
    """From this season's mean SWE by the stations alone, `(step, basin + 1)`, on `days`.

    A basin gets the spread of its earlier volumes, or climatology, if it has too few years for
    a line, or if the line falls or predicts left-out years no better than their mean does.
    """
    basins = np.flatnonzero(runoff.is_recorded.any(axis=0))
    steps = predictor_steps(days, np.isfinite(so_far_mm[:, -1]))
    swe_mm, volumes = so_far_mm[steps][:, basins].mean(axis=0), runoff.acre_feet[:, basins]
    earlier_mm = np.full(volumes.shape, np.nan)
    _, recorded, mapped = np.intersect1d(runoff.years, past.years, return_indices=True)
    earlier_mm[recorded] = past.on(days[steps])[mapped][:, :, basins].mean(axis=1)
    paired = latest(np.isfinite(earlier_mm + volumes))
    regression = Regression.fit(np.where(paired, earlier_mm, np.nan), volumes)
    is_skilful = (regression.line.years >= FEWEST_FOR_REGRESSION) & (regression.line.slope > 0)
    is_skilful &= regression.leave_out_rmse < regression.climatology_rmse
    used = np.where(is_skilful, paired, latest(np.isfinite(volumes)))
    volumes, is_enough = np.where(used, volumes, np.nan), used.sum(axis=0) >= FEWEST_YEARS
    climatology = np.where(is_enough, quantiles(volumes), np.nan)
    return RunoffOutlook(
        basins,
        runoff.first_month[basins],
        runoff.last_month[basins],
        acre_feet=np.where(is_skilful, regression.predict(swe_mm), climatology),
        method=np.select([is_skilful, is_enough], ["regression", "climatology"], "none"),
        swe_mm=swe_mm,
        years=runoff.years,
        volumes=volumes,
        regression=regression,
    )


def predictor_steps(days: Array, is_known: Array) -> Array:
    """The weeks whose mean SWE predicts: this one or, after 1 May, all since 1 April."""
    since = 0 if days[-1] > FIRST_OF_MAY else days[-1]
    steps = np.flatnonzero((days >= since) & (days <= LAST_DAY) & is_known)
    return steps if len(steps) else np.array([len(days) - 1])


def _mean(values: Array) -> Array:
    """Over the years that are not NaN; NaN if there are none."""
    count = np.isfinite(values).sum(axis=0)
    return np.nansum(values, axis=0) / np.where(count, count, np.nan)


def _rms(values: Array) -> Array:
    return np.sqrt(_mean(values**2))
