"""The mistakes that can be refused at once, before Prefect is loaded or a server started."""

from collections.abc import Iterable
from datetime import date

from data_lake.project import Project
from data_lake.store.catalog import Catalog
from swe_model.core.errors import UserError
from swe_model.core.places import widened
from swe_model.core.season import water_year
from swe_model.models import make_model


def preflight(
    project: Project,
    *,
    models: Iterable[str | None] = (None,),
    when: date | None = None,
    years: tuple[int, int] | None = None,
) -> None:
    """Check the models (None is the project's own), a date, and a first and last water year.

    An offline lake must hold the readings already; another may yet get them from NRCS.
    """
    for name in models:
        make_model(name or project.settings.model.name)
    today = max(project.settings.operations.today(), date.today())
    if when and when > today:
        raise UserError(f"{when} is in the future; choose a date up to {today}")
    if years and years[0] > years[1]:
        raise UserError(f"--from {years[0]} is after --to {years[1]}; swap them")
    if years and years[0] > water_year(today):
        raise UserError(f"water year {years[0]} is in the future; lower --from")
    catalog = project.lake.catalog()
    held = sorted(catalog.observations)
    if not project.settings.project.offline:
        return
    if not held:
        raise UserError("the lake has no readings; load some with `snowgrid ingest`")
    cure = f"only for water years {held[0]} to {held[-1]}; ingest them, or choose"
    if when and water_year(when) not in held:
        raise UserError(f"the lake has no readings for the season of {when}, {cure} another --date")
    if years and not any(years[0] <= year <= years[1] for year in held):
        raise UserError(f"the lake has no readings from {years[0]} to {years[1]}, {cure} others")
    _check_stations_near(project, catalog)


def _check_stations_near(project: Project, catalog: Catalog) -> None:
    assert catalog.domain and catalog.stations
    buffer_km = project.settings.model.buffer_km
    west, south, east, north = widened(project.lake.get(catalog.domain).grid.bounds, buffer_km)
    rows = project.lake.table(catalog.stations, columns=["latitude", "longitude"]).to_pandas()
    if rows.latitude.isna().all():
        raise UserError("no station has a position; load a list with `snowgrid ingest --stations`")
    if not (rows.latitude.between(south, north) & rows.longitude.between(west, east)).any():
        raise UserError(
            f"no station in the lake lies within {buffer_km:g} km of the domain; check their "
            "positions, ingest nearer ones, or raise buffer_km in snowgrid.toml"
        )
