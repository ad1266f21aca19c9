import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

from swe_model.core.rectified import rectified


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("centre", [-2.0, 0.0, 20.0])
def test_moments_match_numerical_integration(centre, power):
    mean, square = (norm(centre, 4).expect(lambda x, k=k: x**k, lb=0) for k in (power, 2 * power))
    made = rectified(np.array(centre), np.array(4.0), power)
    assert (made.mean_mm, made.sd_mm) == approx((mean, np.sqrt(square - mean**2)), rel=1e-6)
