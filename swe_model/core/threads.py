"""How many cores the work may use, and whether by forking."""

import os
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from importlib import import_module

from threadpoolctl import ThreadpoolController

_processes = 1
_may_fork = False


def cores() -> int:
    """Those that this process may use, or its share of them."""
    own = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(own // _processes, 1)


def share_cores(processes: int) -> None:
    """Say that this process is one of so many. Threads beyond its share would only contend."""
    global _processes
    _processes = processes


def may_fork() -> bool:
    return _may_fork


@contextmanager
def forks_allowed() -> Iterator[None]:
    """For a process that is ours, and on Linux alone. Other systems' libraries fail in a fork."""
    global _may_fork
    before, _may_fork = _may_fork, sys.platform == "linux"
    try:
        yield
    finally:
        _may_fork = before


def one_blas_thread() -> AbstractContextManager:
    """Work is shared out by block or by season instead.

    NumPy and SciPy each bring a pool of spinning threads, and on a small machine they slow each
    other several times over. One thread also gives the same last bits on any number of cores.
    """
    return _controller().limit(limits=1)


@cache
def _controller() -> ThreadpoolController:
    import_module("scipy.linalg")  # Only libraries that are loaded can be found.
    return ThreadpoolController()
