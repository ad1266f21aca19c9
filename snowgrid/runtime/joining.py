"""How a command finds the server of its project's running `snowgrid serve`.

`serve` writes its machine and port into the project's folder, and holds a lock beside them. The
system frees a lock when its holder dies, so an address that was left behind is never used.
"""

import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

_ADDRESS, _LOCK = ".serve", ".serve.lock"
_LOOK_SECONDS = 1
"""A command that looks for a server holds the lock for less than this."""


@contextmanager
def announced(folder: Path, port: int) -> Iterator[None]:
    """Does nothing if the folder is read-only, or another `serve` was there first."""
    with ExitStack() as stack:
        with suppress(OSError):
            stack.enter_context(FileLock(folder / _LOCK, timeout=_LOOK_SECONDS))
            (folder / _ADDRESS).write_text(f"{socket.gethostname()}:{port}", encoding="utf-8")
            stack.callback((folder / _ADDRESS).unlink, missing_ok=True)
        yield


def served_port(folder: Path) -> int | None:
    """The loopback port of the server that serves a project, if one does on this machine."""
    with suppress(OSError, ValueError):
        machine, _, port = (folder / _ADDRESS).read_text(encoding="utf-8").rpartition(":")
        try:
            with FileLock(folder / _LOCK, blocking=False):
                return None
        except Timeout:
            return int(port) if machine == socket.gethostname() else None
    return None
