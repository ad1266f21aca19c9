"""Wetness and warmth anywhere: cokriging of the stations', with the terrain as a trend (ours).

Stack the n stations' wetness, then their warmth, in y, `(2 n,)`. Under the `ClimatePrior`,

    y ~ N(X b, C),   C = X diag(effect_sd^2) X' + sum_k v_k R_k + N

for each of the two, where b are the prior effects, R_k the fields and nuggets, and N each station's
`(2, 2)` reading error, which alone links wetness to warmth. The variances v_k are fitted to the
domain by penalised likelihood. With `a = C^-1 (y - X b)`, made robust to outliers, a place s has

    x(s)' (b + diag(effect_sd^2) X' a) + sum_k v_k R_k(s, stations) a.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.spatial import KDTree

from swe_model.core.arrays import Array
from swe_model.core.places import Places, Stations
from swe_model.geostat.likelihood import Block, compact_blocks, fit_variances
from swe_model.geostat.robust import robust_kriging
from swe_model.geostat.tiles import KernelSum
from swe_model.normals.climate_prior import FIELDS, ClimatePrior, correlations, misplaced
from swe_model.normals.climatology import Climatology
from swe_model.normals.covariates import Covariates, design
from swe_model.normals.site_climate import SiteClimate, site_climate

_PRIOR_STATIONS = 6.0
"""The West's error covariance counts as this many pillows: enough to steady a handful."""
_BLOCK_STATIONS = 80
"""The likelihood treats groups of this many as independent, since its cost grows as the cube."""
_JUDGED_NEIGHBOURS = 24
"""When a site is left out, this many stations around it are weighed afresh."""


@dataclass(frozen=True)
class ClimateField:
    """The fitted field. Last axes are wetness, then warmth in C.

    `effects` is `(covariate, 2)`, and `sd` the `(field or nugget, 2)` roots of v. `error` is the
    `(2, 2)` covariance of the field's errors at an ungauged point.
    """

    covariates: Covariates
    effects: Array
    sd: Array
    residuals: KernelSum
    error: Array

    def __call__(self, places: Places) -> Array:
        """Wetness and warmth, `(place, 2)`."""
        described = self.covariates(places)
        return design(described) @ self.effects.astype(np.float32) + self.residuals(described)


def fit_climate_field(
    stations: Stations, climatology: Climatology, prior: ClimatePrior | None = None
) -> tuple[ClimateField, SiteClimate, Array]:
    """The field; each station's climate by its record; and as predicted without its site."""
    prior = prior or ClimatePrior.learnt_for(stations.places)
    covariates = Covariates.of(stations.places, climatology)
    sites = covariates(stations.places, ~stations.is_pillow)
    terrain, effects = design(sites).astype(float), prior.effects.copy()
    for _ in range(3):  # The intercept is the median station's, which depends a little on it.
        recorded = site_climate(climatology, stations.is_pillow, terrain @ effects)
        effects[0] += np.median((recorded.best - terrain @ effects)[climatology.has_record], axis=0)
    residual, is_misplaced = (recorded.value - terrain @ effects).T, misplaced(stations.places)

    def fixed(at: Array) -> Array:
        noise = np.block([[np.diag(recorded.noise[at, i, j]) for j in (0, 1)] for i in (0, 1)])
        trend = ((terrain[at] * sd**2) @ terrain[at].T for sd in prior.effect_sd.T)
        return noise + block_diag(*trend)

    def block(at: Array) -> Block:
        matrices = correlations(sites[at], is_misplaced[at])
        parts = [np.kron(np.diag(unit), matrix) for matrix in matrices for unit in np.eye(2)]
        return Block(np.array(parts), fixed(at), np.outer(*[residual[:, at].ravel()] * 2))

    groups, count = compact_blocks(sites, _BLOCK_STATIONS), len(stations)
    variances = fit_variances([block(at) for at in groups], prior.sd.ravel() ** 2).reshape(-1, 2)
    covariance = fixed(np.arange(count))
    for (wet, warm), matrix in zip(variances, correlations(sites, is_misplaced), strict=True):
        covariance[:count, :count] += wet * matrix
        covariance[count:, count:] += warm * matrix
    loads, errors = robust_kriging(covariance, residual.ravel(), *_sites_and_neighbours(stations))
    loads = loads.reshape(2, count).T
    left_out = recorded.value - np.array([error.reshape(2, -1)[:, 0] for error in errors])

    on_map = [k for k, name in enumerate(FIELDS) if name != "course"]
    terms = tuple(term for name, term in FIELDS.items() if name != "course")
    missed = (recorded.best - left_out)[stations.is_pillow & climatology.has_record]
    field = ClimateField(
        covariates,
        effects + prior.effect_sd**2 * (terrain.T @ loads),
        np.sqrt(variances),
        KernelSum(terms, sites, variances[on_map, None] * loads),
        (missed.T @ missed + _PRIOR_STATIONS * prior.error) / (len(missed) + _PRIOR_STATIONS),
    )
    return field, recorded, left_out


def _sites_and_neighbours(stations: Stations) -> tuple[list[Array], list[Array]]:
    """For each station, the entries of y that belong to its site, and to its neighbours."""
    count, xyz_km = len(stations), stations.places.xyz_km
    _, nearest = KDTree(xyz_km).query(xyz_km, range(1, min(_JUDGED_NEIGHBOURS, count) + 1))
    others = [np.setdiff1d(*pair) for pair in zip(nearest, stations.sites, strict=True)]
    sites, neighbours = (
        [np.r_[at, at + count] for at in kind] for kind in (stations.sites, others)
    )
    return sites, neighbours
