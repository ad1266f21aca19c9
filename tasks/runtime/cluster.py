"""Running a task for many inputs on a Dask cluster."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

from prefect.client.orchestration import SyncPrefectClient
from prefect.settings import get_current_settings
from prefect.task_runners import TaskRunner

from data_lake.project import Project
from data_lake.store.cache import code_version
from swe_model.core.errors import UserError

_CONNECT_S = 10


@contextmanager
def dask_runner(address: str, project: Project) -> Iterator[TaskRunner[Any]]:
    """Connect to a scheduler, and refuse at once any worker that could not do the job."""
    if find_spec("prefect_dask") is None:
        raise UserError("--dask needs prefect-dask; `pip install '.[dask]'` in snowgrid's clone")
    from prefect_dask import DaskTaskRunner

    with DaskTaskRunner(address=address, client_kwargs={"timeout": _CONNECT_S}) as runner:
        try:
            client = runner.client
        except (OSError, ValueError) as error:
            raise UserError(
                f"no Dask scheduler answers at {address}; start one with `dask scheduler`, "
                "and give its address as tcp://HOST:PORT"
            ) from error
        _check_workers(client, project)
        yield runner


def require_same_code(version: str) -> None:
    if code_version() != version:
        raise UserError("it has another version of snowgrid; install the same one, and restart it")


def _check_workers(client: Any, project: Project) -> None:
    api = get_current_settings().api
    secrets = {"auth_string": api.auth_string, "api_key": api.key}
    login = {name: secret.get_secret_value() for name, secret in secrets.items() if secret}
    try:
        replies = client.run(_try_out, project, code_version(), api.url, login, on_error="return")
    except ImportError as error:
        raise UserError(
            f"the Dask cluster cannot load snowgrid ({error}); install it there, and start the "
            "workers in a folder with no `flows` or `tasks` of your own"
        ) from error
    for worker, reply in replies.items():
        if isinstance(reply, Exception):
            raise UserError(f"the Dask worker {worker} cannot work on this project: {reply}")
    if not replies:
        logging.getLogger("snowgrid").warning("the Dask scheduler has no workers; waiting for one")


def _try_out(project: Project, version: str, api_url: str, login: dict[str, Any]) -> None:
    """Runs on each worker."""
    require_same_code(version)
    try:
        project.lake.catalog()
    except Exception as error:
        raise UserError(
            f"it cannot read {project.lake.root}; mount that folder there under the same path, "
            "or give it the S3 credentials"
        ) from error
    with SyncPrefectClient(api_url, **login) as prefect:
        if prefect.api_healthcheck() is not None:
            raise UserError(
                f"it cannot reach Prefect at {api_url}; set PREFECT_API_URL to a server that it can"
            )
