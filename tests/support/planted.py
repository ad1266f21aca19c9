"""Models with planted parameters, on readings given as arrays."""

from dataclasses import replace

import numpy as np

from swe_model.core.places import Stations
from swe_model.core.readings import Season
from swe_model.core.season import WEEK_DAYS
from swe_model.interface import Fit
from swe_model.normals.baseline import Baseline
from swe_model.normals.standardization import SigmaLaw, Standardization
from swe_model.papers.huang_cressie.standardized import AnomalyParameters
from tests.support.gaussian import scattered


def sloping(count, rng):
    layers = {"slope_deg": rng.uniform(2, 25, count), "aspect_deg": rng.uniform(0, 360, count)}
    return replace(scattered(count, rng), layers=layers)


def season_of(swe_mm):
    """From `(step, station)` readings, or those of one week."""
    swe_mm = np.atleast_2d(np.array(swe_mm, float))
    return Season(2020, 7 * np.arange(len(swe_mm)), swe_mm, np.zeros(swe_mm.shape, np.int8))


def bare_fit(places, kinds="pillow", parameters=None):
    """A fit with no history and no mean map."""
    ids = np.arange(len(places)).astype(str)
    stations = Stations(ids, np.broadcast_to(kinds, len(places)), places)
    return Fit(Baseline(stations, None, None, None), parameters)


def anomaly_fit(places, kinds, covariance, alphas, mean_mm, sd_mm):
    """A fit whose stations have the same normals in every week."""
    tables = np.broadcast_arrays(mean_mm, sd_mm, np.zeros((len(WEEK_DAYS), len(places))))
    standardization = Standardization(SigmaLaw(0.3, 1.0), *tables)
    return bare_fit(places, kinds, AnomalyParameters(standardization, covariance, None, alphas))
