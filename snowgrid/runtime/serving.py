"""The deployments of a project, and the runner that carries out their runs."""

import asyncio
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence

from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import FlowFilter
from prefect.client.schemas.schedules import CronSchedule
from prefect.deployments.runner import EntrypointType, RunnerDeployment
from prefect.runner import Runner
from prefect.settings import Settings

from data_lake.project import SETTINGS_FILE, Project
from snowgrid import deployments as entry_points
from swe_model.core.errors import UserError
from swe_model.core.season import water_year
from tasks.alerts import project_key

RUNS_AT_ONCE = 3
"""A backfill and an evaluation still leave room for the weekly run."""

_HOUR = 10
"""Pillows report at midnight, and NRCS has had the morning to check them."""


def weekly_schedule(project: Project) -> CronSchedule:
    settings = project.settings.operations
    cron = settings.cron or f"0 {_HOUR} * * {project.settings.project.weekday[:3]}"
    try:
        return CronSchedule(cron=cron, timezone=settings.timezone)
    except ValueError:
        raise UserError(
            f"{project.root / SETTINGS_FILE}: operations.cron {cron!r} is not a cron schedule; "
            'write it like "0 10 * * mon"'
        ) from None


def deployments(project: Project) -> Iterator[RunnerDeployment]:
    """The forms of those run on demand open on the last finished year that the lake has."""
    last = water_year(project.settings.operations.today()) - 1
    last = min(last, max(project.lake.catalog().observations, default=last))
    years = {"from_year": last, "to_year": last}
    forms = {"weekly": {}, "backfill": years, "evaluate": years, "ingest": {}}
    if project.settings.project.offline:
        del forms["ingest"]
    name = _deployment_name(project)
    for flow, parameters in forms.items():
        deployment = RunnerDeployment.from_flow(
            getattr(entry_points, flow),
            name=name,
            parameters={"project": str(project.root)} | parameters,
            schedules=[weekly_schedule(project)] if flow == "weekly" else [],
            tags=[name],
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        deployment.entrypoint = f"{entry_points.__name__}.{flow}"
        yield deployment


def _deployment_name(project: Project) -> str:
    """The name that the folder has on this server, or else the project's if that is free.

    So a renamed project leaves no schedule behind, and namesakes do not replace each other.
    """
    weekly = FlowFilter.model_validate({"name": {"any_": ["snowgrid-weekly"]}})
    with get_client(sync_client=True) as client:
        found = client.read_deployments(flow_filter=weekly)
    names = {deployment.parameters.get("project"): deployment.name for deployment in found}
    key = project_key(project)
    plain = key.rpartition("-")[0] or key
    return names.get(str(project.root), key if plain in names.values() else plain)


def ui_address(api_url: str) -> str:
    """Where PREFECT_UI_URL says, or else where Prefect Cloud or a server has it for that API."""
    return (
        os.getenv("PREFECT_UI_URL")
        or Settings.model_validate({"api": {"url": api_url}}).ui_url
        or api_url
    )


def register(projects: Sequence[Project]) -> Runner:
    """Schedules stay active while nothing serves them, so a missed run starts late, not never."""
    runner = Runner("snowgrid", limit=RUNS_AT_ONCE, pause_on_shutdown=False)
    for project in projects:
        for deployment in deployments(project):
            runner.add_deployment(deployment)
    return runner


def serve_until_stopped(runner: Runner) -> None:
    """Ctrl-C, a closed terminal and SIGTERM all cancel the runs under way, then return."""
    os.environ["PYTHONSAFEPATH"] = "1"  # Or any file here could hide a library from the runs.
    asyncio.run(_serve(runner))


async def _serve(runner: Runner) -> None:
    if sys.platform == "win32":
        signal.signal(signal.SIGINT, runner.handle_sigterm)
    else:
        loop = asyncio.get_running_loop()
        loop.add_signal_handler(signal.SIGINT, runner.handle_sigterm)
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
            loop.add_signal_handler(signal.SIGHUP, runner.handle_sigterm)
        # A terminal sends Ctrl-C to the runs too, which would crash before they were cancelled.
        # They inherit this thread's mask, so it is blocked here and an idle thread receives it.
        threading.Thread(target=threading.Event().wait, daemon=True).start()
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    await runner.start()
