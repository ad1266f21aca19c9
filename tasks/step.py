"""Turning a function of data into a cached Prefect task of references.

The cache lives in the lake rather than in Prefect's result store, so that it is shared by flows,
by Dask workers on other machines, and by commands that run without a server.
"""

import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from copy import deepcopy
from dataclasses import dataclass
from datetime import date
from functools import partial
from threading import Condition
from typing import Any

import pyarrow as pa
from cachetools import LRUCache, cached

from data_lake.progress import activity, with_progress
from data_lake.project import Project
from data_lake.store.cache import cache_key, obtain, recall, remember
from data_lake.store.catalog import Ref
from data_lake.store.lake import LARGE_BYTES, Lake, ScratchLake
from data_lake.store.records import from_table, to_table
from swe_model.core.threads import cores, one_blas_thread
from tasks.findings import log_finding
from tasks.runtime.internals import link_result

_MOST_CALLS = 4
"""Of one step at a time. Each may hold matrices of all the stations."""

_recent: LRUCache[Ref, Any] = LRUCache(32)
"""Room for all that a week reads, so that the next finds the cells and the terrain still here."""
_supplied: LRUCache[str, Any] = LRUCache(_MOST_CALLS)
"""By cache key. A backfill stores no week's results, so what one hands to the next waits here."""
_reading = Condition()


@dataclass(frozen=True)
class Run:
    """The project that a task works for and, to name its run, the date."""

    project: Project
    when: date | None = None

    @property
    def label(self) -> str:
        return f"{self.project.name} {self.when or ''}".strip()


@cached(_recent, key=lambda lake, ref: ref, condition=_reading)
def load(lake: Lake, ref: Ref) -> Any:
    """Read a file of the lake. Recent ones stay in memory, so nothing may change them."""
    return lake.get(ref)


@contextmanager
def in_memory(project: Project) -> Iterator[Project]:
    """A view of a project whose results are not stored, and are let go when the block ends."""
    scratch = ScratchLake(project.lake.root)
    try:
        yield project.through(scratch)
    finally:
        with _reading:
            for ref in [ref for ref in _recent if ref.path in scratch.held]:
                del _recent[ref]
        scratch.held.clear()


def as_task(name: str, run: Run, work: Callable[..., tuple[Any, bool]], *inputs: Any) -> Any:
    """Call `work(*inputs)`, which returns a result and whether it was found ready.

    Directly inside a flow this is a task run that ends Cached or Completed. Elsewhere, as in
    `snowgrid predict` or inside another task, it is a plain call.
    """
    if not _is_in_flow():
        with activity(name):
            return work(*inputs)[0]

    from prefect import task
    from prefect.cache_policies import NO_CACHE
    from prefect.states import Completed, State

    def perform(inputs: tuple[Any, ...]) -> State:
        with activity(name):
            result, ready = work(*inputs)
        return Completed(name="Cached" if ready else "Completed", data=result)

    # Prefect formats a run's name, so braces in a project's name are doubled.
    run_name = f"{name}: {run.label}".replace("{", "{{").replace("}", "}}")
    as_run = task(name=name, task_run_name=run_name, cache_policy=NO_CACHE, persist_result=False)
    state = as_run(perform)(inputs, return_state=True)
    result = state.result()
    link_result(state, result)
    return result


def side_by_side(*branches: Callable[[], Any]) -> list[Any]:
    """The results of branches of a flow that do not depend on each other, each in its own thread.

    The first runs in this thread, where Ctrl-C reaches it, so let it be the longest. Inside a
    task they run in turn, since a backfill has a process on every core already.
    """
    if not _is_in_flow():
        return [branch() for branch in branches]
    first, *others = branches
    # The limit is the whole process's, so a step that ends must not lift it from the others.
    with one_blas_thread(), ThreadPoolExecutor(len(branches)) as pool:
        started = [pool.submit(copy_context().run, branch) for branch in others]
        return [first(), *(future.result() for future in started)]


def _is_in_flow() -> bool:
    """Prefect takes over a second to load, which a command that runs no flow is spared."""
    if "prefect" not in sys.modules:
        return False
    from prefect.context import FlowRunContext, TaskRunContext

    return FlowRunContext.get() is not None and TaskRunContext.get() is None


@dataclass(frozen=True)
class Step:
    """Called with references, it gives their content to `compute` and stores what that returns.

    `compute` sees nothing but its arguments, so the cache key cannot miss an input. A quiet
    step logs no finding: one beside it gives the same kind of result, and speaks for both.
    """

    name: str
    compute: Callable[..., Any]
    is_quiet: bool = False

    def __call__(self, run: Run, *inputs: Any) -> Ref:
        work = partial(self._obtain, tells=_is_in_flow() and not self.is_quiet)
        return as_task(self.name, run, work, run.project.lake, *inputs)

    def each(self, run: Run, calls: Sequence[tuple[Any, ...]]) -> list[Ref]:
        """Many calls, cached one by one, as a single task that works on several cores."""
        work = partial(self._obtain, run.project.lake)

        def obtain_all(*calls: tuple[Any, ...]) -> tuple[list[Ref], bool]:
            with one_blas_thread(), ThreadPoolExecutor(min(cores(), _MOST_CALLS)) as pool:
                jobs = [pool.submit(copy_context().run, work, *inputs) for inputs in calls]
                try:
                    results = [job.result() for job in with_progress(jobs, "  years")]
                finally:
                    pool.shutdown(cancel_futures=True)
            return [ref for ref, _ in results], all(ready for _, ready in results)

        return as_task(self.name, run, obtain_all, *calls)

    def supply(self, run: Run, result: Callable[[], Any], *inputs: Any) -> None:
        """Spare a later call its work, when another step has found its result anyway."""
        lake, key = run.project.lake, cache_key(self.name, inputs)
        if lake.is_lasting:
            obtain(lake, key, result)
        else:
            value = deepcopy(result())  # A view would keep all of the other step's result alive.
            with _reading:
                _supplied[key] = value

    def _obtain(self, lake: Lake, *inputs: Any, tells: bool = False) -> tuple[Ref, bool]:
        key = cache_key(self.name, inputs)
        if ref := recall(lake, key):
            return ref, True
        with _reading:
            result = _supplied.pop(key, None)
        if result is None:
            with one_blas_thread():
                result = self.compute(*(_content(lake, value) for value in inputs))
        remember(lake, key, ref := lake.put(result))
        _keep_if_large(ref, result)
        if tells:
            log_finding(self.name, result)
        return ref, False


def step(name: str, *, is_quiet: bool = False) -> Callable[[Callable[..., Any]], Step]:
    return lambda compute: Step(name, compute, is_quiet)


def _keep_if_large(ref: Ref, result: Any) -> None:
    """Spare the next step the reading. It gets the record in the form that reading would give."""
    if not isinstance(result, pa.Table) and (table := to_table(result)).nbytes > LARGE_BYTES:
        with _reading:
            _recent[ref] = from_table(table)


def _content(lake: Lake, value: Any) -> Any:
    if isinstance(value, list):
        return [_content(lake, item) for item in value]
    return load(lake, value) if isinstance(value, Ref) else value
