"""Carroll & Cressie's geographic attributes of a site, and their covariance in them (18)."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from swe_model.core.arrays import Array
from swe_model.core.places import Places, distance_km
from swe_model.geostat.covariance import Covariance
from swe_model.geostat.variogram import MAX_LAG_KM, Variogram, weighted_fit

ATTRIBUTES = ("elevation", "slope", "aspect")

_MIN_YEARS = 3
_MAX_PAIRS = 20_000
"""Five parameters gain nothing from more."""
_MAX_DECAY = 20.0
"""In e-foldings over a typical difference: by then nothing is left of a correlation."""


def attributes(places: Places) -> dict[str, Array]:
    """Elevation in m, slope in percent and aspect in degrees from north; NaN where unknown."""
    unknown = np.full(len(places), np.nan)
    slope_deg = places.layers.get("slope_deg", unknown)
    return {
        "elevation": places.elevation_m.astype(float),
        "slope": 100 * np.tan(np.radians(slope_deg, dtype=float)),
        "aspect": places.layers.get("aspect_deg", unknown).astype(float),
    }


def difference(name: str, a: Places, b: Places) -> Array:
    """Distance in km, or the paper's X1, X2 or X3, `(len(a), len(b))`.

    Ground of unknown slope counts as flat and facing north, which keeps the covariance valid.
    """
    if name == "distance":
        return distance_km(a, b)
    apart = cdist(*(np.nan_to_num(attributes(at)[name])[:, None] for at in (a, b)), "cityblock")
    return np.minimum(apart, 360 - apart) if name == "aspect" else apart


@dataclass(frozen=True)
class AttributeCovariance(Covariance):
    """`A exp(-B h - C X1 - D X2 - E X3)`: the sill is A, the nugget 1 - A, and `rates` B to E."""

    rates: dict[str, float]

    def correlation(self, a: Places, b: Places) -> Array:
        decay = np.zeros((len(a), len(b)))
        for name, rate in self.rates.items():
            decay -= rate * difference(name, a, b)
        return np.exp(decay)


def fit_attribute_covariance(
    z: Array, sites: Places, names: tuple[str, ...] = ATTRIBUTES
) -> AttributeCovariance:
    """Fit to the sample correlations of `(year, week, site)` anomalies with gaps.

    Each pair's squared misfit is weighted by `years / (1 - covariance) ** 2` (Cressie 1985).
    """
    pairs, cloud = _cloud(z, sites)
    terms = ("distance", *names)
    if not len(cloud.pairs):
        return AttributeCovariance(0.5, 0.5, {"distance": 1 / MAX_LAG_KM})
    apart = np.column_stack([difference(name, sites, sites)[pairs] for name in terms])
    typical = apart.mean(axis=0)
    per_typical = np.divide(1, typical, out=np.zeros(len(terms)), where=typical > 0)
    best = weighted_fit(
        cloud,
        lambda x: 1 - x[0] * np.exp(-apart @ (x[1:] * per_typical)),
        [np.array([0.9, decay, *[0.02] * len(names)]) for decay in (0.1, 1.0)],
        ([1e-3] + [0.0] * len(terms), [1.0] + [_MAX_DECAY] * len(terms)),
    )
    rates = np.where(best[1:] < 1e-5, 0, best[1:] * per_typical).tolist()
    kept = {name: rate for name, rate in zip(terms, rates, strict=True) if rate}
    return AttributeCovariance(float(best[0]), float(1 - best[0]), kept)


def _cloud(z: Array, sites: Places) -> tuple[tuple[Array, Array], Variogram]:
    """The pairs of ground sites with enough years in common, and 1 less their correlation."""
    seen = np.isfinite(z)
    seen[..., list(sites.footprints)] = False
    in_year = np.any(seen, axis=1).astype(float)
    years, apart_km = in_year.T @ in_year, distance_km(sites, sites)
    correlation = _correlation(np.where(seen, z, np.nan).reshape(-1, len(sites)))
    usable = np.triu((years >= _MIN_YEARS) & np.isfinite(correlation), 1)
    near = usable & (apart_km <= MAX_LAG_KM)
    first, second = np.nonzero(near if near.any() else usable)
    stride = len(first) // _MAX_PAIRS + 1
    pairs = first[::stride], second[::stride]
    return pairs, Variogram(apart_km[pairs], 1 - correlation[pairs], years[pairs])


def _correlation(values: Array) -> Array:
    """Pearson's, over each pair's joint records, so that a short record's mean does not bias it."""
    seen, values = np.isfinite(values).astype(float), np.nan_to_num(values).astype(float)
    count, total = (seen.T @ seen).clip(1), values.T @ seen
    spread = np.sqrt(((values**2).T @ seen - total**2 / count).clip(0))
    norm = spread * spread.T
    return (values.T @ values - total * total.T / count) / np.where(norm > 1e-6, norm, np.nan)
