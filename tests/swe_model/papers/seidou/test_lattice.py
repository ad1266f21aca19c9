import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from swe_model.core.places import EARTH_RADIUS_KM, Places
from swe_model.geostat.plane import Plane
from swe_model.papers.seidou.lattice import (
    ALPHA_BOUND,
    MAX_ALPHA,
    Lattice,
    MarkovCovariance,
    marginal_variance,
    node_covariance,
)
from tests.support.gaussian import scattered


def adjacency(side):
    line = np.eye(side, k=1) + np.eye(side, k=-1)
    return np.kron(line, np.eye(side)) + np.kron(np.eye(side), line)


def test_the_bound_on_alpha_is_one_over_the_largest_eigenvalue():
    assert 1 / np.linalg.eigvalsh(adjacency(25)).max() == approx(ALPHA_BOUND, rel=0.01)


@pytest.mark.parametrize("alpha", [0.2, 0.245, MAX_ALPHA])
def test_the_sparse_solve_agrees_with_the_spectrum_and_the_elliptic_integral(alpha):
    cosine = np.cos(2 * np.pi * np.arange(512) / 512)
    spectral = np.fft.ifft2(1 / (1 - 2 * alpha * (cosine + cosine[:, None]))).real
    solved = node_covariance(alpha)
    assert_allclose(solved, spectral[: len(solved), : len(solved)], atol=1e-4 * spectral[0, 0])
    assert solved[0, 0] == approx(marginal_variance(alpha), rel=1e-5)


@pytest.mark.parametrize("snapped", [True, False])
def test_at_nodes_the_correlation_is_that_of_equation_17(snapped):
    side, alpha = 25, 0.23
    north, east = np.degrees(10 / EARTH_RADIUS_KM) * (np.indices((side, side)).reshape(2, -1) - 12)
    nodes, centre = Places(north, east, 0 * east), side**2 // 2
    field = MarkovCovariance(1, 0, Lattice(Plane(0, 0), 10, snapped), alpha)
    dense = np.linalg.inv(np.eye(side**2) - alpha * adjacency(side))[centre]
    assert_allclose(field.correlation(nodes, nodes)[centre], dense / dense[centre], atol=0.003)


@pytest.mark.parametrize("spacing_km", [0.5, 20])
def test_between_nodes_it_stays_positive_definite(spacing_km):
    places = scattered(300, np.random.default_rng(0))
    lattice = Lattice(Plane.around(places), spacing_km, snapped=False)
    correlation = MarkovCovariance(1, 0, lattice, MAX_ALPHA).correlation(places, places)
    assert np.linalg.eigvalsh(correlation).min() > 0
