"""Finding or starting the Prefect server that a command's flow reports to.

A command refuses what it can with `data_lake.preflight`, then calls its flow, made with
`tasks.runtime.watched.watched_flow`, inside `prefect_server()`.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path

from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

from snowgrid.runtime.server_process import HOST
from swe_model.core.errors import UserError

LOG_FILE = "snowgrid-server.log"
_STOP_SECONDS = 90


@contextmanager
def prefect_server(ui_port: int | None = None) -> Iterator[str]:
    """Use the configured server, or run one on loopback for as long as the block. Yields its API.

    Given a port, the server has the UI and the scheduler. With or without, it keeps its records
    in Prefect's own database, so that a later UI shows them.
    """
    if url := PREFECT_API_URL.value():
        _check_reachable(url)
        yield url
        return
    with _own_server(ui_port) as url, _pointed_at(url):
        try:
            yield url
        finally:
            _send_records()


def _check_reachable(url: str) -> None:
    from httpx import HTTPError, InvalidURL
    from prefect.client.orchestration import get_client
    from prefect.settings import PREFECT_CLIENT_MAX_RETRIES

    from tasks.runtime.logs import tidy_logs

    tidy_logs()
    try:
        with (
            temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 0}),
            get_client(sync_client=True) as client,
        ):
            client.read_flows(limit=1)
    except (HTTPError, InvalidURL, ValueError) as error:
        cause = str(error).partition("\n")[0] or type(error).__name__
        raise UserError(
            f"the Prefect server at {url} cannot be used ({cause}); start it, check "
            "PREFECT_API_AUTH_STRING, or unset PREFECT_API_URL to let snowgrid start its own"
        ) from error


@contextmanager
def _own_server(ui_port: int | None) -> Iterator[str]:
    settings = get_current_settings()
    settings.home.mkdir(parents=True, exist_ok=True)
    log = settings.home / LOG_FILE
    mode = "brief" if ui_port is None else "full"
    # The UI unpacks itself into the installed package, which a service may not write to.
    defaults = {"PREFECT_SERVER_UI_STATIC_DIRECTORY": str(settings.home / "ui")}
    with log.open("ab") as errors:
        process = subprocess.Popen(
            [
                sys.executable,
                "-P",
                "-m",
                "snowgrid.runtime.server_process",
                str(ui_port or 0),
                mode,
            ],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            env=defaults | os.environ | settings.to_environment_variables(exclude_unset=True),
            start_new_session=True,  # Ctrl-C must not stop it before the run's end is recorded.
        )
    with process:
        port = _port_when_ready(process, log, ui_port)
        try:
            yield f"http://{HOST}:{port}/api"
        finally:
            _stop(process)


def _port_when_ready(process: subprocess.Popen[bytes], log: Path, ui_port: int | None) -> int:
    """Wait as long as the server lives: no time limit suits every machine."""
    assert process.stdout
    port = process.stdout.readline()
    import_module("tasks.runtime.logs").tidy_logs()  # Prefect's client loads while the server does.
    if b"ready" in map(bytes.strip, process.stdout):
        return int(port)
    if ui_port and not port:
        raise UserError(
            f"port {ui_port} is taken; choose another with --port or, if a Prefect server has it, "
            f"join that with PREFECT_API_URL=http://{HOST}:{ui_port}/api"
        )
    raise UserError(
        f"Prefect's server did not start; see why in {log}, or set PREFECT_HOME to a new folder"
    )


def _stop(process: subprocess.Popen[bytes]) -> None:
    with suppress(subprocess.TimeoutExpired):
        process.communicate(b"stop", _STOP_SECONDS)
    process.kill()


@contextmanager
def _pointed_at(url: str) -> Iterator[None]:
    """Send this process and its children to a server on loopback, and not through a proxy."""
    direct = ",".join(filter(None, [os.getenv("no_proxy") or os.getenv("NO_PROXY"), HOST]))
    changes = {"PREFECT_API_URL": url, "no_proxy": direct}
    before = {name: os.environ[name] for name in changes if name in os.environ}
    os.environ.update(changes)
    try:
        with temporary_settings({PREFECT_API_URL: url}):
            yield
    finally:
        for name in changes:
            os.environ.pop(name, None)
        os.environ.update(before)


def _send_records() -> None:
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    # Where an event loop runs, as in a notebook, these return without waiting.
    with ThreadPoolExecutor(1) as no_loop:
        for worker in (EventsWorker, APILogWorker):
            no_loop.submit(worker.drain_all).result()
