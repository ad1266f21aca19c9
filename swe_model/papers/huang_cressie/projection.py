"""From the filtered stations to any place.

The space-time covariance is separable, so a place is `w' S` plus a remainder that no station
sees, with `w = C^-1 c`. Its mean is `w' S_hat`, and its variance is the prior's less `w' D w`,
where `D = C - P` is what the readings explain. The weights `w` serve every week.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from swe_model.core.arrays import Array
from swe_model.core.places import Places
from swe_model.geostat.covariance import Covariance
from swe_model.geostat.kalman import Filtered

_CHUNK = 4096


def project(
    covariance: Covariance, sites: Places, prior: Array, states: Sequence[Filtered], places: Places
) -> tuple[Array, Array]:
    """Mean `(state, place, ...)` and variance `(state, place)` of the field less its nugget.

    `sites` and their `prior` covariance matrix are those of the states.
    """
    inverse = _inverse(prior)
    mean = np.empty((len(states), len(places), *states[0].mean.shape[1:]))
    variance = np.empty((len(states), len(places)))
    for start in range(0, len(places), _CHUNK):
        part = slice(start, start + _CHUNK)
        weights = covariance.between(places[part], sites) @ inverse
        for k, state in enumerate(states):
            mean[k, part] = weights @ state.mean
            explained = np.einsum("ij,ij->i", weights @ state.explained, weights)
            variance[k, part] = covariance.sill - explained
    return mean, variance.clip(0)


def error_covariance(
    covariance: Covariance, sites: Places, prior: Array, state: Filtered, places: Places
) -> Array:
    """The joint covariance of the errors of `project`."""
    weights = covariance.between(places, sites) @ _inverse(prior)
    return covariance.between(places, places) - weights @ state.explained @ weights.T


def _inverse(prior: Array) -> Array:
    return cho_solve(cho_factor(prior), np.eye(len(prior))) if len(prior) else prior
