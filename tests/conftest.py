import shutil
import signal

import pytest
from hypothesis import settings

import flows  # noqa: F401  (switches Prefect's analytics off)
from tests.support.real_data import DATA, MISSING

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")

# A background job ignores Ctrl-C, and the commands that tests start would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

_LONGEST = "test_serving", "test_models", "/flows/", "tests/snowgrid/", "test_browser"
_PROMPTLY = {
    "TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
    "EVENT_PERSISTER_FLUSH_INTERVAL": "1",
}
"""The tests' server writes its batches of records every second, so that no test waits for long."""


def pytest_collection_modifyitems(items):
    """The longest files first, so that two workers end together."""
    items.sort(key=lambda item: [part not in item.nodeid for part in _LONGEST])


@pytest.fixture(scope="session", autouse=True)
def no_outside(tmp_path_factory):
    """No test reaches a real data service."""
    from tests.support.services import serving

    with serving(tmp_path_factory.mktemp("downloads")):
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of real data, which is read in place."""
    if not DATA.is_dir():
        pytest.skip(MISSING)
    return DATA


@pytest.fixture(scope="session")
def prefect_api(tmp_path_factory):
    """One Prefect server for the whole run. Commands started by tests join it too."""
    from prefect.settings import PREFECT_API_URL, PREFECT_HOME, temporary_settings

    from snowgrid.runtime.server import prefect_server

    home = tmp_path_factory.mktemp("prefect")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PREFECT_HOME", str(home))
        for name, value in _PROMPTLY.items():
            patch.setenv(f"PREFECT_SERVER_SERVICES_{name}", value)
        with temporary_settings({PREFECT_HOME: home}), prefect_server():
            patch.setenv("PREFECT_API_URL", PREFECT_API_URL.value())
            yield PREFECT_API_URL.value()


@pytest.fixture(scope="session")
def calibrated_demo(tmp_path_factory):
    """The simulated project with its calibration cached. Shared: use `demo` to change one."""
    from data_lake.demo import create_demo
    from tests.support.pipeline import prepared

    project = create_demo(tmp_path_factory.mktemp("demo"))
    prepared(project)
    return project


@pytest.fixture
def demo(calibrated_demo, tmp_path):
    """A copy of the simulated project: water years 2009-2021, with a baseline to 2020."""
    from data_lake.project import Project

    return Project.open(shutil.copytree(calibrated_demo.root, tmp_path / "demo"))


@pytest.fixture(scope="session")
def animas(shared, tmp_path_factory):
    """The real Animas project with the stations around it. Shared between tests."""
    from tests.support.pipeline import real_project

    return real_project(shared, tmp_path_factory.mktemp("real") / "animas")
