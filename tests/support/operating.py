"""Changing a project as time and an operator would, and watching Prefect from outside."""

import os
import subprocess
import sys
import time

import httpx
import pandas as pd
import psutil

from data_lake.project import SETTINGS_FILE, Project
from data_lake.settings import Settings
from data_lake.settings.file import render_settings
from data_lake.store.observations import merge
from swe_model.core.season import water_year

ODD_NAME = "=Peña <b>Pass</b> #2 {x} *y* [z](w)"
PATIENCE_S = 600

_CLIENT = httpx.Client(timeout=PATIENCE_S, trust_env=False, headers={"Connection": "close"})


def configured(project, /, **tables):
    """The project after editing its snowgrid.toml."""
    given = project.settings.model_dump(exclude_unset=True)
    given |= {name: given.get(name, {}) | values for name, values in tables.items()}
    text = render_settings(Settings.model_validate(given))
    (project.root / SETTINGS_FILE).write_text(text, encoding="utf-8")
    return Project.open(project.root)


def readings(project, year):
    table = project.lake.table(project.lake.catalog().observations[year])
    return table.select(["station_id", "date", "swe_mm"]).to_pandas(date_as_object=False)


def add_season(project, until, like=2021):
    """Repeat a held season's readings in the water year of a date, up to that date."""
    rows = readings(project, like)
    rows["date"] += pd.DateOffset(years=water_year(until) - like)
    merge(project.lake, observations=rows[rows["date"] <= pd.Timestamp(until)])


def wait_for(find):
    """The first true value that `find` gives."""
    deadline = time.monotonic() + PATIENCE_S
    while not (found := find()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.2)
    return found


def plant_own_code(folder):
    """A user's modules with the names of our packages. Importing any of them is fatal."""
    for file in ("flows.py", "tasks/__init__.py", "data_lake.py", "swe_model/__init__.py"):
        (folder / file).parent.mkdir(exist_ok=True)
        (folder / file).write_text(f"raise SystemExit('{file} was imported')\n")
    return folder


def start(*arguments, home, log):
    """A command with a Prefect home of its own and no server configured, among a user's code."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith("PREFECT_")}
    with log.open("w") as errors:
        return psutil.Popen(
            [sys.executable, "-m", "snowgrid", *map(str, arguments)],
            env=environment | {"PREFECT_HOME": str(home), "PREFECT_RUNNER_POLL_FREQUENCY": "1"},
            cwd=plant_own_code(log.parent),
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
            start_new_session=True,
        )


def living(processes):
    def is_alive(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return list(filter(is_alive, processes))


class Api:
    """Prefect's REST API, as any other client sees it."""

    def __init__(self, url):
        self.url = url

    def __call__(self, method, path, **body):
        def answered():
            """Prefect says 503 while SQLite is busy, and expects its clients to ask again."""
            reply = _CLIENT.request(method, self.url + path, json=body or None)
            return reply.status_code != 503 and reply

        reply = wait_for(answered)
        return reply.raise_for_status().json() if reply.content else None

    def find(self, what, **filters):
        return self("POST", f"/{what}/filter", limit=200, **filters)

    def of_run(self, what, run):
        return self.find(what, flow_runs={"id": {"any_": [run["id"]]}})

    def ended(self, run):
        """The run, once it is over and the server has recorded its tasks."""

        def over():
            now = self("GET", f"/flow_runs/{run['id']}")
            return now["state_type"] in ("COMPLETED", "FAILED", "CRASHED", "CANCELLED") and now

        return wait_for(over)

    def events(self, name, resource_name):
        wanted = {"event": {"name": [name]}}
        found = self("POST", "/events/filter", filter=wanted)["events"]
        return [e for e in found if e["resource"]["prefect.resource.name"] == resource_name]
