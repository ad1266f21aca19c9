"""Content-addressed Parquet files and the catalog that names the current ones."""

import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from hashlib import sha256
from heapq import nlargest
from io import BytesIO
from pathlib import Path
from tempfile import gettempdir
from threading import Thread
from typing import Any, ClassVar, Literal
from uuid import uuid4

import pyarrow as pa
import pyarrow.parquet as pq
from filelock import FileLock
from upath import UPath

from data_lake.store import records
from data_lake.store.catalog import LAKE_FORMAT, Catalog, Ref
from data_lake.store.files import (
    file_sha256,
    is_local,
    local,
    path_sha256,
    read_whole,
    touch,
    write_whole,
)
from swe_model.core.errors import UserError
from swe_model.mapping.maps import Maps

Layer = Literal["clean", "derived"]

_CATALOG = "catalog.json"
CACHE = "cache"
RECOMPUTABLE = (CACHE, "derived")
RETIRED = "retired"
"""Lists of the files that each change took out of the catalog. A run may still be reading them."""

LARGE_BYTES = 16 << 20
"""A result of this size takes long enough to store and to read that speed counts before space."""

_CHECKED_AHEAD = 2
"""The terrain's layers and the cells, which every week uses, are the largest results."""


class NothingToRemove(UserError):
    """The flight or image that was to be removed is not in the lake."""


@dataclass(frozen=True)
class Lake:
    """`raw` keeps inputs as received, `clean` what was read from them, `derived` the cache."""

    root: UPath
    is_lasting: ClassVar[bool] = True
    """Whether a later run will find what is put here."""

    def put_raw(self, name: str, content: bytes) -> Ref:
        """Keep an input under its hash and a harmless form of its name."""
        safe = "".join(c if c.isascii() and (c.isalnum() or c in ".-") else "_" for c in name)
        digest = sha256(content).hexdigest()
        return self._put(Ref(f"raw/{digest[:16]}-{safe[-80:]}", digest), content)

    def put_table(self, table: pa.Table, layer: Layer = "derived", **options: Any) -> Ref:
        sink = BytesIO()
        pq.write_table(table, sink, **{"compression": "zstd", **options})
        content = sink.getvalue()
        digest = sha256(content).hexdigest()
        return self._put(Ref(f"{layer}/{digest[:32]}.parquet", digest), content)

    def put(self, record: Any, layer: Layer = "derived") -> Ref:
        """Store a table, or arrays, or dataclasses, lists and dicts of arrays."""
        if isinstance(record, pa.Table):
            return self.put_table(record, layer)
        table = records.to_table(record, in_blocks=layer == "derived")
        options: dict[str, Any] = {"use_dictionary": False, "write_statistics": False}
        if layer == "derived" and table.nbytes > LARGE_BYTES:
            options["compression"] = "lz4"
        return self.put_table(table, layer, **options)

    def table(self, ref: Ref, **options: Any) -> pa.Table:
        """Read a table; `options` are those of `pyarrow.parquet.read_table`."""
        return pq.read_table(pa.BufferReader(self.content(ref)), **options)

    def get(self, ref: Ref) -> Any:
        """Read what `put` stored. Its arrays may be read-only."""
        with self._opened(ref) or pa.BufferReader(self.content(ref)) as stored:
            table = pq.ParquetFile(stored, pre_buffer=False).read()
        return records.from_table(table) if records.is_record(table) else table

    def content(self, ref: Ref) -> bytes:
        content = self._verified(ref)
        if content is None:
            cure = "run again" if ref.path.startswith("derived") else "restore it from a backup"
            raise UserError(f"{self.root / ref.path} is missing or damaged; {cure}")
        return content

    def holds(self, ref: Ref) -> bool:
        """Whether the file is there, undamaged."""
        if not is_local(self.root):
            return self._verified(ref) is not None
        if stored := self._opened(ref):
            stored.close()
        return stored is not None

    def check_ahead(self) -> None:
        """Begin hashing the largest local results, so that `holds` need not wait as long."""

        def check(path: Path) -> None:
            with suppress(OSError):
                path_sha256(path)

        if is_local(self.root):
            with suppress(OSError):  # Another run is trimming the cache.
                files = (local(self.root) / "derived").glob("*.parquet")
                for path in nlargest(_CHECKED_AHEAD, files, lambda file: file.stat().st_size):
                    Thread(target=check, args=[path]).start()

    def catalog(self) -> Catalog:
        path, content = self.root / _CATALOG, self.read(_CATALOG)
        if content is None:
            raise UserError(
                f"{path} is missing; check [storage] in snowgrid.toml, or run `snowgrid init`"
            )
        try:
            stored = json.loads(content)
            if stored["format"] > LAKE_FORMAT:
                raise UserError(f"{path} has the newer format {stored['format']}; upgrade snowgrid")
            return Catalog.model_validate(stored)
        except (ValueError, KeyError, TypeError) as error:
            raise UserError(f"{path} is damaged; restore it from a backup") from error

    def commit(self, catalog: Catalog) -> None:
        current = catalog.model_copy(update={"format": LAKE_FORMAT})
        self.write(_CATALOG, current.model_dump_json(indent=1).encode())

    @contextmanager
    def editing(self) -> Iterator[Catalog]:
        """Change the catalog, one writer at a time. An exception leaves it as it was."""
        with self.lock("catalog"):
            catalog = self.catalog()
            before = catalog.model_copy(deep=True)
            yield catalog
            if catalog == before:
                return
            if self.catalog() != before:
                raise UserError(f"another machine changed {self.root} meanwhile; run again")
            if retired := sorted(named_paths(before) - named_paths(catalog)):
                self.write(f"{RETIRED}/{uuid4().hex}", "\n".join(retired).encode())
            self.commit(catalog)

    def lock(self, name: str) -> FileLock:
        """A lock that the system frees when its holder dies. On S3 it spans one machine only."""
        if is_local(self.root):
            return FileLock(local(self.root) / "locks" / name)
        lake = sha256(str(self.root).encode()).hexdigest()[:16]
        return FileLock(Path(gettempdir()) / f"snowgrid-{lake}-{name}.lock")

    def read(self, path: str) -> bytes | None:
        return read_whole(self.root / path)

    def write(self, path: str, content: bytes) -> None:
        """Store a file or, if it is there, mark it as used so that pruning spares it."""
        if self.read(path) == content:
            self.mark_used(path, content)
        else:
            write_whole(self.root / path, content, durable=not path.startswith(RECOMPUTABLE))

    def mark_used(self, path: str, content: bytes) -> None:
        touch(self.root / path, content)

    def _put(self, ref: Ref, content: bytes) -> Ref:
        self.write(ref.path, content)
        return ref

    def _opened(self, ref: Ref) -> pa.OSFile | None:
        """A local file that is undamaged. A large one is thus never in memory all at once."""
        if not is_local(self.root):
            return None
        with suppress(OSError), ExitStack() as unless_sound:
            stored = unless_sound.enter_context(pa.OSFile(str(local(self.root) / ref.path)))
            if file_sha256(stored) == ref.sha256:
                unless_sound.pop_all()
                return stored
        return None

    def _verified(self, ref: Ref) -> bytes | None:
        content = self.read(ref.path)
        return (
            content if content is not None and sha256(content).hexdigest() == ref.sha256 else None
        )


@dataclass(frozen=True)
class ScratchLake(Lake):
    """A view of a lake that keeps what it computes in memory, and so leaves nothing behind."""

    held: dict[str, Any] = field(default_factory=dict, compare=False)
    is_lasting: ClassVar[bool] = False

    def put(self, record: Any, layer: Layer = "derived") -> Ref:
        """Maps are most of a week's bytes, and no fingerprint names them, so they stay whole."""
        if not isinstance(record, Maps):
            return super().put(record, layer)
        name = uuid4().hex
        ref = Ref(f"{layer}/{name}.parquet", name)
        self.held[ref.path] = record
        return ref

    def get(self, ref: Ref) -> Any:
        return held if isinstance(held := self.held.get(ref.path), Maps) else super().get(ref)

    def holds(self, ref: Ref) -> bool:
        return ref.path in self.held or super().holds(ref)

    def read(self, path: str) -> bytes | None:
        if path in self.held or path.startswith(CACHE):
            return self.held.get(path)
        return super().read(path)

    def write(self, path: str, content: bytes) -> None:
        self.held[path] = content

    def mark_used(self, path: str, content: bytes) -> None:
        pass


@dataclass(frozen=True)
class DryLake(ScratchLake):
    """A view in which an ingest can be tried. It does not even make a lock's file."""

    def write(self, path: str, content: bytes) -> None:
        if not path.startswith("raw/"):  # Inputs may be large, and are never read back.
            super().write(path, content)

    def lock(self, name: str) -> Any:
        return nullcontext()


def named_refs(catalog: Catalog) -> set[Ref]:
    """The files that a catalog refers to, in whichever of its fields."""

    def below(value: Any) -> Iterator[Ref]:
        if isinstance(value, dict) and "sha256" in value:
            yield Ref(**value)
        elif isinstance(value, dict | list):
            for item in value.values() if isinstance(value, dict) else value:
                yield from below(item)

    return set(below(catalog.model_dump(mode="json")))


def named_paths(catalog: Catalog) -> set[str]:
    return {ref.path for ref in named_refs(catalog)}
