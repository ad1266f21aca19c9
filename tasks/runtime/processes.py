"""Running a task for many inputs in processes of this machine."""

import multiprocessing
from collections.abc import Generator, Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from multiprocessing.connection import Connection
from typing import Any

from prefect import Task
from prefect.futures import as_completed
from prefect.settings import get_current_settings
from prefect.task_runners import ProcessPoolTaskRunner, TaskRunner

from swe_model.core.errors import UserError
from swe_model.core.threads import cores, share_cores
from tasks.runtime.internals import report_directly
from tasks.runtime.lanes import end_with
from tasks.runtime.memory import return_freed_memory

Calls = dict[int, dict[str, Any]]
"""A task's parameters for each season."""

Results = Generator[tuple[int, Any], None, None]
"""Seasons as they end, each with its result or its exception."""


def gather(runner: TaskRunner[Any], task: Task[..., Any], calls: Calls) -> Results:
    years = {runner.submit(task, parameters): year for year, parameters in calls.items()}
    for future in as_completed(list(years)):
        try:
            yield years[future], future.result()
        except Exception as error:
            yield years[future], error


def in_processes(task: Task[..., Any], calls: Calls) -> Results:
    """A process that is killed breaks its whole pool.

    The calls that were under way are then tried again, each alone, and the rest in a new pool.
    """
    workers = min(_worker_limit(), len(calls))
    lost = []
    return_freed_memory()
    with _pool(workers) as runner:
        for year, result in gather(runner, task, calls):
            if not isinstance(result, BrokenProcessPool):
                yield year, result
            elif len(calls) == 1:
                yield year, UserError("its process was killed; if for want of memory, free some")
            else:
                lost.append(year)
    lost.sort()
    for group in filter(None, [*([year] for year in lost[:workers]), lost[workers:]]):
        yield from in_processes(task, {year: calls[year] for year in group})


def _worker_limit() -> int:
    return get_current_settings().tasks.runner.process_pool_max_workers or cores()


@contextmanager
def _pool(workers: int) -> Iterator[TaskRunner[Any]]:
    """Workers end when a pipe closes: on Ctrl-C, on cancellation, or if this process is killed."""
    theirs, ours = multiprocessing.Pipe(duplex=False)
    pool: TaskRunner[Any] = ProcessPoolTaskRunner(workers, None, _start_worker, (theirs, workers))
    with theirs, ours, pool as runner:
        try:
            yield runner
        except BaseException:
            ours.close()
            raise


def _start_worker(lifeline: Connection, workers: int) -> None:
    share_cores(workers)
    end_with(lifeline)
    report_directly()
