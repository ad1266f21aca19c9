import numpy as np
import pytest

from swe_model.geostat.robust import robust_kriging

KM = np.arange(30.0)
FIELD = np.exp(-np.abs(KM[:, None] - KM) / 15)
COVARIANCE = FIELD + 0.1 * np.eye(30)
SITE, REST = np.array([10, 11]), np.r_[0:10, 12:30]


def test_data_that_agree_are_kriged_as_usual():
    values = np.sin(KM / 10) / 2
    weights, _ = robust_kriging(COVARIANCE, values, [], [])
    assert weights == pytest.approx(np.linalg.solve(COVARIANCE, values))


def test_an_outlier_has_under_a_quarter_of_its_usual_pull():
    values = 6.0 * (KM == 15)
    weights, _ = robust_kriging(COVARIANCE, values, [], [])
    assert 0 < FIELD[15] @ weights < FIELD[15] @ np.linalg.solve(COVARIANCE, values) / 4


@pytest.mark.parametrize("hidden_value", [0, 9])
def test_leaving_out_equals_kriging_again_without_the_site(hidden_value):
    values = np.random.default_rng(0).standard_t(2, 30)
    values[SITE] = hidden_value
    _, (errors,) = robust_kriging(COVARIANCE, values, [SITE], [REST])
    weights, _ = robust_kriging(COVARIANCE[np.ix_(REST, REST)], values[REST], [], [])
    assert values[SITE] - errors == pytest.approx(FIELD[np.ix_(SITE, REST)] @ weights)
