"""Wetness and warmth anywhere: cokriging of the stations', with the terrain as a trend."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from swe_model.core.arrays import Array
from swe_model.core.places import Places, Stations
from swe_model.geostat.kriging import Kriging
from swe_model.geostat.layered import ELEVATION, Term, term_matrices
from swe_model.geostat.likelihood import Block, compact_blocks, fit_variances
from swe_model.geostat.tiles import KernelSum
from swe_model.normals.climatology import Climatology
from swe_model.normals.covariates import Covariates, design, height_above_cell_km, prior_effects
from swe_model.normals.site_climate import SiteClimate, site_climate

_FIELDS = {
    # term: its typical sd in wetness and in warmth
    Term(12, ELEVATION): (0.09, 0.35),
    Term(60, ELEVATION): (0.06, 0.3),
    Term(300): (0.12, 0.6),
    Term(300, "relief_25km"): (0.2, 0.7),
    Term(300, "log_precip"): (0.2, 0.7),
    Term(300, "relief_3km"): (0.2, 1.0),
    Term(300, "upland"): (0.3, 0.7),
}
_TERMS = tuple(_FIELDS)

_WET, _WARM = np.diag([1.0, 0]), np.diag([0, 1.0])
_NUGGETS = [_WET * 0.08**2, _WARM * 0.4**2, np.outer([0.04, -0.2], [0.04, -0.2])]
"""Each site's own: in wetness, in warmth, and shelter, which gathers snow and keeps it."""
_COURSE_NUGGETS = [_WET * 0.07**2, _WARM * 0.25**2]
_MISPLACED_KM = 0.2
_MISPLACED_NUGGET = _WARM * 0.9**2
"""A station this far from the DEM's height has a doubtful position or elevation."""

_TYPICAL_SITE = np.array([1.2, -9.0])
_TYPICAL_ERROR = np.array([[0.04, 0.05], [0.05, 0.8]])
_PRIOR_STATIONS = 6.0
_BLOCK_STATIONS = 150


@dataclass(frozen=True)
class ClimateField:
    """`error` is the `(2, 2)` covariance of the field's errors at an ungauged point."""

    covariates: Covariates
    effects: Array
    residuals: KernelSum
    error: Array

    def __call__(self, places: Places) -> Array:
        """Wetness and warmth, `(place, 2)`."""
        described = self.covariates(places)
        return design(described) @ self.effects.astype(np.float32) + self.residuals(described)


def fit_climate_field(
    stations: Stations, climatology: Climatology
) -> tuple[ClimateField, SiteClimate, Array]:
    """The field; the stations' own climate; and each one's as predicted without its site."""
    covariates = Covariates.of(stations.places, climatology)
    sites, (effects, effect_sd) = covariates(stations.places), prior_effects()
    terrain = design(sites).astype(float)
    centre = _TYPICAL_SITE
    for _ in range(3):
        own = site_climate(climatology, stations.is_pillow, centre + terrain @ effects)
        centre = np.median((own.best - terrain @ effects)[climatology.has_record], axis=0)
    effects[0] = centre
    residual = (own.value - terrain @ effects).T

    def fixed(at: Array) -> Array:
        noise = np.block([[np.diag(own.noise[at, i, j]) for j in (0, 1)] for i in (0, 1)])
        return noise + block_diag(*((terrain[at] * sd**2) @ terrain[at].T for sd in effect_sd.T))

    blocks = []
    for at in compact_blocks(sites, _BLOCK_STATIONS):
        parts = [np.kron(*pair) for pair in _components(stations[at], sites[at])]
        blocks.append(Block(np.array(parts), fixed(at), np.outer(*[residual[:, at].ravel()] * 2)))
    factors = fit_variances(blocks, np.ones(len(blocks[0].components)))
    del blocks

    count = len(stations)
    covariance = fixed(np.arange(count))
    quarters = covariance.reshape(2, count, 2, count)
    for factor, (pattern, matrix) in zip(factors, _components(stations, sites), strict=True):
        for i, j in np.argwhere(pattern):
            quarters[i, :, j] += factor * pattern[i, j] * matrix
    system = Kriging.solve(covariance, residual.ravel())
    weights = system.coefficients.reshape(2, count).T
    hidden = [
        [np.r_[site + first, site + count - first] for site in stations.sites]
        for first in (0, count)
    ]
    left_out = terrain @ effects + np.column_stack([system.leave_out(h)[0] for h in hidden])

    variances = factors[: 2 * len(_TERMS)].reshape(-1, 2) * np.array(list(_FIELDS.values())) ** 2
    field = ClimateField(
        covariates,
        effects + effect_sd**2 * (terrain.T @ weights),
        KernelSum(_TERMS, sites, variances[:, None] * weights),
        _error(own, left_out, stations.is_pillow & climatology.has_record),
    )
    return field, own, left_out


def _components(stations: Stations, sites: Places) -> Iterator[tuple[Array, Array]]:
    """Each part of the covariance: a `(2, 2)` pattern and a `(site, site)` matrix."""
    for (wet, warm), matrix in zip(
        _FIELDS.values(), term_matrices(_TERMS, sites, sites), strict=True
    ):
        yield _WET * wet**2, matrix
        yield _WARM * warm**2, matrix
    yield from ((pattern, np.eye(len(sites))) for pattern in _NUGGETS)
    yield from ((pattern, np.diag(1.0 - stations.is_pillow)) for pattern in _COURSE_NUGGETS)
    misplaced = np.abs(height_above_cell_km(stations.places)) > _MISPLACED_KM
    yield _MISPLACED_NUGGET, np.diag(1.0 * misplaced)


def _error(own: SiteClimate, left_out: Array, pillows: Array) -> Array:
    """From the pillows' leave-out errors, and from typical ones where there are few."""
    missed = (own.best - left_out)[pillows]
    return (missed.T @ missed + _PRIOR_STATIONS * _TYPICAL_ERROR) / (len(missed) + _PRIOR_STATIONS)
