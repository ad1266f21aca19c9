"""The Prefect server that a command starts for itself, run with a PORT and a MODE.

It prints its port, then "ready". It ends when its standard input says so or closes, which the
system does for a command that is killed, so it never outlives that command.
"""

import asyncio
import gc
import os
import shutil
import socket
import sys
import threading
from pathlib import Path

HOST = "127.0.0.1"
_POLL_SECONDS = 0.05
_RECORD_SECONDS = 60
_QUIET_POLLS = 3
"""An empty queue may yet be fed from a socket's buffer, so it must stay empty for a while."""

_CLOSE_SECONDS = 3
"""The wait for open connections, such as a browser's, when the server stops."""

_ONE_RUN = {
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",
    "PREFECT_SERVER_EVENTS_STREAM_OUT_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_BATCH_SIZE": "200",
}
"""A single run needs its records kept, and no blocks, automations or live streams."""


def main(port: int, *, full: bool) -> None:
    """A `full` server has the UI, the scheduler and automations."""
    listener = socket.create_server((HOST, port))
    port = listener.getsockname()[1]
    print(port, flush=True)
    stop = threading.Event()
    threading.Thread(target=_watch_command, args=[stop], daemon=True).start()
    for name, value in (_settings(port) | ({} if full else _ONE_RUN)).items():
        os.environ.setdefault(name, value)
    gc.disable()  # Start-up makes little garbage, so looking for it is time lost.
    asyncio.run(_serve(listener, stop, full))


def _settings(port: int) -> dict[str, str]:
    return {
        "PREFECT_SERVER_UI_API_URL": "/api",
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        # Prefect's default lets a page from any site read the API through the user's browser.
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": f"http://{HOST}:{port}",
    }


def _watch_command(stop: threading.Event) -> None:
    if not os.read(sys.stdin.fileno(), 1):
        os._exit(1)
    stop.set()


async def _serve(listener: socket.socket, stop: threading.Event, full: bool) -> None:
    import uvicorn
    from filelock import FileLock
    from prefect.server.api.server import create_app
    from prefect.settings import get_current_settings

    app = create_app(ephemeral=not full, final=True)
    config = uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=_CLOSE_SECONDS)
    server = uvicorn.Server(config)
    # SQLite lets servers share a database, but not migrate it at the same time.
    with FileLock(get_current_settings().home / "snowgrid-server.lock"):
        await _create_database()
        serving = asyncio.create_task(server.serve([listener]))
        while not (server.started or serving.done()):
            await asyncio.sleep(_POLL_SECONDS)
    gc.freeze()
    gc.enable()
    if server.started:
        print("ready", flush=True)
    while not (stop.is_set() or serving.done()):
        await asyncio.sleep(_POLL_SECONDS)
    await _finish_recording()
    server.should_exit = True
    await serving


async def _create_database() -> None:
    """Build a new SQLite database aside: one killed amid its migrations could never be opened."""
    from prefect.server.database import provide_database_interface
    from prefect.server.database.configurations import AioSqliteConfiguration
    from prefect.server.database.dependencies import temporary_database_config
    from prefect.settings import PREFECT_SERVER_DATABASE_CONNECTION_URL
    from sqlalchemy import make_url

    url = make_url(PREFECT_SERVER_DATABASE_CONNECTION_URL.value())
    path = Path(url.database or "")
    if url.get_backend_name() != "sqlite" or not path.is_absolute() or path.exists():
        return
    draft = path.with_name(".new-database") / path.name
    shutil.rmtree(draft.parent, ignore_errors=True)
    draft.parent.mkdir()
    with temporary_database_config(AioSqliteConfiguration(f"{url.drivername}:///{draft}")):
        database = provide_database_interface()
        await database.create_db()
        await (await database.engine()).dispose()
    draft.replace(path)
    shutil.rmtree(draft.parent)


async def _finish_recording() -> None:
    """Task runs reach the database through a queue, which Prefect drops when it stops.

    Its recorder must keep its batch size of one: a batch is written later, out of this count.
    """
    from prefect.server.utilities.messaging.memory import METRICS

    events, quiet = METRICS["events"], 0
    for _ in range(int(_RECORD_SECONDS / _POLL_SECONDS)):
        await asyncio.sleep(_POLL_SECONDS)
        quiet = quiet + 1 if events["consumed"] >= events["published"] else 0
        if quiet == _QUIET_POLLS:
            return


if __name__ == "__main__":
    main(int(sys.argv[1]), full=sys.argv[2] == "full")
