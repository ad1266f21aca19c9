"""The interface that every model has."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar, Generic, Literal, TypeVar

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.depths import Depths
from swe_model.core.places import Places, Stations
from swe_model.core.prediction import Prediction, Support
from swe_model.core.readings import Season
from swe_model.geostat.ensemble import correlated_scores
from swe_model.geostat.variogram import Variogram
from swe_model.normals.baseline import Baseline

Parameters = TypeVar("Parameters")
State = TypeVar("State")

Test = Literal["ungauged", "gauged", "outage", "forecast"]
"""What is hidden: a whole site in all years; a station's season; its last weeks; a whole week."""

OUTAGE_WEEKS = 4

NO_STRUCTURE = "no spatial structure was found: the stations say little about the land between them"


@dataclass(frozen=True)
class Fit(Generic[Parameters]):
    """A calibrated model: the baseline, and the parameters estimated from it."""

    baseline: Baseline
    parameters: Parameters

    @property
    def stations(self) -> Stations:
        return self.baseline.stations


@dataclass(frozen=True)
class Description:
    """For the manifest and the report. `fitted` is the model's semivariance at the same lags."""

    parameters: dict[str, Any]
    warnings: list[str] = field(default_factory=list)
    variogram: Variogram | None = None
    fitted: Array | None = None


@dataclass(frozen=True)
class Model(ABC, Generic[Parameters, State]):
    """The stages of the pipeline. A model's fields are its options.

    Parameters and states are stored between stages, so they are frozen dataclasses of arrays
    and plain values. Places have been through `Baseline.locate`. Steps ascend.
    """

    name: ClassVar[str]
    named: ClassVar[dict[str, type["Model"]]] = {}
    grid_support: ClassVar[Support] = "point"
    """Most models take a cell to hold what a pillow there would, and so must their normal."""
    uses_weather: ClassVar[bool] = False
    """Whether snow depth at weather stations, `Season.weather`, changes its predictions."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "name" in vars(cls):
            Model.named[cls.name] = cls

    def check_size(self, stations: int, cells: int) -> None:
        """Raise a `UserError` at once if the domain is too large for this model."""

    def standardize(self, baseline: Baseline) -> Any:
        """Whatever `estimate` needs of the baseline's anomalies."""

    @abstractmethod
    def estimate(self, baseline: Baseline, standardized: Any) -> Parameters:
        """Estimate the parameters that serve every season."""

    def calibrate(self, baseline: Baseline) -> Fit[Parameters]:
        return Fit(baseline, self.estimate(baseline, self.standardize(baseline)))

    def with_weather(self, fit: Fit[Parameters], years: Sequence[Depths]) -> Fit[Parameters]:
        """The fit with what the weather stations' baseline years teach, if the model uses them."""
        return fit

    @abstractmethod
    def update(self, fit: Fit[Parameters], season: Season, steps: Sequence[int]) -> list[State]:
        """What is known at each step from the readings up to it.

        At a step with no readings, such as that of `Season.with_next_week`, it is a forecast.
        """

    @abstractmethod
    def predict(
        self, fit: Fit[Parameters], states: Sequence[State], places: Places, support: Support
    ) -> Prediction:
        """SWE at `(state, place)`, for states that came from one call of `update`."""

    @abstractmethod
    def correlation(self, fit: Fit[Parameters], state: State, places: Places) -> Array:
        """The correlation matrix of the errors of cell predictions, the mean map's included."""

    @abstractmethod
    def leave_out(
        self, fit: Fit[Parameters], season: Season, steps: Sequence[int], targets: Array, test: Test
    ) -> Prediction:
        """Predict the readings at `(step, target station)` with what the test hides left out.

        Entries at which the target has no reading are not used, and may be NaN.
        """

    @abstractmethod
    def describe(self, fit: Fit[Parameters], state: State) -> Description:
        """The parameters in plain JSON values, and any warnings about the fit."""

    def predict_with_normal(
        self, fit: Fit[Parameters], states: Sequence[State], cells: Places
    ) -> tuple[Prediction, Array | None]:
        """`predict` for cells, and the first state's normal there if the model finds it anyway."""
        return self.predict(fit, states, cells, "cell"), None

    def correlations(
        self, fit: Fit[Parameters], states: Sequence[State], places: Places, groups: Sequence[Array]
    ) -> Iterator[Array]:
        """`correlation` within each group of indices, `(state, place, place)`.

        A model may be able to share work among the groups and the states.
        """
        for group in groups:
            yield np.array([self.correlation(fit, state, places[group]) for state in states])

    def leave_out_each(
        self,
        fit: Fit[Parameters],
        season: Season,
        steps: Sequence[int],
        targets: Array,
        tests: Sequence[Test],
    ) -> dict[Test, Prediction]:
        """`leave_out` for several tests, which a model may be able to do together."""
        return {test: self.leave_out(fit, season, steps, targets, test) for test in tests}

    def leave_out_weather(
        self, fit: Fit[Parameters], season: Season, steps: Sequence[int]
    ) -> Prediction:
        """SWE on the ground at `(step, weather station)`, each station hidden in all years."""
        assert season.weather
        return self.predict(fit, self.update(fit, season, steps), season.weather.places, "cell")

    def hindcast(
        self, fit: Fit[Parameters], season: Season, steps: Sequence[int], places: Places
    ) -> Array:
        """Mean SWE in cells, `(step, place)`, for time series. A model may have a quicker way."""
        return self.predict(fit, self.update(fit, season, steps), places, "cell").mean_mm

    def sample(
        self,
        fit: Fit[Parameters],
        state: State,
        places: Places,
        members: int,
        rng: np.random.Generator,
    ) -> Array:
        """Equally likely SWE in cells, `(member, place)`."""
        scores = correlated_scores(partial(self.correlation, fit, state), places, members, rng)
        return self.predict(fit, [state], places, "cell").at_score(scores).astype(np.float32)

    def memory(self, fit: Fit[Parameters], season: Season) -> Any:
        """What this process has worked out for a season and next week's can `take_up`, if anything.

        It only saves time: no result may depend on it.
        """

    def take_up(self, fit: Fit[Parameters], memory: Any) -> None:
        """Accept another process's `memory`."""

    def innovations(self, fit: Fit[Parameters], season: Season) -> Array:
        """Each reading's surprise given earlier weeks and its neighbours, in sd; NaN if unknown."""
        return np.full(season.swe_mm.shape, np.nan)


def hidden_groups(stations: Stations, targets: Array, test: Test) -> list[Array]:
    """For each target, the stations that a test hides with it, its own index first."""
    return [stations.sites[at] if test == "ungauged" else np.array([at]) for at in targets]


def within(groups: list[Array], used: Array) -> tuple[Array, list[Array]]:
    """Which groups have their first station among `used`, and those groups as positions in it."""
    position = {station: i for i, station in enumerate(used.tolist())}
    present = np.array([group[0] in position for group in groups], bool)
    return present, [
        np.array([position[station] for station in group.tolist() if station in position])
        for group in groups
        if group[0] in position
    ]
