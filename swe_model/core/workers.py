"""Filling the parts of one array on every core.

Threads gain little, since each of NumPy's many short calls ends in a wait for Python's lock. So
where the process is ours, forked copies of it do the work and write into shared memory.

A copy may inherit a lock that another thread held, and wait on it for ever. Nothing relies on a
copy, therefore: none is waited for, and the original does any part that a copy has not finished.
"""

import gc
import mmap
import os
import signal
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from math import prod

import numpy as np
from numpy.typing import DTypeLike

from swe_model.core.arrays import Array
from swe_model.core.threads import cores, may_fork, one_blas_thread

_MOST_WORKERS = 8
_STUCK_SECONDS = 60
"""A part takes well under one. This ends a stuck copy whose original has been killed."""


def shared_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """An array in which the workers of `fill_parts` can leave their results."""
    if not may_fork():
        return np.zeros(shape, dtype)
    memory = mmap.mmap(-1, max(prod(shape), 1) * np.dtype(dtype).itemsize)
    return np.ndarray(shape, dtype, memory)


def fill_parts(fill: Callable[[int], None], parts: range) -> None:
    """Call `fill` for each part. It may be called twice, and must then write the same values."""
    workers = min(cores(), _MOST_WORKERS)
    with one_blas_thread():
        if may_fork():
            _with_copies(fill, parts, workers - 1)
        else:
            with ThreadPoolExecutor(workers) as pool:
                list(pool.map(fill, parts))


def _with_copies(fill: Callable[[int], None], parts: range, copies: int) -> None:
    is_begun, is_done = shared_zeros((2, parts.stop), bool)

    def fill_unless(is_spared: Array, before_each: Callable[[], None] = lambda: None) -> None:
        for part in parts:
            if not is_spared[part]:
                is_begun[part] = True
                before_each()
                fill(part)
                is_done[part] = True

    original = os.getpid()
    with ExitStack() as ends:
        with suppress(OSError):  # The system has no room for another process.
            for _ in range(copies):
                if copy := os.fork():
                    ends.callback(_end, copy)
                    continue
                try:
                    _let_go()
                    fill_unless(is_begun, lambda: _end_if_orphaned(original))
                finally:
                    os._exit(0)  # In silence even on an error, which the original will meet too.
        fill_unless(is_begun)
        fill_unless(is_done)


def _let_go() -> None:
    """Of the original's locks, pipes and sockets, and of what it does on a signal."""
    gc.disable()
    os.closerange(0, os.sysconf("SC_OPEN_MAX"))
    for number in signal.SIGINT, signal.SIGTERM, signal.SIGALRM:
        signal.signal(number, signal.SIG_DFL)


def _end_if_orphaned(original: int) -> None:
    if os.getppid() != original:
        os._exit(0)
    signal.alarm(_STUCK_SECONDS)


def _end(copy: int) -> None:
    with suppress(ProcessLookupError, ChildProcessError):
        os.kill(copy, signal.SIGKILL)
        os.waitpid(copy, 0)
