"""Which derived file answers which computation."""

import json
from collections.abc import Callable
from dataclasses import asdict, fields, is_dataclass
from datetime import date
from functools import cache
from hashlib import sha256
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from data_lake.store.catalog import Ref
from data_lake.store.lake import CACHE, Lake


def cache_key(*parts: Any) -> str:
    """A hash of the inputs' content, the settings among them, and the code that is installed."""
    text = json.dumps([code_version(), parts], default=_plain, sort_keys=True)
    return sha256(text.encode()).hexdigest()


@cache
def code_version() -> str:
    """A hash of the source that computes, so that no change to it can meet a stale result.

    It is the same on every machine and in every folder, whatever editors leave lying about.
    """
    digest = sha256()
    for package in ("swe_model", "data_lake", "tasks", "flows"):
        spec = find_spec(package)
        assert spec is not None and spec.origin is not None
        root = Path(spec.origin).parent
        files = (path.relative_to(root).parts for path in root.rglob("*") if path.is_file())
        for parts in sorted(filter(_is_source, files)):
            digest.update(root.joinpath(*parts).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def recall(lake: Lake, key: str) -> Ref | None:
    """The result stored under a key, unless it or its entry is missing or damaged."""
    path = entry_path(key)
    entry = lake.read(path)
    if entry is None or (ref := entry_ref(entry)) is None or not lake.holds(ref):
        return None
    lake.mark_used(path, entry)
    return ref


def remember(lake: Lake, key: str, ref: Ref) -> None:
    lake.write(entry_path(key), json.dumps(asdict(ref)).encode())


def entries_folder() -> str:
    """Each version of the code has its own, so that what an upgrade leaves behind can be told."""
    return f"{CACHE}/{code_version()[:12]}"


def entry_path(key: str) -> str:
    return f"{entries_folder()}/{key}.json"


def obtain(lake: Lake, key: str, compute: Callable[[], Any]) -> tuple[Ref, bool]:
    """The result under a key, computed and stored if need be; and whether it was there."""
    if ref := recall(lake, key):
        return ref, True
    remember(lake, key, ref := lake.put(compute()))
    return ref, False


def entry_ref(entry: bytes) -> Ref | None:
    """The file that a cache entry names; None if the entry is damaged."""
    try:
        ref = Ref(**json.loads(entry))
        return ref if ref.path.endswith(f"/{ref.sha256[:32]}.parquet") else None
    except (ValueError, TypeError, AttributeError):
        return None


def _is_source(parts: tuple[str, ...]) -> bool:
    litter = any(part.startswith((".", "#", "__pycache__")) for part in parts)
    return not litter and not parts[-1].endswith(("~", ".orig", ".bak"))


def _plain(value: Any) -> Any:
    if isinstance(value, Ref):
        return value.sha256
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    if is_dataclass(value):
        return [type(value).__name__, {f.name: getattr(value, f.name) for f in fields(value)}]
    if isinstance(value, date):
        return value.isoformat()
    raise TypeError(f"a {type(value).__name__} cannot be part of a cache key")
