"""Seidou et al.'s hierarchical models. Each week is fitted alone, so they need no history."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.errors import UserError
from swe_model.core.places import Places
from swe_model.core.prediction import TRACE_MM, Prediction, Support
from swe_model.core.readings import Season
from swe_model.core.rectified import rectified
from swe_model.geostat.covariance import to_correlation
from swe_model.geostat.ensemble import check_ensemble_size
from swe_model.interface import Description, Fit, Model, Test, hidden_groups
from swe_model.normals.baseline import Baseline
from swe_model.papers.seidou import priors
from swe_model.papers.seidou.diagnostics import Summary, convergence_warnings
from swe_model.papers.seidou.predictive import Predictive
from swe_model.papers.seidou.priors import Hierarchy
from swe_model.papers.seidou.quadrature import Quadrature
from swe_model.papers.seidou.sampler import CHAINS, sample_posterior
from swe_model.papers.seidou.weeks import ENOUGH_STATIONS, Week

MAX_STATIONS = 400
"""Every draw factorizes a matrix of the stations."""

MAX_STATION_CELLS = 40_000_000
"""Every map kriges each cell from all stations, once for each component of the mixture."""

BayesFit = Fit[Hierarchy]


@dataclass(frozen=True)
class Posterior:
    week: Week
    predictive: Predictive
    summaries: dict[str, Summary]


@dataclass(frozen=True)
class Hierarchical(Model[Hierarchy, Posterior | None]):
    """The state is None before the season's first survey, and its predictions are NaN."""

    priors: Literal["scaled", "paper"] = "scaled"
    draws: int = 1000
    seed: int = 0

    @abstractmethod
    def hierarchy(self, network: Places) -> Hierarchy: ...

    def check_size(self, stations: int, cells: int) -> None:
        if stations > MAX_STATIONS or max(stations, 100) * cells > MAX_STATION_CELLS:
            counted = f"{stations:,} stations and " if stations else ""
            raise UserError(
                f"{self.name} is too slow for {counted}{cells:,} cells; map one basin, "
                "lower buffer_km in snowgrid.toml, or use --model default"
            )

    def estimate(self, baseline: Baseline, standardized: Any) -> Hierarchy:
        """Only where the stations stand is used."""
        return self.hierarchy(baseline.stations.places)

    def update(self, fit: BayesFit, season: Season, steps: Sequence[int]) -> list[Posterior | None]:
        weeks = [_week(fit, season, step) for step in steps]
        if not any(weeks):
            raise UserError(
                f"{self.name} needs readings at {fit.parameters.least_sites} or more sites in one "
                f"week, and water year {season.year} has none by this date; choose a later date"
            )
        dated = [(step - week.age, week) for step, week in zip(steps, weeks, strict=True) if week]
        fitted = {when: self._fit(fit.parameters, week) for when, week in dict(dated).items()}
        return [
            Posterior(week, *fitted[step - week.age]) if week else None
            for step, week in zip(steps, weeks, strict=True)
        ]

    def predict(
        self, fit: BayesFit, states: Sequence[Posterior | None], places: Places, support: Support
    ) -> Prediction:
        mean, variance = np.full((2, len(states), len(places)), np.nan)
        for k, state in enumerate(states):
            if state:
                mean[k], variance[k] = state.predictive.moments(places, support)
                variance[k] += state.week.change
        return _in_mm(fit, mean, variance)

    def correlation(self, fit: BayesFit, state: Posterior | None, places: Places) -> Array:
        assert state
        return to_correlation(state.predictive.error_covariance(places) + state.week.change)

    def sample(
        self,
        fit: BayesFit,
        state: Posterior | None,
        places: Places,
        members: int,
        rng: np.random.Generator,
    ) -> Array:
        """Each member has its own hyperparameters, variance, trend and field."""
        assert state
        check_ensemble_size(members, len(places))
        fields = state.predictive.draw(places, members, rng)
        fields += rng.normal(0, np.sqrt(state.week.change), (members, 1))
        swe_mm = fields.clip(0) ** fit.parameters.power
        return np.where(swe_mm < TRACE_MM, 0, swe_mm)

    def hindcast(
        self, fit: BayesFit, season: Season, steps: Sequence[int], places: Places
    ) -> Array:
        """With no chains: each week's hyperparameters are fixed by a coarse quadrature."""
        places = Places(places.latitude, places.longitude, places.elevation_m)
        mean, variance = np.full((2, len(steps), len(places)), np.nan)
        for k, week, quadrature in _quadratures(fit, season, steps, coarseness=2):
            predictive = quadrature.at_mean_level(week.survey.values)
            mean[k], variance[k] = predictive.moments(places, "cell")
            variance[k] += week.change
        return _in_mm(fit, mean, variance).mean_mm

    def leave_out(
        self, fit: BayesFit, season: Season, steps: Sequence[int], targets: Array, test: Test
    ) -> Prediction:
        """The same as a new fit by quadrature: nothing is held fixed but the priors.

        Earlier weeks are not used, so `outage` is `gauged`.
        """
        if test == "forecast":
            return _forecast(fit, season, steps, targets)
        moments = np.full((2, len(steps), len(targets)), np.nan)
        groups = hidden_groups(fit.stations, targets, test)
        for k, week, quadrature in _quadratures(fit, season, steps):
            read = np.flatnonzero(week.site[targets] >= 0)
            hidden = [week.sites_of(groups[target]) for target in read]
            moments[:, k, read] = quadrature.leave_out(week.survey.values, hidden)
        return _in_mm(fit, *moments)

    def describe(self, fit: BayesFit, state: Posterior | None) -> Description:
        assert state
        hierarchy, sites = fit.parameters, len(state.week.survey.values)
        parameters = {
            "priors": self.priors,
            "scale": "mm" if hierarchy.power == 1 else "square root of mm",
            "sites": sites,
            "draws": CHAINS * self.draws,
            "seed": self.seed,
            "beta_x_per_km": float(hierarchy.trend.spread[0]),
            "beta_z_per_m": float(hierarchy.trend.spread[1]),
            **{name: asdict(summary) for name, summary in state.summaries.items()},
        }
        warnings = convergence_warnings(state.summaries, f"models.{self.name.replace('-', '_')}")
        return Description(parameters, warnings + _data_warnings(state.week))

    def _fit(self, hierarchy: Hierarchy, week: Week) -> tuple[Predictive, dict[str, Summary]]:
        rng = np.random.default_rng(self.seed)
        chains = sample_posterior(hierarchy, week.survey, self.draws, rng)
        summaries = {name: Summary.of(draws) for name, draws in chains.named(hierarchy).items()}
        return Predictive.of(hierarchy, week.survey, chains.levels), summaries


@dataclass(frozen=True)
class BayesProcess(Hierarchical):
    name = "bayes-grp"

    def hierarchy(self, network: Places) -> Hierarchy:
        return (priors.paper_process if self.priors == "paper" else priors.scaled_process)(network)


@dataclass(frozen=True)
class BayesMarkovField(Hierarchical):
    name = "bayes-mrf"

    def hierarchy(self, network: Places) -> Hierarchy:
        is_paper = self.priors == "paper"
        return (priors.paper_markov_field if is_paper else priors.scaled_markov_field)(network)


def _week(fit: BayesFit, season: Season, step: int) -> Week | None:
    return Week.ending(fit.parameters, fit.stations, season.swe_mm[: step + 1])


def _quadratures(
    fit: BayesFit, season: Season, steps: Sequence[int], coarseness: int = 1
) -> Iterator[tuple[int, Week, Quadrature]]:
    """The position of each step that has a survey. Weeks with the same sites share the work."""
    alike: dict[bytes, list[tuple[int, Week]]] = {}
    for k, step in enumerate(steps):
        if week := _week(fit, season, step):
            alike.setdefault(week.site.tobytes(), []).append((k, week))
    for weeks in alike.values():
        quadrature = Quadrature.of(fit.parameters, weeks[0][1].survey.sites, coarseness)
        yield from ((k, week, quadrature) for k, week in weeks)


def _forecast(fit: BayesFit, season: Season, steps: Sequence[int], targets: Array) -> Prediction:
    """A station keeps its last reading or, if it had none, what the others said of it."""
    mean, variance = np.full((2, len(steps), len(targets)), np.nan)
    for k, step in enumerate(steps):
        if week := _week(fit, season[:step].with_next_week(), step) if step else None:
            values, site = week.survey.values, week.site[targets]
            mean[k], variance[k] = values[site], week.change
            if (unread := site < 0).any():
                quadrature = Quadrature.of(fit.parameters, week.survey.sites, coarseness=2)
                places = fit.stations.places[targets[unread]]
                mean[k, unread], own = quadrature.at_mean_level(values).moments(places, "point")
                variance[k, unread] += own
    return _in_mm(fit, mean, variance)


def _in_mm(fit: BayesFit, mean: Array, variance: Array) -> Prediction:
    return rectified(mean, np.sqrt(variance), fit.parameters.power)


def _data_warnings(week: Week) -> list[str]:
    sites = len(week.survey.values)
    found = {
        f"the latest survey is {week.age} week(s) old and is carried forward unchanged": week.age,
        f"few stations reported, so {week.borrowed} readings of the week before are used as well": (
            week.borrowed
        ),
        f"with {sites} site(s) the priors say more than the readings": sites < ENOUGH_STATIONS,
    }
    return [warning for warning, applies in found.items() if applies]
