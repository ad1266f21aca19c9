"""The trend and the fields of wetness and warmth, from vague beliefs and the whole West."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.refit.record import described, west
from benchmarks.refit.tables import Table
from swe_model.core.places import Stations
from swe_model.normals.climate_field import fit_climate_field
from swe_model.normals.climate_prior import FIELDS, NUGGETS, ClimatePrior
from swe_model.normals.climatology import Climatology, climatology
from swe_model.normals.covariates import EFFECT_SD

PHYSICAL_EFFECTS = {
    "one": (1.3, -9.0),
    "height": (0.0, -5.5),
    "northing": (0.0, -0.6),
    "snow_share": (1.0, 0.0),
    "log_precip": (1.0, 0.0),
}
"""Where the fit starts. Every other effect starts from 0."""
VAGUENESS = 5
"""The West is fitted with this many times the freedom that a user's domain has."""
START_SD = (0.12, 0.6)


def refit(data: Path, work: Path) -> list[Table]:
    stations, history, _ = west(data, work)
    normals = climatology(stations, history)
    stations, normals = stations[normals.has_record], normals[normals.has_record]
    return [table(stations, normals), table(without_precip(stations), normals)]


def without_precip(stations: Stations) -> Stations:
    layers = {k: v for k, v in stations.places.layers.items() if "precip" not in k}
    return replace(stations, places=replace(stations.places, layers=layers))


def vague_prior() -> ClimatePrior:
    return ClimatePrior(
        np.array([PHYSICAL_EFFECTS.get(name, (0.0, 0.0)) for name in EFFECT_SD]),
        VAGUENESS * np.array(list(EFFECT_SD.values())),
        np.tile(START_SD, (len(FIELDS) + len(NUGGETS), 1)),
        np.diag(START_SD) ** 2,
    )


def table(stations: Stations, normals: Climatology) -> Table:
    field, _, _ = fit_climate_field(stations, normals, vague_prior())
    has_precip = "log_precip" in stations.places.layers
    values = {
        **{f"effect_{name}": pair for name, pair in zip(EFFECT_SD, field.effects, strict=True)},
        **{f"sd_{name}": pair for name, pair in zip((*FIELDS, *NUGGETS), field.sd, strict=True)},
    }
    return Table(
        "mean_map" if has_precip else "mean_map_without_precip",
        "Pairs are for wetness, then warmth in degrees C: the effect of one unit of each covariate "
        "(normals/covariates.py), and the sd of each field and nugget (normals/climate_prior.py). "
        "A domain's own stations update both. Effects whose EFFECT_SD is 0 are fixed, and so is "
        "sd_log_precip where there is no precipitation.",
        described(len(stations), "pillows and snow courses"),
        {key: pair for key, pair in values.items() if has_precip or "precip" not in key}
        | {"sd_log_precip": values["sd_log_precip"], "error_covariance": field.error},
        {"error_covariance": "of the two at a pillow that is left out"},
    )
