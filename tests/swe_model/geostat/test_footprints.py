"""Flight lines against a simulated fine grid, whose cells under a track make its reading."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyproj import Geod
from pytest import approx

from swe_model.core.places import EARTH_RADIUS_KM, Places
from swe_model.geostat.covariance import Exponential
from swe_model.geostat.footprints import along_track, length_km, with_footprints
from swe_model.papers.carroll_cressie.attributes import AttributeCovariance
from swe_model.papers.carroll_cressie.nws import NWS
from swe_model.papers.huang_cressie.kalman import KalmanAR1, KalmanAR2
from tests.support.gaussian import ALPHAS, simulate
from tests.support.planted import anomaly_fit, season_of

SIDE, STEP_DEG = 48, 0.004
"""Cells of 440 by 350 m."""
TRACKS = [((8, 2), (8, 45)), ((14, 4), (44, 34)), ((15, 42), (45, 42))]
"""First and last (row, column) of lines 13 to 17 km long."""
PILLOWS = [(2, 3), (3, 40), (24, 24), (30, 2), (46, 10), (46, 46), (20, 33), (38, 18)]
BY_DISTANCE = Exponential(0.98, 0.02, 15.0)
BY_ATTRIBUTES = AttributeCovariance(0.98, 0.02, {"distance": 0.05, "elevation": 0.0005})


def hills(latitude, longitude):
    return Places(
        latitude, longitude, 2900 + 400 * np.sin(30 * latitude) * np.cos(25 * longitude + 1)
    )


def at_cells(row, column):
    return hills(38 + STEP_DEG * np.asarray(row), -107 + STEP_DEG * np.asarray(column))


def normal_mm(places):
    """With an sd of 30% of it. It varies up to 2.5-fold along a line."""
    return 0.8 * (places.elevation_m - 2100)


def cells_under(first, last):
    """Each cell's share of a track."""
    row, column = np.rint(np.linspace(first, last, 5000)).astype(int).T
    return np.bincount(row * SIDE + column, minlength=SIDE**2) / 5000


GRID = at_cells(*np.divmod(np.arange(SIDE**2), SIDE))
AVERAGING = np.array(
    [cells_under(*ends) for ends in [*zip(PILLOWS, PILLOWS, strict=True), *TRACKS]]
)
KINDS = np.array(["pillow"] * len(PILLOWS) + ["line"] * len(TRACKS))
TARGETS = np.arange(5, SIDE**2, 23)


def sites(as_points=False):
    middles = at_cells(*np.array([*PILLOWS, *np.mean(TRACKS, axis=1)]).T)
    ends = [at_cells(*np.array(track).T) for track in TRACKS]
    tracks = [hills(*along_track([np.column_stack([e.longitude, e.latitude])])) for e in ends]
    return with_footprints(middles, {} if as_points else dict(enumerate(tracks, len(PILLOWS))))


def fit_of(covariance, alphas, as_points=False):
    mean_mm = AVERAGING @ normal_mm(GRID)
    return anomaly_fit(sites(as_points), KINDS, covariance, alphas, mean_mm, 0.3 * mean_mm)


@dataclass
class Outcome:
    square_error: float
    stated_variance: float


def outcome(model, fit, z, swe_mm):
    made = [
        model.field(fit, model.update(fit, season_of(year), [2]), GRID[TARGETS]) for year in swe_mm
    ]
    mean, variance = np.array(made)[:, :, 0].swapaxes(0, 1)
    return Outcome(np.mean((mean - z[:, 2, TARGETS]) ** 2), variance.mean())


@pytest.mark.parametrize(
    ("model", "covariance", "order"),
    [(NWS(), BY_ATTRIBUTES, 1), (KalmanAR1(), BY_DISTANCE, 1), (KalmanAR2(), BY_DISTANCE, 2)],
    ids=["nws", "kalman-ar1", "kalman-ar2"],
)
def test_lines_lower_the_error_by_what_the_model_says(model, covariance, order):
    rng, alphas = np.random.default_rng(1), ALPHAS[order]
    z = simulate(alphas, covariance.between(GRID, GRID), 300, 3, rng)
    own = rng.normal(size=(300, 1, len(KINDS))) * np.sqrt(covariance.nugget) * (KINDS == "pillow")
    error = rng.normal(size=(300, 3, len(KINDS))) * 0.1 * (KINDS == "line")
    swe_mm = (normal_mm(GRID) * (1 + 0.3 * z)) @ AVERAGING.T
    swe_mm += (0.3 * own + error) * (AVERAGING @ normal_mm(GRID))
    fit = fit_of(covariance, alphas)
    flown = outcome(model, fit, z, swe_mm)
    unflown = outcome(model, fit, z, np.where(KINDS == "line", np.nan, swe_mm))
    as_points = outcome(model, fit_of(covariance, alphas, as_points=True), z, swe_mm)
    assert flown.square_error == approx(flown.stated_variance, rel=0.08)
    assert flown.square_error < 0.92 * unflown.square_error
    assert flown.square_error < as_points.square_error


def test_nws_is_as_good_as_appendix_a_with_its_integrals_on_the_fine_grid():
    """There each point of a line counts by its standard deviation; here all count alike."""
    fit, count = fit_of(BY_ATTRIBUTES, ALPHAS[1]), len(KINDS)
    mean_mm = AVERAGING @ normal_mm(GRID)
    season = season_of(mean_mm * (1 + 0.3 * np.eye(count)))
    ours = NWS().field(fit, NWS().update(fit, season, range(count)), GRID[TARGETS])[0]
    noise = fit.parameters.standardization.anomalies(KINDS, season)[1][0]
    weighted, fine = (
        AVERAGING * normal_mm(GRID) / mean_mm[:, None],
        BY_ATTRIBUTES.between(GRID, GRID),
    )
    among = weighted @ fine @ weighted.T + np.diag(noise + 0.02 * (KINDS == "pillow"))
    cross, inverse = weighted @ fine[:, TARGETS], np.linalg.inv(among)
    best = inverse @ (cross + (1 - inverse.sum(axis=0) @ cross) / inverse.sum())

    def square_error(weights):
        return 0.98 + (weights * (among @ weights - 2 * cross)).sum(axis=0)

    assert_allclose(square_error(ours), square_error(best), rtol=0.03)


def test_points_are_spread_by_length_over_bends_gaps_and_repeated_vertices():
    parts = [np.array([[0, 60], [0, 60], [0.1, 60], [0.1, 60.05]]), np.array([[1, 60], [1, 60.1]])]
    sphere = Geod(a=EARTH_RADIUS_KM, b=EARTH_RADIUS_KM)
    assert length_km(parts) == approx(sum(sphere.line_length(*part.T) for part in parts), rel=1e-5)
    latitude, longitude = along_track(parts)
    shares = [np.isclose(latitude, 60).mean(), np.isclose(longitude, 1).mean()]
    assert shares == approx([0.25, 0.5], abs=0.02)


def test_a_line_takes_the_mean_of_its_ground_unless_that_is_largely_unknown():
    def track(*elevation_m):
        layers = {"aspect_deg": np.array([350.0, 10, 340, 20]), "slope_deg": np.arange(4.0)}
        return Places(np.zeros(4), np.zeros(4), np.array(elevation_m), layers)

    made = with_footprints(
        track(5, 5, 5, 5), {1: track(1, 2, 3, 6), 2: track(1, 2, np.nan, np.nan)}
    )
    assert_allclose(made.elevation_m, [5, 3, np.nan, 5])
    assert np.cos(np.radians(made.layers["aspect_deg"][1])) == approx(1)
    assert (made.layers["slope_deg"][1], list(made.footprints)) == (1.5, [1])
