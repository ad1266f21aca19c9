"""Every use of Prefect beyond its public interface. Check each when its minor version is raised.

A test keeps such imports out of all other modules. They are made inside the functions, because
the server's process and a run's each need only their own half.
"""

import logging
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

_NEVER_SECONDS = str(365 * 86_400)

ONE_RUN_SETTINGS = {
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",
    "PREFECT_SERVER_EVENTS_STREAM_OUT_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_BATCH_SIZE": "50",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_FLUSH_INTERVAL": _NEVER_SECONDS,
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "50",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": _NEVER_SECONDS,
}
"""A single run needs its records kept, and no blocks, automations or live streams.

Its records are written in batches, the last of them when the server stops. None is written by a
timer: `has_queued_events` cannot see such a write, so the stop would cancel it halfway.
"""


def link_result(state: Any, result: Any) -> None:
    """Have the UI draw an edge from the task that ended in a state to those that use its result."""
    from prefect.utilities.engine import link_state_to_task_run_result

    link_state_to_task_run_result(state, result)


def console_handlers() -> list[logging.Handler]:
    """The handlers with which Prefect prints its log."""
    import prefect.main  # noqa: F401  (sets the logging up)
    from prefect.logging.handlers import PrefectConsoleHandler

    return [own for own in logging.getLogger().handlers if isinstance(own, PrefectConsoleHandler)]


def ui_log_handler() -> logging.Handler:
    """A handler that sends records to the log of the current run."""
    from prefect.logging.handlers import APILogHandler

    return APILogHandler()


def report_directly() -> None:
    """Make a pool's worker send its events and logs to the server itself.

    The thread that would relay them ignores the flow's settings, and starts a second server when
    the first is not in Prefect's profile.
    """
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import set_api_log_sink

    EventsWorker.set_client_override(None)
    set_api_log_sink(None)


def send_records() -> None:
    """Wait until this process has sent all its events and logs."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    # Where an event loop runs, as in a notebook, these return without waiting.
    with ThreadPoolExecutor(2) as no_loop:
        for sent in [no_loop.submit(own.drain_all) for own in (EventsWorker, APILogWorker)]:
            sent.result()


def server_app(*, full: bool) -> Any:
    """The server as an ASGI application. A `full` one has the UI and the scheduler."""
    from prefect.server import api
    from prefect.server.api import server

    # A request prepares every route that it is tried against, so those of a run go first.
    used = api.flows, api.flow_runs, api.csrf_token, api.admin, api.logs, api.artifacts, api.events
    routers = [own.router for own in used]
    server.API_ROUTERS = tuple(  # type: ignore[assignment]
        sorted(server.API_ROUTERS, key=lambda router: not any(router is own for own in routers))
    )
    return server.create_app(ephemeral=not full)


def load_client() -> None:
    """Import what Prefect would only once a flow has begun, while there is time to spare."""
    import fastapi.encoders  # noqa: F401
    import prefect.flow_engine
    import prefect.task_engine  # noqa: F401


def sqlite_file() -> Path | None:
    """The server's database, if that is a file."""
    from prefect.settings import PREFECT_SERVER_DATABASE_CONNECTION_URL
    from sqlalchemy import make_url

    url = make_url(PREFECT_SERVER_DATABASE_CONNECTION_URL.value())
    path = Path(url.database or "")
    return path if url.get_backend_name() == "sqlite" and path.is_absolute() else None


async def create_database(path: Path) -> None:
    """Build a new SQLite database aside: one killed amid its migrations could never be opened."""
    from prefect.server.database import provide_database_interface
    from prefect.server.database.configurations import AioSqliteConfiguration
    from prefect.server.database.dependencies import temporary_database_config

    draft = path.with_name(".new-database") / path.name
    shutil.rmtree(draft.parent, ignore_errors=True)
    draft.parent.mkdir()
    with temporary_database_config(AioSqliteConfiguration(f"sqlite+aiosqlite:///{draft}")):
        database = provide_database_interface()
        await database.create_db()
        await (await database.engine()).dispose()
    draft.replace(path)
    shutil.rmtree(draft.parent)


def has_queued_events() -> bool:
    """Task runs reach the server's database through a queue, which it drops when it stops."""
    from prefect.server.utilities.messaging.memory import METRICS

    return METRICS["events"]["consumed"] < METRICS["events"]["published"]
