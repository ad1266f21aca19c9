import numpy as np
import pytest
from pytest import approx
from scipy.signal import lfilter

from swe_model.papers.seidou.diagnostics import (
    Summary,
    convergence_warnings,
    effective_size,
    geweke_z,
)


def chains(rho, count=4, length=5000):
    shocks = np.random.default_rng(1).normal(size=(count, length + 200))
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], shocks)[:, 200:]


@pytest.mark.parametrize("rho", [0, 0.5, 0.9])
def test_effective_size_of_an_autoregression(rho):
    assert effective_size(chains(rho)) == approx(20_000 * (1 - rho) / (1 + rho), rel=0.15)


def test_geweke_z_is_standard_normal_for_stationary_chains():
    z = np.array([geweke_z(chain) for chain in chains(0.6, 400, 1000)])
    assert (z.mean(), z.std()) == approx((0, 1), abs=0.12)


def test_r_hat_measures_the_spread_between_chains():
    offsets = np.array([0.4, 0.4, -0.4, -0.4])
    expected = np.sqrt(1 + np.repeat(offsets, 2).var(ddof=1))
    assert Summary.of(chains(0) + offsets[:, None]).r_hat == approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("draws", "fault"),
    [
        (chains(0) + np.eye(4, 1), "R-hat"),
        (chains(0) + 0.5 * (np.arange(5000) < 500), "Geweke"),
        (chains(0.99), "effective draws"),
        (np.ones((4, 100)) * np.arange(4)[:, None], "R-hat"),
    ],
)
def test_bad_chains_get_a_warning(draws, fault):
    (warning,) = convergence_warnings({"phi": Summary.of(draws)}, "models.bayes_grp")
    assert fault in warning and "not converged" in warning and "raise draws" in warning


def test_good_chains_get_none():
    assert not convergence_warnings({"phi": Summary.of(chains(0.5))}, "")
