from threading import Barrier

import numpy as np
import pytest
from prefect import flow
from prefect.runtime import flow_run

from data_lake.project import Project
from data_lake.settings import Settings
from swe_model.core.errors import UserError
from tasks.step import Run, in_memory, load, side_by_side, step
from tests.support.operating import Api, wait_for


@pytest.fixture
def run(tmp_path):
    return Run(Project(tmp_path, Settings()))


@pytest.mark.slow
def test_branches_run_at_once_and_keep_their_edges(run, prefect_api):
    both_under_way = Barrier(2, timeout=60)

    def times(factor):
        def compute(value):
            both_under_way.wait()
            return value * factor

        return step(f"times {factor}")(compute)

    @flow
    def diamond():
        top = step("top")(lambda: np.arange(3))(run)
        sides = side_by_side(lambda: times(2)(run, top), lambda: times(10)(run, top))
        return flow_run.id, step("bottom")(np.subtract)(run, *sides)

    identifier, result = diamond()
    assert load(run.project.lake, result).tolist() == [0, -8, -16]

    def recorded():
        tasks = Api(prefect_api).of_run("task_runs", {"id": identifier})
        return [task["state_type"] for task in tasks] == ["COMPLETED"] * 4 and tasks

    tasks = wait_for(recorded)
    names = {task["id"]: task["name"].partition(":")[0] for task in tasks}
    edges = {(names[p["id"]], names[t["id"]]) for t in tasks for p in t["task_inputs"]["inputs"]}
    sides = "times 2", "times 10"
    assert edges == {edge for side in sides for edge in [("top", side), (side, "bottom")]}


@pytest.mark.slow
def test_a_mistake_in_any_branch_ends_the_flow(run, prefect_api):
    def refuse():
        raise UserError("planted")

    with pytest.raises(UserError, match="planted"):
        flow(lambda: side_by_side(lambda: 1, lambda: step("refusing")(refuse)(run)))()


def test_many_calls_run_at_once_and_come_back_in_order(run, monkeypatch):
    monkeypatch.setattr("tasks.step.cores", lambda: 2)
    both_under_way = Barrier(2, timeout=60)

    def square(number):
        both_under_way.wait()
        return number**2

    refs = step("square")(square).each(run, [(number,) for number in range(4)])
    assert [load(run.project.lake, ref) for ref in refs] == [0, 1, 4, 9]


def test_what_was_computed_in_memory_is_let_go(run):
    with in_memory(run.project) as scratch:
        ref = step("three")(lambda: 3)(Run(scratch))
        assert load(scratch.lake, ref) == 3
    with pytest.raises(UserError, match="missing"):
        load(scratch.lake, ref)


def test_a_large_result_reaches_the_next_step_as_it_would_be_read(run, monkeypatch):
    monkeypatch.setattr("tasks.step.LARGE_BYTES", 0)
    ref = step("mixed")(lambda: {"n": np.int8(3), "rows": np.eye(2, 3, dtype="f4").T})(run)
    read = run.project.lake.get(ref)
    run.project.lake.root.joinpath(ref.path).unlink()
    kept = load(run.project.lake, ref)
    assert type(kept["n"]) is type(read["n"]) is int
    np.testing.assert_array_equal(kept["rows"], read["rows"], strict=True)
    assert kept["rows"].strides == read["rows"].strides
