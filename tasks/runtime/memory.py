"""Telling glibc what to do with the memory of freed arrays. Elsewhere these do nothing.

By default each large array is fetched from the system page by page, and given back when it is
freed. That takes a tenth of a large job.
"""

import ctypes
import os
import platform

_OPTIONS = {
    "MALLOC_ARENA_MAX": (-8, 1),
    "MALLOC_MMAP_MAX_": (-4, 0),
    "MALLOC_TRIM_THRESHOLD_": (-1, 1_500_000_000),
}
"""One heap for all threads, with every array in it. Each has its number in `man mallopt`."""


def reuse_freed_memory() -> None:
    """In this process and its children, except where the user has set one of the variables.

    Arrow, if it is not loaded yet, then draws on the same heap and keeps no spare of its own.
    """
    if _is_glibc():
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
        for name, (number, value) in _OPTIONS.items():
            if name not in os.environ:
                os.environ[name] = str(value)
                ctypes.CDLL(None).mallopt(number, value)


def return_freed_memory() -> None:
    """For a process that is about to wait for others."""
    if _is_glibc():
        ctypes.CDLL(None).malloc_trim(0)


def _is_glibc() -> bool:
    return platform.libc_ver()[0] == "glibc"
