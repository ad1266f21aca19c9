"""SWE on low ground in some weeks, and its blend with the estimate from the pillows.

The weather stations shift the regression's c by their residuals, and shrink its s as they explain
the share `_SHARED` of the variance. With the weight w, the blend is a mixture:

    mean     = (1 - w) pillows + w low
    variance = (1 - w) var pillows + w var low + w (1 - w) (pillows - low)^2

w is the same in every year, and the normal is blended alike, so the two compare like with like.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.depths import DENSITY_ERROR
from swe_model.core.places import Places, quick_distance_km
from swe_model.core.prediction import Prediction, without_traces
from swe_model.core.rectified import Moments, rectified
from swe_model.core.terrain import SUPPLIED
from swe_model.default.low_ground import regression
from swe_model.default.low_ground.regression import Terms
from swe_model.default.low_ground.residuals import REGIONAL_KM, Residuals, local_mesh
from swe_model.default.low_ground.stations import LowGround
from swe_model.geostat.covariance import outer
from swe_model.geostat.interpolation import Mesh
from swe_model.geostat.layered import decay, nearness

_SHARED = 0.6
"""The share of the regression's variance that neighbours can explain. The rest is local."""
_LOCAL_KM, _OWN_SHARE = 10.0, 0.1
"""Chosen: the range of the local errors, and the share of them that is one cell's alone."""
_UNLIKELY = 0.3
"""Below this chance the estimate fades to bare ground, and only the upper bound admits snow."""
_ANOMALY_KM, _ANOMALY_DEGREES, _NORMAL_YEAR_WEIGHT = 70.0, 0.25, 0.05
"""The region's anomaly is a mean over pillows, in which a normal year counts as one 200 km away."""
_FLOOR_MM = 10.0
"""Keeps a storm from being scaled away where a supplied mean map has no snow."""


@dataclass(frozen=True)
class LowWeeks:
    """The filtered anomalies `z`, `(week, pillow)`, and the weather stations' residuals if any."""

    days: Array
    pillows: Places
    z: Array
    weather: Residuals | None = None

    def __getitem__(self, weeks: slice) -> "LowWeeks":
        weather = self.weather and replace(self.weather, loads=self.weather.loads[weeks])
        return LowWeeks(self.days[weeks], self.pillows, self.z[weeks], weather)

    @classmethod
    def joined(cls, parts: Sequence["LowWeeks"]) -> "LowWeeks":
        """Weeks that were cut from one record."""
        days, z = np.concatenate([p.days for p in parts]), np.concatenate([p.z for p in parts])
        loads = [part.weather.loads for part in parts if part.weather]
        weather = parts[0].weather and replace(parts[0].weather, loads=np.concatenate(loads))
        return cls(days, parts[0].pillows, z, weather)

    def terms(self, places: Places, from_pillows_mm: Array, snowy: Array) -> Terms:
        """The weekly regression's, `(week, place)`."""
        mesh = Mesh.around(places, _ANOMALY_DEGREES)
        weights = nearness(self.pillows, mesh.nodes, _ANOMALY_KM)
        z = mesh(self.z @ weights / (weights.sum(axis=0) + _NORMAL_YEAR_WEIGHT))
        shared = regression.terms(places, self.days, from_pillows_mm)
        return shared | regression.year_terms(z, snowy)


@dataclass(frozen=True)
class LowSnow:
    """What would lie at some places if they were low ground, and the `weight` with which they are.

    `normal_mm` is already blended, and is for the first week. `regional` is the share of the
    `variance` that is common to a region. The other arrays are `(week, place)`.
    """

    weight: Array
    estimate_mm: Array
    mean_mm: Array
    variance: Array
    regional: Array
    normal_mm: Array

    @classmethod
    def at(
        cls, ground: LowGround, weeks: LowWeeks, places: Places, terms: Terms, normal_mm: Array
    ) -> "LowSnow":
        """`normal_mm` is the mean map, `(week, place)`. A supplied one stays the normal."""
        effects, supplied = ground.effects, _is_supplied(places)
        lasting, shift, open_ = _corrections(ground.lasting, weeks.weather, places)
        centre, spread = regression.latent(effects, "week", terms)
        left = 1 - _SHARED + _SHARED * open_
        chance, mean_mm, variance = regression.moments(centre + spread * shift, spread * left**0.5)

        needed = slice(None if supplied.any() else 1)
        usual = regression.terms(places, weeks.days[needed], normal_mm[needed])
        centre, spread = regression.latent(effects, "normal", usual)
        low_normal_mm = _likely(*regression.moments(centre + spread * lasting, spread)[:2])
        if supplied.any():
            scale = np.where(supplied, (normal_mm + _FLOOR_MM) / (low_normal_mm + _FLOOR_MM), 1)
            mean_mm, variance = mean_mm * scale, variance * scale**2
        weight = regression.weight(effects, places)
        blended_mm = normal_mm[0] + weight * ~supplied * (low_normal_mm[0] - normal_mm[0])
        regional = np.broadcast_to(np.float32(_SHARED) * open_ / left, mean_mm.shape)
        return cls(weight, _likely(chance, mean_mm), mean_mm, variance, regional, blended_mm)

    def blended_mm(self, from_pillows_mm: Array) -> Array:
        """The estimate alone."""
        pillows_mm = without_traces(from_pillows_mm)
        return without_traces(pillows_mm + self.weight * (self.estimate_mm - pillows_mm))

    def blended(self, pillows: Prediction) -> Prediction:
        """Where w is 0 the prediction comes back unchanged."""
        drawn = rectified(pillows.centre, pillows.spread, int(pillows.power))
        mixed = self.mixed(Moments(*pillows.arrays[:2], *drawn.arrays[:2], int(pillows.power)))
        centre, spread = np.where(self.weight > 0, mixed.arrays[2:], pillows.arrays[2:])
        return replace(mixed, centre=centre, spread=spread)

    def mixed(self, pillows: Moments) -> Prediction:
        """The module's equations, for the estimate and again for the quantiles' own moments."""
        kept, added = 1 - self.weight, np.add(*self._added_variance(pillows.mean_mm))
        return Moments(
            self.blended_mm(pillows.mean_mm),
            np.sqrt(kept * pillows.sd_mm**2 + added),
            kept * pillows.drawn_mean_mm + self.weight * self.mean_mm,
            np.sqrt(kept * pillows.drawn_sd_mm**2 + added),
            pillows.power,
        ).prediction()

    def covariances(
        self, from_pillows_mm: Array, spans: Sequence[slice], parts: Sequence[Places]
    ) -> Iterator[Array]:
        """What low ground adds to the errors' covariance in each span, `(week, place, place)`.

        The pillows' own covariance is to be scaled by the root of 1 - w at either place.
        """
        snow, density = self._added_variance(from_pillows_mm)
        regional = snow * self.regional
        sds = np.sqrt([regional, snow - regional, density])
        for span, places in zip(spans, parts, strict=True):
            if not self.weight[span].any():
                yield np.zeros(())
                continue
            in_region, nearby, everywhere = outer(sds[..., span])
            apart_km = quick_distance_km(places, places)
            local = (1 - _OWN_SHARE) * decay(apart_km, _LOCAL_KM)
            np.fill_diagonal(local, 1)
            yield in_region * decay(apart_km, REGIONAL_KM) + nearby * local + everywhere

    def _added_variance(self, from_pillows_mm: Array) -> tuple[Array, Array]:
        """That of the snow, and that of the density, whose error is the same everywhere."""
        weight, mean_mm = self.weight, self.mean_mm
        snow = weight * (self.variance + (1 - weight) * (from_pillows_mm - mean_mm) ** 2)
        return snow, weight * (DENSITY_ERROR * mean_mm) ** 2


def _likely(chance: Array, mean_mm: Array) -> Array:
    return mean_mm * np.minimum(chance / _UNLIKELY, 1)


def _corrections(
    lasting: Residuals | None, weekly: Residuals | None, places: Places
) -> tuple[Array | float, Array | float, Array | float]:
    """The lasting shift, the whole shift, and the share of the shared variance that is left."""
    if not (lasting or weekly) or not len(places):
        return 0.0, 0.0, 1.0
    mesh = local_mesh(places)
    usual = mesh(lasting.on_nodes(mesh.nodes)[0]) if lasting else 0.0
    if not weekly:
        return usual, usual, 1.0
    shift, open_ = map(mesh, weekly.on_nodes(mesh.nodes))
    return usual, usual + shift, open_


def _is_supplied(places: Places) -> Array:
    maps = [values for name, values in places.layers.items() if name.startswith(SUPPLIED)]
    return np.logical_and.reduce(np.isfinite(maps)) if maps else np.zeros(len(places), bool)
