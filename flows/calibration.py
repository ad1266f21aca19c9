"""The part of every DAG that runs from the lake to a calibrated model."""

from dataclasses import dataclass
from datetime import date

from data_lake.ingest.stations.online import missing_history, require_whole_history
from data_lake.products.product import STANDS_IN
from data_lake.project import Project
from data_lake.settings.mapping import QualitySettings
from data_lake.stations_in_buffer import nearby
from data_lake.store.catalog import Catalog, Ref
from swe_model.core.errors import UserError
from swe_model.core.readings import MIN_BASELINE_YEARS
from swe_model.core.season import water_year
from swe_model.interface import Model
from swe_model.models import make_model
from tasks import calibration, domain, quality, weather
from tasks.step import Run, load
from tasks.weather import Weather

_ENOUGH_YEARS, _ENOUGH_STATIONS = 10, 3
_WITHOUT_HISTORY = "detrended"


@dataclass(frozen=True)
class Normals:
    """What all models of a project share. `catalog` leaves out what lies beyond the buffer."""

    catalog: Catalog
    landscape: Ref
    stations: Ref
    baseline: Ref
    notes: list[str]
    weather: Weather | None = None


@dataclass(frozen=True)
class Calibrated:
    """A model ready to map any week. `notes` go into the products' warnings."""

    normals: Normals
    model: Model
    fit: Ref
    notes: list[str]

    @property
    def weather(self) -> Weather | None:
        """The project's weather stations, if the model uses them."""
        return self.normals.weather if self.model.uses_weather else None


def project_model(project: Project, name: str | None) -> Model:
    """A model with the project's options for it; by default the project's own."""
    name = name or project.settings.model.name
    options = project.settings.models.model_dump().get(name.replace("-", "_"), {})
    return make_model(name, **options)


def fit_normals(run: Run, catalog: Catalog, before: int | None = None) -> Normals:
    """Stations, quality control, climatology and mean maps; from years `before` one, if given."""
    require_whole_history(run.project)
    settings, near = run.project.settings, nearby(run.project, catalog)
    names = sorted(catalog.layers)
    rasters = [catalog.layers[name] for name in names]
    landscape = domain.landscape(run, catalog.terrain, catalog.supplied_maps, names, rasters)
    buffer_km = settings.model.buffer_km
    stations = domain.select_stations(
        run, catalog.stations, catalog.domain, landscape, buffer_km, catalog.flight_lines
    )
    years = baseline_years(run.project, near.station_counts, before)
    checked = quality.quality_control.each(
        run, [(stations, catalog.observations[year], year, settings.quality) for year in years]
    )
    history = calibration.history(run, checked)
    climatology = calibration.climatology(run, stations, history)
    baseline = calibration.mean_maps(run, stations, history, climatology)
    notes = [*near.warnings, *missing_history(run.project)]
    low = Weather.located(run, near.weather, landscape, baseline) if near.weather else None
    return Normals(near.catalog, landscape, stations, baseline, notes, low)


def calibrate(run: Run, normals: Normals, model: Model) -> Calibrated:
    notes = list(normals.notes)
    if model.name == "default" and load(run.project.lake, normals.baseline).mapped is None:
        model = project_model(run.project, _WITHOUT_HISTORY)
        notes.append(
            f"fewer than {MIN_BASELINE_YEARS} years of history: there are no normals, "
            f"and the {model.name} model {STANDS_IN}"
        )
    standardized = calibration.standardize(run, model, normals.baseline)
    fit = calibration.estimate(run, model, normals.baseline, standardized)
    if normals.weather and model.uses_weather:
        years = load(run.project.lake, normals.baseline).history.years.tolist()
        fit = weather.teach(run, model, fit, normals.weather.checked(run, normals.catalog, years))
    return Calibrated(normals, model, fit, notes)


def baseline_years(
    project: Project, counts: dict[int, int], before: int | None = None
) -> list[int]:
    """The configured years or, if few of them have readings and they were not set, all that have.

    `counts` are of the stations that report in each year: one or two cannot define the normals.
    A season still under way is left out, or the calibration would change every week.
    """
    settings = project.settings.model
    known = sorted(year for year in counts if before is None or year < before)
    if not known:
        raise UserError(f"the lake has no year before {before} to calibrate on; raise --from")
    finished = [year for year in known if year < water_year(date.today())] or known
    chosen = [year for year in finished if settings.baseline_from <= year <= settings.baseline_to]
    if not {"baseline_from", "baseline_to"} & settings.model_fields_set:
        needed = min(_ENOUGH_STATIONS, max(counts[year] for year in finished))
        is_enough = sum(counts[year] >= needed for year in chosen) >= _ENOUGH_YEARS
        return chosen if is_enough else finished
    if not chosen:
        raise UserError(
            f"the baseline {settings.baseline_from}-{settings.baseline_to} holds none of the "
            f"years {finished[0]}-{finished[-1]} that can be used; change it in snowgrid.toml"
        )
    return chosen


def checked_year(run: Run, normals: Normals, year: int) -> Ref:
    """One water year's readings after quality control."""
    observations = normals.catalog.observations
    if year not in observations:
        raise UserError(
            f"the lake has no readings in water year {year}, only from {min(observations)} to "
            f"{max(observations)} near the domain; ingest them, or choose another date"
        )
    settings = run.project.settings.quality
    return quality.quality_control(run, normals.stations, observations[year], year, settings)


def screened_readings(run: Run, calibrated: Calibrated, checked: Ref, when: date) -> Ref:
    """The readings that count on a date."""
    readings = quality.weekly_readings(run, checked, when)
    settings = screening_settings(run, calibrated)
    screened = quality.screen(run, calibrated.model, calibrated.fit, readings, settings)
    return with_weather(run, calibrated, screened, when)


def screening_settings(run: Run, calibrated: Calibrated) -> QualitySettings:
    settings, weather = run.project.settings.quality, calibrated.normals.weather
    return weather.unnamed_in(run, settings) if weather else settings


def with_weather(run: Run, calibrated: Calibrated, readings: Ref, when: date) -> Ref:
    """A date's readings with those of the weather stations, if any count."""
    if calibrated.weather is None:
        return readings
    return calibrated.weather.added(run, calibrated.normals.catalog, readings, when)
