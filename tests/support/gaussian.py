"""The space-time model by brute force: one covariance matrix over every week and place."""

import numpy as np
from pyproj import Geod
from statsmodels.tsa.arima_process import arma_acf

from swe_model.core.places import EARTH_RADIUS_KM, Places
from swe_model.geostat.kalman import Series

ALPHAS = {1: np.array([0.8]), 2: np.array([0.85, -0.11]), 3: np.array([0.6, 0.45, -0.25])}


def scattered(count, rng, degrees=1.0):
    latitude, longitude = rng.uniform(0, degrees, (2, count))
    return Places(38 + latitude, -107 + longitude, rng.uniform(2400, 3500, count))


def chord_km(a, b):
    """From PROJ's great circle, so by another route than the package's."""
    ends = a.longitude[:, None], a.latitude[:, None], b.longitude, b.latitude
    angle = Geod(a=1, b=1).inv(*(part.copy() for part in np.broadcast_arrays(*ends)))[2]
    return 2 * EARTH_RADIUS_KM * np.sin(angle / 2)


def in_time(alphas, weeks):
    """The correlation matrix of successive weeks: from statsmodels, or for `(week, 1)` alphas the
    product of those in between."""
    if alphas.ndim == 2:
        decay = np.cumsum(np.log(alphas[:weeks, 0]))
        return np.exp(-np.abs(np.subtract.outer(decay, decay)))
    lag = np.abs(np.subtract.outer(np.arange(weeks), np.arange(weeks)))
    return arma_acf(np.r_[1, -alphas], [1], weeks + len(alphas))[lag]


def simulate(alphas, prior, years, weeks, rng):
    """Stationary draws, `(year, week, site)`."""
    shocks = rng.normal(size=(years, weeks, len(prior)))
    return np.linalg.cholesky(in_time(alphas, weeks)) @ shocks @ np.linalg.cholesky(prior).T


def conditioned(alphas, prior, z, noise):
    """Mean `(week, site)` and covariance `(week, site, week, site)` given the finite `z`."""
    full = np.kron(in_time(alphas, len(z)), prior)
    seen = np.isfinite(z).ravel()
    among = full[np.ix_(seen, seen)] + np.diag(noise.ravel()[seen])
    weights = np.linalg.solve(among, full[seen]).T
    mean, covariance = weights @ z.ravel()[seen], full - weights @ full[seen]
    return mean.reshape(z.shape), covariance.reshape(z.shape * 2)


def gappy_series(order, prior, weeks, rng, noisy=True):
    """With random gaps, a site that opens late, one that closes, one never read, an empty week."""
    noise = rng.uniform(0.01, 0.5, (weeks, len(prior))) * noisy
    z = simulate(ALPHAS[order], prior, 1, weeks, rng)[0] + rng.normal(0, np.sqrt(noise))
    z[rng.random(z.shape) < 0.2] = np.nan
    z[:5, 1] = z[6:, 2] = z[:, 3] = z[4] = np.nan
    return Series(ALPHAS[order], prior, z, noise)
