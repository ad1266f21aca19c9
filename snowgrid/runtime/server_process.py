"""The Prefect server that a command starts for itself, run with a PORT and a MODE.

It prints its port and loads its code, but touches no database until a first line on standard
input, which names its log. Then it prints "ready". It ends on a second line, or when its input
closes, which the system does for a command that is killed. So it never outlives that command.
"""

import asyncio
import gc
import json
import os
import socket
import sys
import threading
from typing import Any

from snowgrid.packages import put_ours_first
from snowgrid.runtime import HOST

_POLL_SECONDS = 0.02
_RECORD_SECONDS = 60
_QUIET_POLLS = 5
"""An empty queue may yet be fed from a socket's buffer, so it must stay empty for a while."""

_CLOSE_SECONDS = 3
"""The wait for open connections, such as a browser's, when the server stops."""


def main(port: int, *, full: bool) -> None:
    """A `full` server has the UI, the scheduler and automations."""
    gc.disable()  # Start-up makes little garbage, so looking for it is time lost.
    put_ours_first()
    from tasks.runtime import internals

    listener = socket.create_server((HOST, port))
    # asyncio does not set this on such a socket, and every reply would then be held for 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    port = listener.getsockname()[1]
    print(port, flush=True)
    wanted, stop = threading.Event(), threading.Event()
    threading.Thread(target=_follow_command, args=[wanted, stop], daemon=True).start()
    for name, value in (_settings(port) | ({} if full else internals.ONE_RUN_SETTINGS)).items():
        os.environ.setdefault(name, value)
    try:
        app = internals.server_app(full=full)
    finally:
        wanted.wait()  # A traceback belongs in the log.
    asyncio.run(_serve(app, listener, stop))
    os._exit(0)  # All is recorded, and unloading the modules would keep the command waiting.


def _settings(port: int) -> dict[str, str]:
    return {
        "PREFECT_SERVER_UI_API_URL": "/api",
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        # Prefect's default lets a page from any site read the API through the user's browser.
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": f"http://{HOST}:{port}",
    }


def _follow_command(wanted: threading.Event, stop: threading.Event) -> None:
    with open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as orders:

        def next_order() -> bytes:
            return orders.readline() or os._exit(1)

        log = os.open(json.loads(next_order()), os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o666)
        os.dup2(log, sys.stderr.fileno())
        wanted.set()
        next_order()
        stop.set()


async def _serve(app: Any, listener: socket.socket, stop: threading.Event) -> None:
    import uvicorn
    from filelock import FileLock
    from prefect.settings import get_current_settings

    from tasks.runtime import internals

    config = uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=_CLOSE_SECONDS)
    server = uvicorn.Server(config)
    # SQLite lets servers share a database, but not migrate it at the same time.
    with FileLock(get_current_settings().home / "snowgrid-server.lock"):
        if (database := internals.sqlite_file()) and not database.exists():
            await internals.create_database(database)
        serving = asyncio.create_task(server.serve([listener]))
        while not (server.started or serving.done()):
            await asyncio.sleep(_POLL_SECONDS)
    gc.freeze()
    gc.enable()
    if server.started:
        print("ready", flush=True)
    stopping = asyncio.create_task(asyncio.to_thread(stop.wait))
    await asyncio.wait([serving, stopping], return_when=asyncio.FIRST_COMPLETED)
    stop.set()
    await _finish_recording()
    server.should_exit = True
    await serving


async def _finish_recording() -> None:
    from tasks.runtime.internals import has_queued_events

    quiet = 0
    for _ in range(int(_RECORD_SECONDS / _POLL_SECONDS)):
        await asyncio.sleep(_POLL_SECONDS)
        quiet = 0 if has_queued_events() else quiet + 1
        if quiet == _QUIET_POLLS:
            return


if __name__ == "__main__":
    main(int(sys.argv[1]), full=sys.argv[2] == "full")
