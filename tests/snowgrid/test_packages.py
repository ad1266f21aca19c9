"""A user's own `flows.py` or `tasks` folder. Served and pooled runs meet them in other tests."""

import os
import subprocess
import sys

import pytest

import snowgrid
from snowgrid.packages import PACKAGES
from tests.support.operating import plant_own_code


@pytest.mark.parametrize("name", PACKAGES)
@pytest.mark.parametrize("file", ["{}.py", "{}/__init__.py"])
def test_a_function_names_the_file_that_hides_a_package(name, file, tmp_path, monkeypatch):
    hiding = tmp_path / file.format(name)
    hiding.parent.mkdir(exist_ok=True)
    hiding.write_text("raise SystemExit('this must not be run')")
    monkeypatch.delitem(sys.modules, name, raising=False)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ImportError if name == "swe_model" else snowgrid.UserError) as raised:
        snowgrid.export("anywhere")
    (line,) = str(raised.value).splitlines()
    assert line.startswith(f"{hiding} hides") and "rename it" in line


def test_so_it_does_when_the_user_has_imported_that_file(tmp_path, monkeypatch):
    (tmp_path / "tasks.py").touch()
    theirs = type(sys)("tasks")
    theirs.__file__ = str(tmp_path / "tasks.py")
    monkeypatch.setitem(sys.modules, "tasks", theirs)
    with pytest.raises(snowgrid.UserError, match=r"tasks\.py hides"):
        snowgrid.run("anywhere")
    assert sys.modules["tasks"] is theirs


def test_a_folder_of_data_with_such_a_name_hides_nothing(tmp_path, monkeypatch):
    (tmp_path / "flows").mkdir()
    monkeypatch.delitem(sys.modules, "flows")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(snowgrid.UserError, match="not a snowgrid project"):
        snowgrid.export(tmp_path)


def test_the_command_and_its_workers_find_our_packages(tmp_path):
    script = """
import multiprocessing, runpy, sys
sys.argv[1:] = ["status"]
try:
    runpy.run_module("snowgrid", run_name="__main__")
finally:
    source = "import flows, tasks, data_lake, swe_model; print('a worker too')"
    multiprocessing.get_context("spawn").Process(target=exec, args=[source]).start()
"""
    plant_own_code(tmp_path)
    path = os.pathsep.join(filter(None, [str(tmp_path), os.getenv("PYTHONPATH")]))
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": path}, "text": True}
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, **options)
    assert (done.returncode, done.stdout) == (2, "a worker too\n"), done.stderr
    assert "not a snowgrid project" in done.stderr
