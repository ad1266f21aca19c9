"""Working through lists side by side in processes, with no Prefect."""

import logging
import multiprocessing
import os
import signal
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack
from multiprocessing.connection import Connection, wait
from threading import Thread
from typing import Any

from data_lake.progress import with_progress


def in_lanes(work: Callable[[Any], Any], lanes: Sequence[Sequence[Any]], unit: str) -> list[Any]:
    """`work` of each item, lane after lane.

    A lane's items are worked in order by one process, and so can share what it remembers. The
    first lane's is this one, which also takes over the items of any other that is killed.
    """
    theirs, ours = multiprocessing.Pipe(duplex=False)
    spawn = multiprocessing.get_context("spawn")
    with theirs, ExitStack() as stack:
        others = [ProcessPoolExecutor(1, spawn, _start_helper, (theirs,)) for _ in lanes[1:]]
        here = ThreadPoolExecutor(1)
        for pool in [here, *others]:
            stack.callback(pool.shutdown, cancel_futures=pool is here)
        stack.callback(ours.close)
        pools = zip([here, *others], lanes, strict=True)
        items = {pool.submit(work, item): item for pool, lane in pools for item in lane}
        results, ended = {}, as_completed(items)
        for _ in with_progress(list(items), unit):
            if isinstance((job := next(ended)).exception(), BrokenProcessPool):
                results[job] = here.submit(work, items[job]).result()
            else:
                results[job] = job.result()
    return [results[job] for job in items]


def _start_helper(lifeline: Connection) -> None:
    end_with(lifeline)
    logging.disable(logging.WARNING)  # The first lane gives the same warnings.


def end_with(lifeline: Connection) -> None:
    """Make this process end when a pipe closes, and leave Ctrl-C to the one that holds it."""

    def end_with_parent() -> None:
        wait([lifeline])
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    Thread(target=end_with_parent, daemon=True).start()
