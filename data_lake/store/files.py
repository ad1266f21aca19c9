"""Whole files, in a folder or on S3: no reader, and no crash, ever meets half of one."""

import mimetypes
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from hashlib import file_digest
from pathlib import Path
from threading import Condition
from typing import Any
from uuid import uuid4

from cachetools import LRUCache, cached
from upath import UPath

from swe_model.core.errors import UserError

PARTIAL = ".partial"
"""The ending of a local file that is still being written."""

NEEDS_S3FS = "needs s3fs; `pip install '.[s3]'` in snowgrid's clone"

DAY_S = 86_400

IN_USE_S = DAY_S
"""No run lasts longer, so a file that nothing has named for this long has no reader left."""

_SLOW_TO_HASH_BYTES = 16 << 20
"""A smaller file could be hashed and changed within one tick of the clock that dates changes."""


class Unreachable(UserError, OSError):
    """S3 cannot be reached, or refuses."""


@contextmanager
def reaching(path: UPath) -> Iterator[None]:
    """Put into one line any of the many errors with which a request to S3 can fail."""
    try:
        yield
    except Exception as error:
        if is_local(path):
            raise
        if isinstance(error, ImportError):
            raise Unreachable(f"{path} {NEEDS_S3FS}") from error
        raise Unreachable(
            f"{path} cannot be used ({' '.join(str(error).split())}); "
            "check the AWS credentials, and [storage] in snowgrid.toml"
        ) from error


def is_local(path: UPath | Path) -> bool:
    return getattr(path, "protocol", "") in ("", "file", "local")


def local(path: UPath | Path) -> Path:
    """A local path as the standard library's, which is quicker and drops any `file://`."""
    return Path(path.path) if isinstance(path, UPath) else path


def read_whole(path: UPath) -> bytes | None:
    """A file's content as it is now, in one request; None if there is no such file."""
    with reaching(path), suppress(FileNotFoundError, NotADirectoryError):
        return local(path).read_bytes() if is_local(path) else path.fs.cat_file(path.path)
    return None


def file_sha256(file: Any) -> str:
    """Of an open file. A large one is hashed once by a process, unless it has changed since."""
    is_large = os.fstat(file.fileno()).st_size > _SLOW_TO_HASH_BYTES
    return (_sha256 if is_large else _sha256.__wrapped__)(file)


def path_sha256(path: Path) -> str:
    with path.open("rb") as file:
        return file_sha256(file)


def _identity(file: Any) -> tuple[int, ...]:
    status = os.fstat(file.fileno())
    return status.st_dev, status.st_ino, status.st_size, status.st_ctime_ns


@cached(LRUCache(1000), _identity, condition=Condition())
def _sha256(file: Any) -> str:
    return file_digest(file, "sha256").hexdigest()


def write_whole(path: UPath | Path, content: bytes, *, durable: bool = True) -> None:
    """Replace a file in one step. `durable` also waits until the disk has it."""
    if isinstance(path, UPath) and not is_local(path):
        kind = mimetypes.guess_type(path.name)[0] or "application/octet-stream"
        with reaching(path):
            path.fs.pipe_file(path.path, content, ContentType=kind)  # Shown only once complete.
        return
    target = local(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{uuid4().hex}{PARTIAL}")
    try:
        with partial.open("wb") as file:
            file.write(content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(target)) from error
    finally:
        partial.unlink(missing_ok=True)
    if durable:
        sync(target.parent)


def sync(path: Path) -> None:
    """Wait until the disk has a file, or a folder's names. Windows can open neither for that."""
    if os.name == "posix":
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def touch(path: UPath, content: bytes) -> None:
    """Record that a file with this content was used now. Storage may be read-only."""
    with suppress(OSError):
        if is_local(path):
            os.utime(local(path))
        else:
            write_whole(path, content)


@dataclass(frozen=True)
class Listed:
    """A stored file. `modified_s` counts from 1970; `etag` is empty outside S3."""

    size: int
    modified_s: float
    etag: str


def list_files(folder: UPath) -> dict[str, Listed]:
    """Every file below a folder as it is now, by its path from there."""
    with reaching(folder):
        folder.fs.invalidate_cache()
        found = folder.fs.find(folder.path, detail=True)
    start = len(folder.path.rstrip("/")) + 1
    return {
        name[start:]: Listed(
            info["size"],
            info["mtime"] if "mtime" in info else info["LastModified"].timestamp(),
            info.get("ETag", ""),
        )
        for name, info in found.items()
        if info["type"] == "file"
    }


def remove(folder: UPath, names: list[str]) -> None:
    """Delete files below a folder. Another process may have deleted them already."""
    for name in names:
        with reaching(folder), suppress(FileNotFoundError):
            folder.fs.rm_file((folder / name).path)
