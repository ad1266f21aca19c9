"""The weekly flow."""

import datetime as dt
import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from prefect.runtime import deployment, flow_run

from data_lake.preflight import preflight
from data_lake.products import product_folders
from data_lake.progress import with_progress
from data_lake.project import Project
from data_lake.publishing.index import SERIES_FILE, write_basin_series
from data_lake.report.templating import compile_templates
from data_lake.status import owed_weeks, product_day_of
from data_lake.store.catalog import Ref
from flows.calibration import checked_year, project_model
from flows.season import add_week
from flows.week import MapInputs, map_week, prepare
from swe_model.core.season import latest_product_day, water_year
from swe_model.normals.snowpack import exact_curves
from tasks.gate import NotPublishable, validate
from tasks.ingest import ingest_stations
from tasks.monitor import monitor
from tasks.outlook import fetch_runoff
from tasks.publish import Published, publish
from tasks.remote_sensing import update_snow_cover
from tasks.runtime.watched import watched_flow
from tasks.season import Outcome, is_special
from tasks.step import Run, as_task

logger = logging.getLogger("snowgrid")


def warm_up(project: Project) -> None:
    """Do what every week needs, and no step stores, while there is a server to wait for."""
    project.lake.check_ahead()
    exact_curves()
    compile_templates()


def date_to_map(project: Project, given: dt.date | None) -> dt.date | None:
    """A deployment maps the week for which it was scheduled, which is none out of season."""
    settings, weekday = project.settings.operations, project.settings.project.weekday_number
    if given or deployment.id is None:
        return given or latest_product_day(settings.today(), weekday)
    return product_day_of(settings.local_date(flow_run.scheduled_start_time), weekday)


def _period(project: Project, parameters: Mapping[str, Any]) -> object:
    return date_to_map(project, parameters["date"]) or "out of season"


@watched_flow("snowgrid-weekly", _period)
def weekly(
    project: str, date: dt.date | None = None, model: str | None = None, members: int = 0
) -> Published | None:
    """Publish the product of one date.

    Args:
        project: The project folder.
        date: By default the latest product day, with the season's missed and revised weeks.
        model: The model; by default the project's own.
        members: How many equally likely fields to draw as well.
    """
    opened = Project.open(project)
    when = date_to_map(opened, date)
    if when is None:
        logger.info("Out of season: products are made from October to July.")
        return None
    preflight(opened, models=[model], when=date, members=members)
    run = Run(opened, when)
    unfetched = [*update_snow_cover(run, when), *fetch_runoff(run)]
    snapshot = ingest_stations(run)
    inputs = prepare(run, snapshot, project_model(opened, model), members)
    checked = checked_year(run, inputs.calibrated.normals, water_year(when))
    redone = []
    if date is None and model in (None, opened.settings.model.name):
        redone = catch_up(run, inputs, checked, when)
    noted = replace(
        inputs.calibrated, notes=[*inputs.calibrated.notes, *unfetched, *snapshot.notes]
    )
    inputs = replace(inputs, calibrated=noted)
    results = validate(run, map_week(run, inputs, checked, when, members))
    published = publish(run, results)
    if (published.is_new or redone) and (opened.products / SERIES_FILE).exists():
        write_basin_series(opened)
    monitor(run, results, published, snapshot.catalog.service_checked_at)
    return published


def catch_up(run: Run, inputs: MapInputs, checked: Ref, before: dt.date) -> list[dt.date]:
    """Publish the season's earlier weeks that are missing or whose inputs have changed.

    They are one task, so that the graph of a run in April reads like one in October.
    """
    project = run.project
    published = product_folders.published_dates(project.products)
    owed = owed_weeks(published, project.settings.project.weekday_number, before)
    weeks = [week for week in owed if week < before and not is_special(project, week)]
    settled = replace(inputs, stale=None)  # Today's outage says nothing of earlier weeks.

    def work(*_: Ref) -> tuple[list[dt.date], bool]:
        outcome = Outcome(water_year(before))
        for week in with_progress(weeks, "  weeks"):
            try:
                add_week(outcome, project, settled, checked, week)
            except NotPublishable as error:
                logger.warning("%s", error)
            if week in outcome.published:
                logger.info("Published the earlier week %s", week)
        return outcome.published, not outcome.published

    edges = checked, inputs.past
    return as_task("missed and revised weeks", run, work, *edges) if weeks else []
