"""Finding the published products. A date has one exactly when DATE/manifest.json exists.

In a folder the files lie beside that manifest. S3 cannot replace several files at once, so there
they lie in a subfolder that never changes, and the manifest names it under "folder".
"""

import json
import logging
import re
from collections import Counter
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from upath import UPath

from data_lake.store.files import is_local, list_files, local, path_sha256, read_whole

MANIFEST = "manifest.json"

_MANIFEST_PATH = re.compile(r"\d{4}-\d\d-\d\d/manifest\.json")
_S3_READERS = 32

T = TypeVar("T")


def read_manifest(products: UPath, when: date) -> dict[str, Any] | None:
    """The manifest of a date, or None if nothing is published for it or it is unreadable."""
    try:
        manifest = json.loads(read_whole(products / when.isoformat() / MANIFEST) or b"")
    except ValueError:
        return None
    return manifest if isinstance(manifest, dict) and "files" in manifest else None


def read_manifests(products: UPath) -> dict[date, dict[str, Any] | None]:
    """The manifest of every published date, in order. One that is unreadable is None."""
    return for_each_date(products, published_dates(products), partial(read_manifest, products))


def for_each_date(
    products: UPath, dates: Iterable[date], read: Callable[[date], T]
) -> dict[date, T]:
    """Read something of each date. On S3 the time goes on waiting, so many are read at once."""
    dates = list(dates)
    if is_local(products):
        return {when: read(when) for when in dates}
    with ThreadPoolExecutor(_S3_READERS) as pool:
        return dict(zip(dates, pool.map(read, dates), strict=True))


def version_of(manifest: dict[str, Any]) -> str:
    """The version of snowgrid that made a product.

    Two releases, whose maps differ, both called themselves 0.1.0. Only the second's manifests
    have the key `lidar`.

    >>> version_of({"software_version": "0.1.0"})
    '0.1.0 (first release)'
    >>> version_of({"software_version": "0.1.0", "lidar": None})
    '0.1.0'
    """
    version = manifest.get("software_version", "unknown")
    is_first = version == "0.1.0" and "lidar" not in manifest
    return f"{version} (first release)" if is_first else version


def count_versions(versions: Iterable[str]) -> str:
    """The versions of some weeks, in words.

    >>> count_versions(["0.1.0", "0.1.0", "0.3.0"])
    '2 weeks from 0.1.0, 1 week from 0.3.0'
    """
    counts = Counter(versions).items()
    return ", ".join(f"{n:,} week{'s' * (n > 1)} from {version}" for version, n in counts)


def warn_of_mixed_versions(versions: list[str]) -> None:
    """A step in a series where the version changes could be mistaken for a change in the snow."""
    if len(set(versions)) > 1:
        logging.getLogger("snowgrid").warning(
            "The published weeks come from different versions of snowgrid, so they may not be "
            "comparable: %s. `snowgrid status` says how to redo them.",
            count_versions(versions),
        )


def product_folder(products: UPath, when: date) -> UPath:
    """The folder that holds a date's files."""
    folder = products / when.isoformat()
    manifest = None if is_local(products) else read_manifest(products, when)
    return folder / manifest["folder"] if manifest and "folder" in manifest else folder


def published_dates(products: UPath) -> list[date]:
    """The dates that have a product, in order."""
    if is_local(products):
        names = [f"{p.parent.name}/{p.name}" for p in local(products).glob(f"*/{MANIFEST}")]
    else:
        names = list(list_files(products))
    return sorted(date.fromisoformat(name[:10]) for name in names if _MANIFEST_PATH.fullmatch(name))


def published_since(products: UPath, since_s: float) -> set[date]:
    """The dates whose product was written after a time. On S3, which is slow to list, none."""
    dates = set()
    for when in published_dates(products) if is_local(products) else []:
        with suppress(OSError):  # It is being replaced.
            if (local(products) / when.isoformat() / MANIFEST).stat().st_mtime >= since_s:
                dates.add(when)
    return dates


def is_published(products: UPath, when: date, fingerprint: str) -> bool:
    """Whether exactly this product is there already, with every file undamaged."""
    manifest = read_manifest(products, when)
    if manifest is None or manifest.get("fingerprint") != fingerprint:
        return False
    folder = products / when.isoformat()
    if is_local(products):
        return holds_files(local(folder), manifest)
    return "etags" in manifest and etags(folder / manifest["folder"]) == manifest["etags"]


def holds_files(folder: Path, manifest: dict[str, Any]) -> bool:
    """Whether a local folder has all the files of a manifest, with their hashes."""
    files = manifest["files"]
    try:
        return all(path_sha256(folder / name) == digest for name, digest in files.items())
    except FileNotFoundError:
        return False


def etags(folder: UPath) -> dict[str, str]:
    """S3's own checksums of a folder's files, which take no download."""
    return {name: file.etag.strip('"') for name, file in list_files(folder).items()}
