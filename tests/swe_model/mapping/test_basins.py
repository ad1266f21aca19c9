"""Basin intervals against simulated fields, and the cells that stand for a basin."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist
from scipy.stats import gamma

from swe_model.core.grid import Basins, Domain, Grid
from swe_model.mapping.basins import Totals, area_weights, representative_cells, totals


def domain_of(side, members):
    """A square of cells, and basins that each hold 80% of the cells that they list."""
    grid = Grid(30, -12_900, 4_600, side, side)
    area_km2, cells = np.repeat(grid.row_area_km2, side), np.concatenate(members)
    ids, starts = np.arange(len(members)).astype(str), np.cumsum([0, *map(len, members)])
    basins = Basins(ids, ids, np.zeros(len(ids)), starts, cells, 0.8 * area_km2[cells])
    return Domain(grid, np.arange(side**2), area_km2, basins)


def block(side, rows, columns):
    return np.arange(side**2).reshape(side, side)[rows, columns].ravel()


@cache
def errors(side, range_cells):
    """Each cell's sd, zero in a bare corner, and the correlation matrix."""
    row, column = np.divmod(np.arange(side**2), side)
    sd_mm = (40 + 60 * row / side + 20 * np.sin(column / 3)) * (row + column > side / 4)
    points = np.column_stack([row, column])
    return sd_mm, 0.9 * np.exp(-cdist(points, points) / range_cells) + 0.1 * np.eye(side**2)


def totalled(weights, sd_mm, correlation):
    def within(groups):
        return [correlation[np.ix_(at, at)] for at in groups]

    return totals(weights, [(200 + 5 * sd_mm, sd_mm)], within)[0]


def test_weights_are_shares_of_area():
    domain = domain_of(4, [np.array([0, 15]), np.array([15])])
    weights, area_km2 = area_weights(domain).toarray(), domain.cell_area_km2
    assert_allclose(weights[0, [0, 15]], area_km2[[0, 15]] / area_km2[[0, 15]].sum())
    assert_allclose(weights[1], np.arange(16) == 15)
    assert_allclose(weights[2], area_km2 / area_km2.sum())


def test_small_basins_are_exact():
    weights = area_weights(domain_of(14, [block(14, np.s_[3:9], np.s_[:7]), np.array([100])]))
    sd_mm, correlation = errors(14, 5)
    v = weights.toarray() * sd_mm
    assert_allclose(
        totalled(weights, sd_mm, correlation).sd_mm ** 2, np.diag(v @ correlation @ v.T)
    )


@pytest.mark.parametrize("range_cells", [1.5, 5, 40])
@pytest.mark.parametrize("side", [14, 40], ids=["exact", "sampled"])
def test_the_interval_holds_nine_in_ten_simulated_means(side, range_cells):
    weights = area_weights(domain_of(side, [block(side, np.s_[: side // 2], np.s_[:])]))
    sd_mm, correlation = errors(side, range_cells)
    found = totalled(weights, sd_mm, correlation)
    scores = np.random.default_rng(0).normal(size=(side**2, 4000))
    means_mm = found.mean_mm + ((weights * sd_mm) @ np.linalg.cholesky(correlation) @ scores).T
    assert_allclose(found.sd_mm, means_mm.std(axis=0), rtol=0.07)
    held = (found.quantile_mm(0.05) < means_mm) & (means_mm < found.quantile_mm(0.95))
    assert_allclose(held.mean(axis=0), 0.9, atol=0.03)


@pytest.mark.parametrize("range_cells", [1.5, 5, 40])
@pytest.mark.parametrize(
    ("basins", "rows", "columns"), [(1, 48, 30), (1, 48, 10), (1, 30, 48), (500, 40, 20)]
)
def test_sampling_does_not_fall_in_step_with_the_rows(basins, rows, columns, range_cells):
    """With one sd and a rectangle, evenly spaced draws could all land in a few columns."""
    others = [np.array([0])] * (basins - 1)
    weights = area_weights(domain_of(48, [block(48, np.s_[:rows], np.s_[:columns]), *others]))
    correlation, v = errors(48, range_cells)[1], 50 * weights[[0]].toarray()[0]
    found = totalled(weights, np.full(48**2, 50.0), correlation)
    assert found.sd_mm[0] == pytest.approx(np.sqrt(v @ correlation @ v), rel=0.1)


@pytest.mark.parametrize("shared_error", [0, 1])
def test_independent_errors_average_out_and_a_common_one_does_not(shared_error):
    weights, sd_mm = area_weights(domain_of(40, [np.arange(900)])), errors(40, 5)[0]
    v = weights.toarray() * sd_mm
    found = totalled(weights, sd_mm, np.maximum(np.eye(1600), shared_error))
    assert_allclose(found.sd_mm, v.sum(axis=1) if shared_error else np.linalg.norm(v, axis=1))


def test_a_bare_basin_is_certain():
    (found,) = totals(area_weights(domain_of(4, [np.arange(3)])), np.zeros((1, 2, 16)), None)
    assert not np.any([found.sd_mm, found.quantile_mm(0.05), found.quantile_mm(0.95)])


@pytest.mark.parametrize("level", [0.05, 0.5, 0.95])
def test_quantiles_are_the_gamma_distributions(level):
    mean_mm, sd_mm = np.array([400, 30, 10.0]), np.array([40, 25, 18.0])
    expected = gamma.ppf(level, (mean_mm / sd_mm) ** 2, scale=sd_mm**2 / mean_mm)
    assert_allclose(Totals(mean_mm, sd_mm).quantile_mm(level), expected)


def test_an_interval_holds_its_mean_however_uncertain():
    found = Totals(np.full(4, 0.2), np.array([0, 0.1, 5, 500]))
    assert ((found.quantile_mm(0.05) >= 0) & (found.quantile_mm(0.05) <= 0.2)).all()
    assert (found.quantile_mm(0.95) >= 0.2).all()


def test_representative_cells_give_the_means_of_other_weeks():
    rng = np.random.default_rng(0)
    weights = area_weights(domain_of(200, [np.arange(15_000), np.arange(14_000, 14_050)]))
    height = rng.normal(size=200**2) + np.linspace(-1, 1, 200**2)
    chosen, sample_weights = representative_cells(weights, 300 * height.clip(0))
    assert len(chosen) < 3000
    for snow_line in (-0.5, 0, 1):
        swe_mm = 250 * (height - snow_line).clip(0) * rng.lognormal(0, 0.1, len(height))
        found, expected = sample_weights @ swe_mm[chosen], weights @ swe_mm
        assert_allclose(found, expected, rtol=0.03)
        assert found[1] == pytest.approx(expected[1])


def test_representative_cells_of_a_domain_that_never_has_snow():
    weights = csr_array(np.full((1, 10_000), 1e-4))
    assert representative_cells(weights, np.zeros(10_000))[1].sum() == pytest.approx(1)


@pytest.mark.parametrize("side", [14, 48], ids=["exact", "sampled"])
def test_weeks_share_a_sample_though_their_snow_lies_in_different_places(side):
    weights = area_weights(domain_of(side, [np.arange(side**2)]))
    (sd_mm, near), (_, far) = errors(side, 5), errors(side, 40)
    in_corner = np.isin(np.arange(side**2), block(side, np.s_[-9:], np.s_[-9:]))
    sds_mm, correlations = np.array([2.0 * in_corner, sd_mm, 0 * sd_mm]), [near, far, far]

    def within(groups):
        return [np.array([week[np.ix_(at, at)] for week in correlations]) for at in groups]

    found = totals(weights, [(3 * week_mm, week_mm) for week_mm in sds_mm], within)
    for week, correlation in enumerate(correlations):
        v = weights.toarray()[0] * sds_mm[week]
        assert found[week].mean_mm[0] == pytest.approx(3 * v.sum())
        assert found[week].sd_mm[0] == pytest.approx(np.sqrt(v @ correlation @ v), rel=0.05)
