"""The terrain's effects on wetness and warmth, as believed before seeing a domain's stations."""

from dataclasses import dataclass, replace

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.places import Places
from swe_model.normals.climatology import Climatology
from swe_model.normals.snow_share import SnowShare

EFFECTS = {
    # covariate: (mean, sd) of its effect on wetness, then of its effect on warmth in degrees C
    "one": ((0.0, 1.0), (0.0, 4.0)),
    "height": ((0.0, 0.0), (-4.2, 0.6)),
    "snow_share": ((1.0, 0.05), (0.0, 0.0)),
    "upland": ((0.05, 0.15), (0.0, 0.4)),
    "northing": ((0.02, 0.04), (-0.57, 0.1)),
    "log_precip": ((0.8, 0.15), (-0.4, 0.4)),
    "local_precip": ((-0.35, 0.15), (0.0, 0.4)),
    "step": ((0.35, 0.1), (0.7, 0.4)),
    "relief_1km": ((-0.5, 0.2), (0.6, 0.6)),
    "relief_3km": ((0.7, 0.2), (0.0, 0.6)),
    "relief_25km": ((0.0, 0.2), (-0.7, 0.5)),
    "rise_north": ((0.13, 0.08), (1.8, 0.5)),
    "rise_north_8km": ((3.5, 1.5), (10.0, 4.0)),
    "rise_east_25km": ((7.0, 3.0), (0.0, 5.0)),
    "roughness": ((-0.25, 0.2), (-1.3, 0.8)),
    "shadow": ((0.1, 0.08), (0.0, 0.2)),
}
"""`height` is elevation and `upland` that of the land around, in km. `step` is a station's height
above its cell, and `northing` is in degrees. The means are near those found across the West.
"""

_UNBOUNDED = ("one", "height", "northing", "snow_share")
_PRECIP_REACH = 1.5
"""The precipitation normal is trusted this far below its log at the driest station."""
_MAX_STEP_KM = 0.2


@dataclass(frozen=True)
class Covariates:
    """Centres covariates on the stations, and holds them to the range that the stations span.

    So no peak grows ever wetter above the highest station. Height and the share of snow are
    unbounded: they set the snow line, far below the lowest.
    """

    snow_share: SnowShare
    centre: dict[str, float]
    limits: dict[str, tuple[float, float]]

    @classmethod
    def of(cls, sites: Places, climatology: Climatology) -> "Covariates":
        snow_share, centre, limits = SnowShare.fit(sites, climatology), {}, {}
        for name, values in _raw(sites, snow_share).items():
            known = values[np.isfinite(values)]
            centre[name] = float(known.mean()) if len(known) and name != "one" else 0.0
            low, high = np.percentile(known, [0.5, 99.5]).tolist() if len(known) else (0.0, 0.0)
            limits[name] = (
                (low - _PRECIP_REACH, high + 0.3) if name == "log_precip" else (low, high)
            )
        return cls(snow_share, centre, {k: v for k, v in limits.items() if k not in _UNBOUNDED})

    def __call__(self, places: Places) -> Places:
        """The places with the covariates as their layers; 0 where one is unknown."""
        layers = {}
        for name, values in _raw(places, self.snow_share).items():
            bounded = values.clip(*self.limits.get(name, (-np.inf, np.inf)))
            layers[name] = np.nan_to_num(bounded - self.centre[name]).astype(np.float32)
        return replace(places, layers=layers, footprints={})


def design(described: Places) -> Array:
    """`(place, covariate)`, in the order of `EFFECTS`."""
    return np.column_stack([described.layers[name] for name in EFFECTS])


def prior_effects() -> tuple[Array, Array]:
    """Means and standard deviations, each `(covariate, 2)`."""
    table = np.array(list(EFFECTS.values()))
    return table[..., 0], table[..., 1]


def height_above_cell_km(places: Places) -> Array:
    return (places.elevation_m - places.layers.get("cell_elevation_m", np.nan)) / 1000


def _raw(places: Places, snow_share: SnowShare) -> dict[str, Array]:
    unknown = np.full(len(places), np.nan, np.float32)
    raw = {name: places.layers.get(name, unknown) for name in EFFECTS}
    height_km, step_km = places.elevation_m / 1000, height_above_cell_km(places)
    return raw | {
        "one": np.ones(len(places), np.float32),
        "height": height_km,
        "upland": height_km - np.nan_to_num(step_km + raw["relief_25km"]),
        "northing": places.latitude,
        "snow_share": snow_share(places),
        "step": step_km.clip(-_MAX_STEP_KM, _MAX_STEP_KM),
    }
