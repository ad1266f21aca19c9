"""The DAG from a calibrated model to SWE at any places and dates."""

from dataclasses import dataclass
from datetime import date
from threading import Lock

import numpy as np
from cachetools import LRUCache, cached

from data_lake.progress import with_progress
from data_lake.settings.mapping import QualitySettings
from data_lake.store.catalog import Ref
from data_lake.store.lake import Lake
from flows.calibration import Calibrated, checked_year, screening_settings
from flows.remote_sensing import observed_until
from swe_model.core.errors import UserError
from swe_model.core.places import Places
from swe_model.core.prediction import Prediction, Support
from swe_model.core.readings import Season
from swe_model.core.season import water_year
from swe_model.core.threads import one_blas_thread
from swe_model.mapping.maps import Weeks
from swe_model.mapping.water import at_points, over_cells
from swe_model.remote_sensing.update import predict_cells
from tasks.quality import screen
from tasks.remote_sensing import SILENT_WEEKS
from tasks.runtime.lanes import in_lanes
from tasks.step import Run, load
from tasks.weather import with_depths

_STATION_DAYS_A_PROCESS = 50_000
"""Stations times dates. Less work than this is done before another process has started."""
_MOST_PROCESSES = 4
"""Each keeps its own states of the filter, which for the West take most of a gigabyte."""


def predict_places(
    run: Run,
    calibrated: Calibrated,
    places: Places,
    dates: np.ndarray,
    support: Support,
    processes: int = 1,
) -> Prediction:
    """One prediction for each place, on its own date. Lidar and snow cover correct cells.

    Each date is worked by itself, with the readings up to it, so that other dates change none of
    its digits. What dates share is only ever remembered: the filter's earlier weeks, the factor
    of the stations' covariance, and places that are asked for again. A large job may use up to
    so many `processes`, which import the main script again.
    """
    by_date = np.argsort(dates, kind="stable")
    days, starts = np.unique(dates[by_date], return_index=True)
    rows = dict(zip(days.tolist(), np.split(by_date, starts[1:]), strict=True))
    years = sorted(set(map(water_year, rows)))
    checked = {year: _checked(run, calibrated, year) for year in with_progress(years, "years")}
    job = _Job(run, calibrated, screening_settings(run, calibrated), checked, support)
    station_days = len(load(run.project.lake, calibrated.normals.stations)) * len(days)
    worthwhile = max(station_days // _STATION_DAYS_A_PROCESS, 1)
    lanes = _lanes(list(rows), min(processes, worthwhile, _MOST_PROCESSES))
    asked = [[(day, places[rows[day]]) for day in lane] for lane in lanes]
    made = Prediction.joined(in_lanes(job.on_date, asked, "dates"))
    return made[np.argsort(np.concatenate([rows[day] for lane in lanes for day in lane]))]


def _checked(run: Run, calibrated: Calibrated, year: int) -> tuple[Ref, Ref | None]:
    """A year's SWE after quality control, and its depths at weather stations if any count."""
    swe, weather = checked_year(run, calibrated.normals, year), calibrated.weather
    return swe, weather.checked(run, calibrated.normals.catalog, [year])[0] if weather else None


def _lanes(days: list[date], most: int) -> list[list[date]]:
    """Ascending days, in lanes of equal length.

    A date's weekly steps end on that date, so it can take up the filter only from an earlier one
    of the same season and weekday. Such series are laid end to end, and so few are cut. The rest
    of a cut one must filter its winter again, which falls first to the lane that starts soonest.

    >>> days = [date(2019, 3, n) for n in (1, 2, 3, 8, 9, 10)]
    >>> [[day.day for day in lane] for lane in _lanes(days, 2)]
    [[9, 3, 10], [1, 8, 2]]
    """
    series: dict[tuple[int, int], list[date]] = {}
    for day in days:
        series.setdefault((water_year(day), day.weekday()), []).append(day)
    in_series = np.array([day for own in series.values() for day in own])
    return [lane.tolist() for lane in reversed(np.array_split(in_series, min(most, len(days))))]


@dataclass(frozen=True)
class _Job:
    """What the dates of one call have in common. It holds references, and so is quick to send."""

    run: Run
    calibrated: Calibrated
    settings: QualitySettings
    checked: dict[int, tuple[Ref, Ref | None]]
    support: Support

    def on_date(self, asked: tuple[date, Places]) -> Prediction:
        (when, places), run, calibrated = asked, self.run, self.calibrated
        model, fit = calibrated.model, load(run.project.lake, calibrated.fit)
        with one_blas_thread():
            season, at = self._season(when), _located(run.project.lake, calibrated.fit, places)
            if self.support == "cell" and (observed := observed_until(run, calibrated, when)):
                weeks = Weeks.of(model, fit, season)
                return predict_cells(model, fit, weeks, at, observed.loaded(run))
            states = model.update(fit, season, [len(season) - 1])
            land = model.predict(fit, states, at, self.support)[0]
        if self.support == "cell":
            return over_cells(land, at)
        return at_points(land, at, fit.stations.places)

    def _season(self, when: date) -> Season:
        """The steps of `screened_readings`. To store them would cost more than it can save."""
        lake, (swe, depths) = self.run.project.lake, self.checked[water_year(when)]
        model, fit = self.calibrated.model, load(lake, self.calibrated.fit)
        screened = screen.compute(model, fit, load(lake, swe).until(when), self.settings)
        season = with_depths.compute(screened, depths and load(lake, depths), when).season
        if np.isnan(season.swe_mm[-SILENT_WEEKS:]).all():
            raise UserError(
                f"no station reported in the {SILENT_WEEKS} weeks to {when}; ingest more"
            )
        return season


def _what_is_located(lake: Lake, fit: Ref, places: Places) -> tuple:
    return fit, places.positions, *(layer.tobytes() for layer in places.layers.values())


@cached(LRUCache(1), _what_is_located, Lock())
def _located(lake: Lake, fit: Ref, places: Places) -> Places:
    return load(lake, fit).baseline.locate(places)
