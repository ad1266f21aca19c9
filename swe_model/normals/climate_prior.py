"""What is believed of wetness and warmth before a domain's stations are seen.

At station i, each of the two is `x_i' beta` plus the `FIELDS` plus the `nuggets`, all normal and
independent. The West's effects beta and sds are `[mean_map]` in `learnt.toml`, or
`[mean_map_without_precip]`, where the terrain has to stand in for a precipitation normal.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.learnt import learnt
from swe_model.core.places import Places
from swe_model.geostat.layered import ELEVATION, Term, term_matrices
from swe_model.normals.covariates import EFFECT_SD, height_above_cell_km

FIELDS = {
    "slope": Term(12, ELEVATION),
    "range": Term(60, ELEVATION),
    "region": Term(300),
    "marginal": Term(120, "marginal"),
    **{name: Term(300, name) for name in ("log_precip", "relief_3km", "relief_25km", "upland")},
    "course": Term(300, "course"),
}
"""Departures from the trend. The ranges are chosen: a mountainside, a range, a climate region.

A field on a covariate lets its effect vary from place to place. That on `marginal` is the largest:
near the freezing level, a degree decides how much snow stays.
"""
NUGGETS = ("site", "course_site", "marginal_site", "misplaced_site")
_MISPLACED_KM = 0.2
"""A station this far from the DEM's height has a doubtful position or elevation."""


@dataclass(frozen=True)
class ClimatePrior:
    """The last axis of each is wetness, then warmth in C.

    `effects` and `effect_sd` are `(covariate, 2)`. `sd` is `(field or nugget, 2)`. `error` is the
    `(2, 2)` covariance of the map's errors at a pillow.
    """

    effects: Array
    effect_sd: Array
    sd: Array
    error: Array

    @classmethod
    def learnt_for(cls, sites: Places) -> "ClimatePrior":
        """A covariate that has not been through a refit starts from no effect."""
        has_precip = np.isfinite(sites.layers.get("log_precip", np.nan)).any()
        table = learnt("mean_map" if has_precip else "mean_map_without_precip")
        return cls(
            np.array([table.get(f"effect_{name}", (0.0, 0.0)) for name in EFFECT_SD]),
            np.array(list(EFFECT_SD.values())),
            np.array([table[f"sd_{name}"] for name in (*FIELDS, *NUGGETS)]),
            np.array(table["error_covariance"]),
        )


def correlations(described: Places, is_misplaced: Array) -> Iterator[Array]:
    """Each field, then each nugget, among stations, `(station, station)`, for an sd of 1."""
    yield from term_matrices(tuple(FIELDS.values()), described, described)
    layers = described.layers
    for scale in (layers["one"], layers["course"], layers["marginal"], is_misplaced):
        yield np.diag(scale.astype(float))


def misplaced(sites: Places) -> Array:
    return np.abs(height_above_cell_km(sites)) > _MISPLACED_KM
