"""Finding the bands in files, folders and archives."""

import gzip
import shutil
import tarfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any
from zipfile import BadZipFile, ZipFile

from data_lake.sources.rasters.band import Band
from data_lake.sources.rasters.gdal import DRIVERS, gdal_bands
from data_lake.sources.rasters.netcdf import netcdf_bands
from data_lake.sources.rasters.snodas import HEADER_SUFFIXES, is_other_product, snodas_bands
from swe_model.core.errors import UserError

READERS: dict[str, Callable[[Path], list[Band]]] = {
    **dict.fromkeys(DRIVERS, gdal_bands),
    **dict.fromkeys([".nc", ".nc4"], netcdf_bands),
    **dict.fromkeys([".dat", ".dat.gz"], snodas_bands),
}
ARCHIVES = (".zip", ".tar", ".tar.gz", ".tgz")
FORMATS = "GeoTIFF, NetCDF, BIL or SNODAS, or a folder, zip or tar of them"

MOST_UNPACKED_BYTES = 50 * 10**9
"""Twenty years of daily SNODAS SWE unpack to a fraction of this, as the grids stay gzipped."""


@contextmanager
def open_bands(paths: Sequence[Path], flag: str) -> Iterator[list[Band]]:
    """Every band under some paths. They can be read until the block ends."""
    with TemporaryDirectory(prefix="snowgrid-") as scratch:
        unpacker = _Unpacker(Path(scratch))
        try:
            yield [band for path in paths for band in _bands(path, flag, unpacker)]
        except UserError as error:
            raise UserError(unpacker.in_users_terms(str(error))) from error


def _bands(path: Path, flag: str, unpacker: "_Unpacker") -> list[Band]:
    if not path.exists():
        raise UserError(f"{path} does not exist; check {flag}")
    files = _listed(path) if path.is_dir() else [_data_of(path)]
    files += [inner for file in files if _is(file, ARCHIVES) for inner in unpacker.unpack(file)]
    bands = [
        band
        for file in files
        for suffix, read in READERS.items()
        if _is(file, (suffix,))
        for band in read(file)
    ]
    if not bands:
        raise UserError(f"{path} holds no grid that snowgrid reads; give {flag} {FORMATS}")
    return bands


def _listed(folder: Path) -> list[Path]:
    """A folder's files, without hidden ones or a gzipped copy of one that is also there plain."""
    files = {file for file in folder.rglob("*") if _is_wanted(file.name) and file.is_file()}
    return sorted(f for f in files if not (f.suffix == ".gz" and f.with_suffix("") in files))


def _data_of(path: Path) -> Path:
    """The file that a header describes, or the path itself."""
    plain = path.with_suffix("") if path.suffix == ".gz" else path
    if plain.suffix not in HEADER_SUFFIXES:
        return path
    beside = (plain.with_suffix(suffix) for suffix in (".dat", ".dat.gz", ".bil"))
    if data := next(filter(Path.is_file, beside), None):
        return data
    raise UserError(f"{path} is not a grid; if it is a header, put {plain.stem}.dat beside it")


def _is(path: Path, suffixes: tuple[str, ...]) -> bool:
    return path.name.lower().endswith(suffixes)


def _is_wanted(name: str) -> bool:
    return bool(name) and not name.startswith(".") and not is_other_product(name)


class _Unpacker:
    """Unpacks archives into a scratch folder, and nowhere else whatever their members' names."""

    def __init__(self, scratch: Path) -> None:
        self.scratch = scratch
        self.archives: dict[Path, Path] = {}
        self.bytes = 0

    def unpack(self, archive: Path) -> list[Path]:
        folder = self.scratch / f"{len(self.archives):06d}"
        self.archives[folder] = archive
        try:
            for name, size, open_member in _members(archive):
                parts = [part for part in PurePosixPath(name).parts if part.strip("./")]
                if parts and _is_wanted(parts[-1]):
                    self._count(archive, size)
                    target = folder.joinpath(*parts)
                    target.parent.mkdir(parents=True, exist_ok=True)
                    with open_member() as member, target.open("wb") as file:
                        shutil.copyfileobj(member, file)
        except (BadZipFile, tarfile.TarError, gzip.BadGzipFile, zlib.error, EOFError) as error:
            raise UserError(f"{archive} is damaged or cut short; fetch it again") from error
        except RuntimeError as error:
            raise UserError(f"{archive} is encrypted or oddly packed; unpack it first") from error
        return _listed(folder)

    def in_users_terms(self, message: str) -> str:
        for folder, archive in self.archives.items():
            message = message.replace(str(folder), str(archive))
        return message

    def _count(self, archive: Path, size: int) -> None:
        self.bytes += size
        if self.bytes > MOST_UNPACKED_BYTES:
            raise UserError(
                f"with {archive}, the archives unpack to more than "
                f"{MOST_UNPACKED_BYTES // 10**9} GB; give fewer, or unpack them first"
            )


def _members(archive: Path) -> Iterator[tuple[str, int, Callable[[], Any]]]:
    """The name and size of each ordinary file, and a way to open it."""
    if _is(archive, (".zip",)):
        with ZipFile(archive) as zipped:
            for entry in zipped.infolist():
                if not entry.is_dir():
                    name = entry.filename.replace("\\", "/")
                    yield name, entry.file_size, partial(zipped.open, entry)
    else:
        with tarfile.open(archive) as tar:
            for member in filter(tarfile.TarInfo.isfile, tar):
                yield member.name, member.size, partial(tar.extractfile, member)
