"""Scores against their closed forms and definitions."""

from dataclasses import astuple

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from swe_model.core.prediction import Prediction
from swe_model.scoring.scores import crps_mm, score


def test_crps_of_a_normal_equals_its_closed_form():
    z, sd_mm = np.linspace(-5, 5, 41), np.full(41, 30.0)
    expected = sd_mm * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - 1 / np.sqrt(np.pi))
    found = crps_mm(1000 + sd_mm * z, Prediction.floored(np.full(41, 1000.0), sd_mm))
    assert found == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize("observed_mm", [0, 15, 300])
@pytest.mark.parametrize(("centre", "spread", "power"), [(20, 60, 1), (4, 5, 2), (15, 2, 2)])
def test_crps_with_bare_ground_equals_its_integral(centre, spread, power, observed_mm):
    def below(swe_mm):
        return norm.cdf(swe_mm ** (1 / power), centre, spread)

    expected = quad(lambda x: below(x) ** 2, 0, observed_mm)[0]
    expected += quad(lambda x: (1 - below(x)) ** 2, observed_mm, 3000)[0]
    prediction = Prediction(*np.array([[np.nan], [np.nan], [centre], [spread]]), power)
    assert crps_mm(np.array([observed_mm]), prediction) == pytest.approx([expected], rel=0.01)


def test_crps_of_a_certain_prediction_is_its_absolute_error():
    prediction = Prediction.floored(np.array([100.0, 100]), np.zeros(2))
    assert crps_mm(np.array([70, 140]), prediction) == pytest.approx([30, 40])


def test_scores_worked_by_hand():
    predicted = Prediction.floored(np.array([110, 160, 20, 50, np.nan]), np.full(5, 10.0))
    found = score(np.array([100, 200, 0, np.nan, 80]), predicted)
    assert (found.n, found.coverage90) == (3, 0.5)
    assert found.bias_mm == pytest.approx((10 - 40 + 20) / 3)
    assert found.rmse_mm == pytest.approx(np.sqrt((100 + 1600 + 400) / 3))
    assert (found.crv1, found.crv2) == pytest.approx(((-1 + 4) / 2, np.sqrt((1 + 16) / 2)))


def test_an_honest_prediction_scores_as_one():
    rng = np.random.default_rng(0)
    mean_mm, sd_mm = rng.uniform(500, 900, 40_000), rng.uniform(20, 80, 40_000)
    found = score(rng.normal(mean_mm, sd_mm), Prediction.floored(mean_mm, sd_mm))
    assert (found.crv1, found.crv2, found.coverage90) == pytest.approx((0, 1, 0.9), abs=0.012)
    assert found.crps_mm == pytest.approx(50 / np.sqrt(np.pi), rel=0.015)


def test_no_cases_give_no_scores():
    found = score(np.array([np.nan]), Prediction.floored(np.ones(1), np.ones(1)))
    assert astuple(found) == (0, *[None] * 6)
