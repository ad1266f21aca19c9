"""Finding or starting the Prefect server that a command's flow reports to.

Loading the server takes longer than a basin's week, so a command begins with it:

    with Server(folder) as server:
        ...  # refuse what `data_lake.preflight` can, and import the flow
        server.connect()
        ...  # call the flow

Nothing slow may be imported at the top of this module.
"""

import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from snowgrid.runtime import HOST
from snowgrid.runtime.child import ChildServer
from snowgrid.runtime.joining import served_port
from swe_model.core.errors import UserError
from tasks.runtime.internals import load_client, send_records

LOG_FILE = "snowgrid-server.log"
_OWN_SERVER = "or unset PREFECT_API_URL to let snowgrid start its own server"


class Server(ExitStack):
    """The configured server, else that of the project's `serve`, else one for this block alone.

    Given a port, that last has the UI and the scheduler. With or without, it keeps its records in
    Prefect's own database, so that a later UI shows them.
    """

    def __init__(self, project: str | Path | None = None, ui_port: int | None = None) -> None:
        super().__init__()
        self._ui_port = ui_port
        self._served_port = served_port(Path(project).expanduser()) if project else None
        self._child: ChildServer | None = None
        self.own_port: int | None = None
        # Once Prefect is loaded, its settings may differ from those that a new process would read.
        is_early = ui_port is None and "prefect" not in sys.modules
        if is_early and not (os.getenv("PREFECT_API_URL") or self._served_port):
            self._child = ChildServer(None)
            self.callback(self._child.stop)

    def connect(self, meanwhile: Callable[[], None] = lambda: None) -> str:
        """Point Prefect at the server until the block ends. Returns the address of its API.

        `meanwhile` is called if there is a new server to wait for.
        """
        from prefect.settings import get_current_settings

        if url := get_current_settings().api.url:
            self.close()
            _check_reachable(url)
            self.enter_context(_refusals_explained(url))
            return url
        url = self._join() or self._start(meanwhile)
        self.callback(send_records)
        return url

    def _join(self) -> str | None:
        if self._served_port is None:
            return None
        log = logging.getLogger("snowgrid")
        with ExitStack() as attempt:
            url = attempt.enter_context(_pointed_at(self._served_port))
            try:
                _check_reachable(url)
            except UserError:
                log.warning("`snowgrid serve` did not let this run in, so it has its own server.")
                return None
            self.push(attempt.pop_all())
        log.info("Joined `snowgrid serve`: this run shows at %s", url.removesuffix("/api"))
        return url

    def _start(self, meanwhile: Callable[[], None]) -> str:
        from prefect.settings import get_current_settings

        settings = get_current_settings()
        settings.home.mkdir(parents=True, exist_ok=True)
        (log := settings.home / LOG_FILE).touch()
        if self._child is None:
            # The UI unpacks itself into the installed package, which a service may not write to.
            defaults = {"PREFECT_SERVER_UI_STATIC_DIRECTORY": str(settings.home / "ui")}
            chosen = settings.to_environment_variables(exclude_unset=True)
            self._child = ChildServer(self._ui_port, defaults | os.environ | chosen)
            self.callback(self._child.stop)
        self._child.open(log)
        load_client()
        meanwhile()
        self.own_port = self._child.port(log)
        return self.enter_context(_pointed_at(self.own_port))


@contextmanager
def prefect_server() -> Iterator[str]:
    """A server for code that has nothing to do while it starts. Yields the address of its API."""
    with Server() as server:
        yield server.connect()


def _check_reachable(url: str) -> None:
    from httpx import HTTPError, InvalidURL
    from prefect import get_client
    from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings

    from tasks.runtime.logs import tidy_logs

    tidy_logs()
    try:
        with (
            temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 0}),
            get_client(sync_client=True) as client,
        ):
            client.read_flows(limit=1)
    except (HTTPError, InvalidURL, ValueError) as error:
        if refusal := _refusal(error, url):
            raise refusal from error
        cause = str(error).partition("\n")[0] or type(error).__name__
        cure = "check the network and the workspace's address" if _is_cloud(url) else "start it"
        raise UserError(
            f"the Prefect server at {url} cannot be used ({cause}); {cure}, {_OWN_SERVER}"
        ) from error


@contextmanager
def _refusals_explained(url: str) -> Iterator[None]:
    """A server that lets a user read may still refuse a deployment or a run."""
    try:
        yield
    except UserError:
        raise
    except Exception as error:
        if refusal := _refusal(error, url):
            raise refusal from error
        raise


def _refusal(error: BaseException | None, url: str) -> UserError | None:
    """One line with the server's own reason and its cure, if a refusal lies behind an error."""
    from httpx import HTTPStatusError

    while error is not None and not isinstance(error, HTTPStatusError):
        error = error.__cause__ or error.__context__
    if error is None or (status := error.response.status_code) not in (401, 402, 403, 429):
        return None
    reason: Any = error.response.reason_phrase
    with suppress(ValueError, KeyError, TypeError):
        reason = error.response.json()["detail"]
    reason = " ".join(str(reason).split()).rstrip(".")[:300]
    if "number of deployments" in reason:
        cure = "each project needs up to four, so delete others, serve fewer projects, change plan"
    elif status == 429:
        cure = "wait a few minutes, as there were too many requests"
    elif status != 401:
        cure = "check that your plan and your role in the workspace allow it"
    elif _is_cloud(url):
        cure = "check PREFECT_API_KEY, which may have expired, log in with `prefect cloud login`"
    else:
        cure = "check PREFECT_API_AUTH_STRING"
    server = "Prefect Cloud" if _is_cloud(url) else f"the Prefect server at {url}"
    return UserError(f"{server} refused (HTTP {status}: {reason}); {cure}, {_OWN_SERVER}")


def _is_cloud(url: str) -> bool:
    from prefect.settings import get_current_settings

    return url.startswith(get_current_settings().cloud.api_url)


@contextmanager
def _pointed_at(port: int) -> Iterator[str]:
    """Send this process and its children to a server on loopback, and not through a proxy."""
    from prefect.settings import PREFECT_API_URL, temporary_settings

    url = f"http://{HOST}:{port}/api"
    direct = ",".join(filter(None, [os.getenv("no_proxy") or os.getenv("NO_PROXY"), HOST]))
    changes = {"PREFECT_API_URL": url, "no_proxy": direct}
    before = {name: os.environ[name] for name in changes if name in os.environ}
    os.environ.update(changes)
    try:
        with temporary_settings({PREFECT_API_URL: url}):
            yield url
    finally:
        for name in changes:
            os.environ.pop(name, None)
        os.environ.update(before)
