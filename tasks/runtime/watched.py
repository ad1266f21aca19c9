"""What every top-level flow has: a run named by project and date, tidy logs, alerts, and
a cache that is trimmed after it.
"""

import logging
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from prefect import Flow, flow
from prefect.client.schemas import FlowRun
from prefect.runtime import flow_run
from prefect.states import State

from data_lake.project import Project
from data_lake.store.prune import trim_cache
from swe_model.core.errors import UserError
from tasks.alerts import FAILED, alert, title
from tasks.runtime.logs import tidy_logs

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")
Period = Callable[[Project, Mapping[str, Any]], object]


def _years(project: Project, parameters: Mapping[str, Any]) -> str:
    return f"{parameters['from_year']}-{parameters['to_year']}"


def watched_flow(
    name: str, period: Period = _years, **options: Any
) -> Callable[[Callable[Parameters, Result]], Flow[Parameters, Result]]:
    """`prefect.flow` for a function whose `project` parameter is a project's folder.

    `period` gives the rest of a run's name, from the project and the parameters.
    """

    def run_name() -> str:
        parameters = flow_run.parameters
        try:
            project = Project.open(parameters["project"])
        except UserError:
            return Path(parameters["project"]).name or name  # The flow will say what is wrong.
        return f"{title(project)} {period(project, parameters)}"

    tidy_logs()
    hooks: list[Any] = [_alert_failure]
    options |= {"on_completion": [_trim_cache], "on_failure": hooks, "on_crashed": hooks}
    return flow(name=name, flow_run_name=run_name, **options)


def _trim_cache(flow: Flow, flow_run: FlowRun, state: State) -> None:
    with suppress(UserError, OSError):  # The run's work is done, and the next will try again.
        project = Project.open(flow_run.parameters["project"])
        if (trimmed := trim_cache(project.lake, 1e6 * project.settings.storage.cache_mb)).sizes:
            logging.getLogger("snowgrid").info("Trimmed the cache by %s.", trimmed)


def _alert_failure(flow: Flow, flow_run: FlowRun, state: State) -> None:
    cause = (state.message or "").removeprefix("Flow run encountered an exception: ")
    message = f"{flow.name} failed: {cause}"
    if flow_run.deployment_id:  # No command is there to print it.
        logging.getLogger("snowgrid").error("%s", message)
    with suppress(UserError):  # Without the project there is only Prefect's own event.
        project = Project.open(flow_run.parameters["project"])
        alert(project, FAILED, message)
