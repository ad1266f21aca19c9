"""Simulation-based calibration gives the precision a fixed gamma prior.

The paper's is too wide to draw from, and the scaled one depends on the readings' mean.
"""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.special import softmax
from scipy.stats import chisquare, multivariate_t

from benchmarks.papers import seidou
from swe_model.papers.seidou import priors
from swe_model.papers.seidou.conjugate import Survey, condition
from swe_model.papers.seidou.predictive import Predictive
from swe_model.papers.seidou.sampler import Chains, sample_posterior
from tests.support.gaussian import scattered

HIERARCHIES = [
    priors.paper_process,
    priors.paper_markov_field,
    priors.scaled_process,
    priors.scaled_markov_field,
]


def proper(hierarchy):
    """With a gamma prior that can be drawn from, and that does not look at the data."""
    return replace(hierarchy, shape=3.0, rate=12.0, variation=0)


def simulate(hierarchy, sites, rng):
    """Parameters from the prior, and values given them.

    A flat prior cannot be drawn from, but the posterior moves with its coefficient, so any does.
    """
    level = rng.random(len(hierarchy.field.priors))
    variance = hierarchy.rate / rng.gamma(hierarchy.shape)
    trend = rng.normal(size=3) * np.sqrt(variance / hierarchy.trend.precision.clip(0.01))
    root = np.linalg.cholesky(variance * hierarchy.field.covariance(level).among(sites))
    values = hierarchy.trend.drift(sites) @ trend + root @ rng.normal(size=len(sites))
    return Chains(level, np.array(variance), trend), Survey(sites, values)


@pytest.mark.slow
@pytest.mark.parametrize("make", HIERARCHIES)
def test_simulation_based_calibration(make):
    """The truth's rank among posterior draws is uniform (Talts et al. 2018).

    The likelihood is ranked too, since the prior itself would pass on the parameters alone.
    """
    rng, sites = np.random.default_rng(0), seidou.survey(make(seidou.SITES), 1994).sites
    hierarchy, ranks = proper(make(seidou.SITES)), []
    for _ in range(200):
        truth, survey = simulate(hierarchy, sites, rng)
        chains = sample_posterior(hierarchy, survey, 1, rng)
        drawn, true = chains.named(hierarchy), truth.named(hierarchy)
        levels = np.vstack([truth.levels, chains.levels[:, 0]])
        fit = condition(hierarchy, survey, levels).log_likelihood
        ranks.append([(fit[1:] < fit[0]).sum(), *((drawn[k] < true[k]).sum() for k in true)])
    p = [chisquare(np.bincount(column, minlength=5)).pvalue for column in np.transpose(ranks)]
    print(f"least of {len(p)} p-values: {min(p):.3f}")
    assert min(p) > 0.01 / len(p)


def marginal_t(hierarchy, sites, level):
    """SciPy's density of the values with the trend and precision integrated out."""
    drift = hierarchy.trend.drift(sites)
    scatter = hierarchy.field.covariance(level).among(sites)
    scatter += drift / hierarchy.trend.precision @ drift.T
    return multivariate_t(None, scatter * hierarchy.rate / hierarchy.shape, 2 * hierarchy.shape)


@pytest.mark.parametrize("make", HIERARCHIES[2:])
def test_chains_and_predictions_match_brute_force(make):
    rng = np.random.default_rng(2)
    everywhere = scattered(31, rng)
    sites, place, hierarchy = everywhere[:30], everywhere[30:], proper(make(everywhere))
    trend = replace(hierarchy.trend, precision=np.array([0.05, 0.2, 0.2]))
    hierarchy = replace(hierarchy, trend=trend)
    values = simulate(hierarchy, sites, rng)[1].values
    levels, trial = rng.random((400, len(hierarchy.field.priors))), np.linspace(-60, 60, 241)
    extended = np.column_stack([np.tile(values, (len(trial), 1)), trial])
    joint = softmax([marginal_t(hierarchy, everywhere, at).logpdf(extended) for at in levels])
    expected = [marginal_t(hierarchy, sites, level).logpdf(values) for level in levels[:20]]
    ours = condition(hierarchy, Survey(sites, values), levels[:20]).log_likelihood
    assert_allclose(np.diff(ours), np.diff(expected), atol=1e-6)

    chains = sample_posterior(hierarchy, Survey(sites, values), 500, rng)
    assert_allclose(chains.levels.mean(axis=(0, 1)), joint.sum(axis=1) @ levels, atol=0.04)
    predictive = Predictive.of(hierarchy, Survey(sites, values), chains.levels)
    (mean,), (variance,) = predictive.moments(place, "point")
    density = joint.sum(axis=0)
    assert mean == approx(density @ trial, abs=0.08 * variance**0.5)
    assert variance == approx(density @ (trial - mean) ** 2, rel=0.08)


@pytest.mark.parametrize("year", [1994, 1995])
def test_gatineau_trend_is_equation_25(year):
    assert seidou.trend(year)[0][[0, 2]] == approx(seidou.EQ_25[year], abs=3e-4, rel=0)


@pytest.mark.parametrize("model", ["GRP", "MRF"])
def test_gatineau_posteriors(model):
    fits = {year: seidou.fit(seidou.hierarchies()[model], year) for year in (1994, 1995)}
    for year, fitted in fits.items():
        printed = zip(
            ("beta", "beta_x", "beta_z"), *seidou.TABLES_3_TO_6[model, year], strict=False
        )
        for name, mean, sd in printed:
            assert fitted.summaries[name].mean == approx(mean, abs=sd)
        assert all(s.effective_size > 1000 and not s.faults for s in fitted.summaries.values())
    calm_cm, thaw_cm = (seidou.mean_sd_cm(fitted, seidou.grid()) for fitted in fits.values())
    assert thaw_cm > 1.5 * calm_cm
