"""Which server a command uses, and what it says of one that it cannot."""

import json
import shutil
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread
from uuid import uuid4

import pytest
from prefect.settings import PREFECT_API_URL, PREFECT_CLOUD_API_URL, temporary_settings

from snowgrid.runtime.joining import announced, served_port
from snowgrid.runtime.server import Server
from snowgrid.runtime.serving import ui_address
from swe_model.core.errors import UserError
from tests.support.pipeline import snowgrid

WORKSPACE = "/api/accounts/1/workspaces/2"


@pytest.fixture
def refusing():
    """The port of a server on loopback that lets no one in."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            self.send_error(401)

        do_GET = do_POST

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server.server_port
        server.shutdown()


def test_an_address_counts_only_while_its_serve_lives_on_this_machine(tmp_path, monkeypatch):
    (project := tmp_path / "project").mkdir()
    assert served_port(project) is None
    with announced(project, 4321):
        assert served_port(project) == 4321
        assert served_port(shutil.copytree(project, tmp_path / "left behind")) is None
        monkeypatch.setattr("socket.gethostname", lambda: "another machine")
        assert served_port(project) is None
    assert served_port(project) is None


def test_a_run_that_serve_does_not_let_in_starts_its_own_server(tmp_path, refusing, monkeypatch):
    monkeypatch.setattr(Server, "_start", lambda *_: "its own")
    with (
        temporary_settings({PREFECT_API_URL: None}),
        announced(tmp_path, refusing),
        Server(tmp_path) as server,
    ):
        assert server.connect() == "its own"
        assert PREFECT_API_URL.value() is None


def test_prefect_cloud_refusing_names_the_key(refusing):
    address = f"http://127.0.0.1:{refusing}"
    cloud = {PREFECT_CLOUD_API_URL: f"{address}/api", PREFECT_API_URL: address + WORKSPACE}
    with (
        temporary_settings(cloud),
        Server() as server,
        pytest.raises(UserError, match=r"401.*; check PREFECT_API_KEY"),
    ):
        server.connect()


class _FreePlan(BaseHTTPRequestHandler):
    """Lets a user read and name flows, and refuses the rest in the words that users report."""

    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        status, reply = 403, {"detail": "Your role is read-only."}
        if self.path.endswith("/filter"):
            status, reply = 200, []
        elif self.path.endswith("/flows/"):
            status, reply = 200, {"id": str(uuid4()), "name": "flow"}
        elif self.path.endswith("/deployments/"):
            limit = "You have reached the maximum number of deployments for your workspace."
            reply = {"detail": f"{limit} Current limit: 5 deployments."}
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(reply).encode())

    def do_GET(self):
        self.send_error(404)

    def log_message(self, *_):
        pass


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("serve", "Current limit: 5 deployments); each project needs up to four"),
        ("run --date 2021-03-01", "Your role is read-only); check that your plan"),
    ],
)
def test_a_refusal_by_prefect_cloud_is_one_line_with_its_cause(
    calibrated_demo, monkeypatch, line, said
):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), _FreePlan) as cloud:
        Thread(target=cloud.serve_forever, args=[0.01], daemon=True).start()
        address = f"http://127.0.0.1:{cloud.server_port}"
        monkeypatch.setenv("PREFECT_CLOUD_API_URL", f"{address}/api")
        monkeypatch.setenv("PREFECT_API_URL", address + WORKSPACE)
        monkeypatch.setenv("PREFECT_API_KEY", "dummy")
        done = snowgrid(*line.split(), "-p", calibrated_demo.root)
        cloud.shutdown()
    assert done.returncode == 2, done.stderr
    (error,) = done.stderr.splitlines()
    assert error.startswith("error: Prefect Cloud refused (HTTP 403: ") and said in error


def test_the_ui_is_where_the_server_or_prefect_cloud_has_it(monkeypatch):
    cloud = ui_address(f"https://api.prefect.cloud{WORKSPACE}")
    assert cloud == "https://app.prefect.cloud/account/1/workspace/2"
    assert ui_address("http://127.0.0.1:4200/api") == "http://127.0.0.1:4200"
    monkeypatch.setenv("PREFECT_UI_URL", "https://snow.example")
    assert ui_address("http://127.0.0.1:4200/api") == "https://snow.example"
