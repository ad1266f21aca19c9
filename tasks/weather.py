"""Snow depth at weather stations: from the lake's readings to what a model takes."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from data_lake.settings.mapping import QualitySettings
from data_lake.store.catalog import Catalog, Ref
from swe_model.core.depths import WeatherStations
from swe_model.core.season import WEEK_DAYS, water_year, weeks_until
from swe_model.core.terrain import Landscape
from swe_model.interface import Fit, Model
from swe_model.normals.baseline import Baseline
from swe_model.outlook.past import LAST_DAY
from swe_model.quality.checked import WeeklyReadings
from swe_model.quality.snow_depth import DAYS, FIRST_DAY, DailyDepths, Fault, check_depths
from tasks.step import Run, load, step

_MOST_APART_M = 300
"""A listed elevation that is further than this from the DEM's gives way to the DEM's."""


@dataclass(frozen=True)
class Weather:
    """A project's weather stations, located on the `baseline`."""

    stations: Ref
    baseline: Ref

    @classmethod
    def located(cls, run: Run, table: Ref, landscape: Ref, baseline: Ref) -> "Weather":
        return cls(_select_stations(run, table, landscape, baseline), baseline)

    def unnamed_in(self, run: Run, settings: QualitySettings) -> QualitySettings:
        """The settings less these stations, which the pillows' checks would call unknown."""
        lists = {"exclude": settings.exclude, "trust": settings.trust}
        ids = set(load(run.project.lake, self.stations).ids) if any(lists.values()) else set()
        kept = {key: tuple(n for n in names if n not in ids) for key, names in lists.items()}
        return settings.model_copy(update=kept)

    def checked(self, run: Run, catalog: Catalog, years: list[int]) -> list[Ref]:
        """Each year's `DailyDepths` after quality control, or None if it has no depth."""
        return _quality_control.each(run, self.calls(run, catalog, years))

    def added(self, run: Run, catalog: Catalog, readings: Ref, when: date) -> Ref:
        """A date's weekly readings, with the weather stations' up to that date."""
        return with_depths(run, readings, *self.checked(run, catalog, [water_year(when)]), when)

    def calls(self, run: Run, catalog: Catalog, years: list[int]) -> list[tuple]:
        """All that `checked` depends on, for each year."""
        settings, tables = run.project.settings.quality, catalog.observations
        return [(self.stations, self.baseline, tables[year], year, settings) for year in years]


@step("select weather stations")
def _select_stations(table: pa.Table, landscape: Landscape, baseline: Baseline) -> WeatherStations:
    """Those of the table that stand on the DEM."""
    rows = table.to_pandas().dropna(subset=["latitude", "longitude"])
    places = landscape.places(*rows[["latitude", "longitude"]].to_numpy(float).T)
    listed_m = rows.elevation_m.to_numpy(float)
    is_credible = np.abs(listed_m - places.elevation_m) <= _MOST_APART_M
    places = replace(places, elevation_m=np.where(is_credible, listed_m, places.elevation_m))
    names = rows["name"].fillna("").to_numpy(str)
    stations = WeatherStations(rows.station_id.to_numpy(str), names, places)
    stations = stations[np.isfinite(places.elevation_m)]
    return replace(stations, places=baseline.locate(stations.places)) if len(stations) else stations


@step("quality control of snow depth")
def _quality_control(
    stations: WeatherStations,
    baseline: Baseline,
    observations: pa.Table,
    year: int,
    settings: QualitySettings,
) -> DailyDepths | None:
    """A year's table, of the stations that report in it: so a new station changes no old year."""
    index = pc.index_in(observations["station_id"], pa.array(stations.ids, pa.string()))
    used = pc.and_(pc.is_valid(index), pc.is_finite(observations["snow_depth_mm"]))
    rows = observations.select(["date", "snow_depth_mm", "flag"]).filter(used)
    if not len(rows):
        return None
    reporting, column = np.unique(index.filter(used).to_numpy(), return_inverse=True)
    row = (rows["date"].to_numpy() - np.datetime64(date(year, 4, 1))).astype(int) - FIRST_DAY
    ids, shape = stations.ids[reporting], (DAYS, len(reporting))
    depth_mm, fault = np.full(shape, np.nan, np.float32), np.zeros(shape, np.uint8)
    depth_mm[row, column] = rows["snow_depth_mm"].to_numpy()
    trusted = np.isin(ids, settings.trust)
    suspect = pc.equal(rows["flag"], "suspect").fill_null(False).to_numpy() & ~trusted[column]
    excluded = np.isin(ids, settings.exclude)[column]
    fault[row, column] = np.where(excluded, Fault.EXCLUDED, suspect * Fault.SUSPECT)
    pillows = baseline.stations.places[baseline.stations.is_pillow]
    daily = DailyDepths(stations[reporting], depth_mm, fault)
    return check_depths(daily, pillows, trusted)


@step("weekly snow depth", is_quiet=True)
def with_depths(readings: WeeklyReadings, year: DailyDepths | None, when: date) -> WeeklyReadings:
    weather = year.weekly(weeks_until(when)) if year else None
    return replace(readings, season=replace(readings.season, weather=weather))


@step("normals of low ground", is_quiet=True)
def teach(model: Model, fit: Fit, years: list[DailyDepths | None]) -> Fit:
    """The fit, with what the baseline's weather stations say is normal around them."""
    weekly = [year and year.weekly(WEEK_DAYS[WEEK_DAYS <= LAST_DAY]) for year in years]
    return model.with_weather(fit, [year for year in weekly if year])
