"""The server that a command starts when none is configured."""

import os
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
from prefect.settings import PREFECT_API_URL, PREFECT_HOME, temporary_settings

from snowgrid.runtime.server import LOG_FILE
from tests.support.commands import command
from tests.support.operating import PATIENCE_S, living, start, wait_for

pytestmark = pytest.mark.slow


@pytest.mark.endurance
def test_after_a_kill_two_runs_at_once_share_a_new_home(demo, tmp_path):
    home = tmp_path / "new home"

    def run(day):
        return start("run", "-p", demo.root, "--date", day, home=home, log=tmp_path / day)

    with run("2021-03-01") as killed:
        wait_for(lambda: list(home.glob(".new-database/*")))
        (server,) = killed.children()
        killed.kill()
    wait_for(lambda: not living([server]))

    runs = {day: run(day) for day in ("2021-03-08", "2021-03-15")}
    servers = [wait_for(process.children)[0] for process in runs.values()]
    for day, process in runs.items():
        assert process.communicate(timeout=PATIENCE_S)[0] == f"{demo.products / day}\n"
        assert process.returncode == 0
    assert not living(servers)
    logs = "".join((tmp_path / day).read_text() for day in runs)
    for fault in "Traceback", "locked", "CancelledError":
        assert fault not in logs + (home / LOG_FILE).read_text()
    with closing(sqlite3.connect(home / "prefect.db")) as database:
        states = [state for (state,) in database.execute("select state_type from task_run")]
    assert states == ["COMPLETED"] * logs.count("Task run")


STOPPED_WHILE_BUSY = """
import os, sqlite3, threading, time
from snowgrid.runtime.server import prefect_server
from tasks.runtime.internals import send_records
from prefect import flow, task

with prefect_server():
    flow(lambda: task(lambda: 1)())()
    send_records()
    other = sqlite3.connect(os.environ["PREFECT_HOME"] + "/prefect.db", check_same_thread=False)
    other.execute("begin immediate")
    time.sleep(6)  # By default, Prefect's timer begins a write every 5 s.
    threading.Timer(2, other.rollback).start()
"""


@pytest.mark.endurance
def test_a_server_that_stops_while_another_has_the_database_cuts_no_write_short(tmp_path):
    environment = {k: v for k, v in os.environ.items() if not k.startswith("PREFECT_")}
    subprocess.run(
        [sys.executable, "-c", STOPPED_WHILE_BUSY],
        env=environment | {"PREFECT_HOME": str(tmp_path)},
        timeout=PATIENCE_S,
        check=True,
    )
    assert "Traceback" not in (tmp_path / LOG_FILE).read_text()
    with closing(sqlite3.connect(tmp_path / "prefect.db")) as database:
        assert database.execute("select state_type from task_run").fetchall() == [("COMPLETED",)]


def test_a_cheap_mistake_starts_no_server(calibrated_demo, tmp_path):
    arguments = "run", "-p", calibrated_demo.root, "--date", "1990-04-01"
    with start(*arguments, home=tmp_path / "home", log=tmp_path / "log") as process:
        assert process.wait(PATIENCE_S) == 2
    assert len((tmp_path / "log").read_text().splitlines()) == 1
    assert not list(tmp_path.glob("home/*"))


def test_a_dead_server_or_a_taken_port_is_one_line(calibrated_demo, tmp_path):
    with socket.socket() as taken:
        taken.bind(("127.0.0.1", 0))
        port = taken.getsockname()[1]
        with temporary_settings({PREFECT_API_URL: f"http://127.0.0.1:{port}/api"}):
            first = command(f"serve -p {calibrated_demo.root}")
        taken.listen()
        with temporary_settings({PREFECT_API_URL: None, PREFECT_HOME: tmp_path}):
            second = command(f"serve -p {calibrated_demo.root} --port {port}")
    assert first.returncode == second.returncode == 2
    (dead,), (busy,) = first.stderr.splitlines(), second.stderr.splitlines()
    assert "unset PREFECT_API_URL" in dead
    assert f"port {port} is taken" in busy
