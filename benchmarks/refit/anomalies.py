"""The typical variances of standardized anomalies, toward which a small domain's are drawn."""

from pathlib import Path

import numpy as np

from benchmarks.refit.record import described, west_baseline
from benchmarks.refit.tables import Table
from swe_model.default.estimation import TERMS, fit_kernel
from swe_model.default.parameters import Standardized
from swe_model.normals.baseline import Baseline


def refit(data: Path, work: Path) -> list[Table]:
    return [table(west_baseline(data, work))]


def table(baseline: Baseline) -> Table:
    record, names = Standardized.of(baseline).record, [*TERMS, "nugget"]
    equal_shares = np.full(len(names), 1 / len(names))
    kernel = fit_kernel(record, baseline.stations.places[record.core], equal_shares)
    return Table(
        "anomalies",
        "Variances of the standardized anomaly (default/estimation.py). A domain's own stations "
        "update them.",
        described(len(record.core), "well recorded stations"),
        dict(zip(names, [*kernel.sill * kernel.shares, kernel.nugget], strict=True)),
    )
