"""How much wider intervals must be after the baseline years, as sites drift from their normals."""

from pathlib import Path

import numpy as np

from benchmarks.refit.record import LATER_YEARS, YEARS, described, west, west_baseline
from benchmarks.refit.tables import Table
from swe_model.core.learnt import learnt
from swe_model.core.prediction import Z90
from swe_model.default.model import Default
from swe_model.interface import Test
from swe_model.scoring.evaluation import Cases, model_cases

DAYS = [-77, -56, -35, -7, 14, 35]
"""Mid-January to early May, in two passes of the filter."""
STEP = 0.05


def refit(data: Path, work: Path) -> list[Table]:
    fit = Default().calibrate(west_baseline(data, work))
    _, _, years = west(data, work, LATER_YEARS)
    return [table([model_cases(Default(), fit, year, DAYS) for year in years])]


def needed(cases: Cases, test: Test) -> float:
    """The further factor that would bring 90% of readings with snow inside their intervals."""
    snowy = cases.observed_mm > 0
    predicted = cases.predictions[test][snowy]
    errors = np.abs(cases.observed_mm[snowy] - predicted.centre) / (predicted.spread + 1e-3)
    return float(np.quantile(errors, 0.9) / Z90)


def table(years: list[Cases]) -> Table:
    """The cases were predicted with the stored factors, so these multiply what is still needed."""
    factors = {
        test: round(stored * np.quantile([needed(y, test) for y in years], 0.75) / STEP) * STEP
        for test, stored in learnt("later_widening").items()
    }
    pillows = described(len(np.unique(Cases.joined(years).station)), "pillows", LATER_YEARS)
    return Table(
        "later_widening",
        "For each station test, the factor that brings 90% of readings with snow inside their "
        f"intervals in four of the five years after the baseline, to the nearest {STEP}.",
        f"{pillows}, calibrated on {YEARS[0]}-{YEARS[-1]}",
        factors,
    )
