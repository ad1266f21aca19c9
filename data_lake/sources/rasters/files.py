"""Finding the bands in files, folders and archives."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from data_lake.sources.archives import Unpacker, ends_in, unpacking
from data_lake.sources.rasters.band import Band
from data_lake.sources.rasters.gdal import DRIVERS, gdal_bands
from data_lake.sources.rasters.netcdf import netcdf_bands
from data_lake.sources.rasters.snodas import HEADER_SUFFIXES, is_other_product, snodas_bands
from data_lake.sources.rasters.variables import likely_bands, named_bands, split_variable
from swe_model.core.errors import UserError

READERS: dict[str, Callable[[Path], list[Band]]] = {
    **dict.fromkeys(DRIVERS, gdal_bands),
    **dict.fromkeys([".nc", ".nc4"], netcdf_bands),
    **dict.fromkeys([".dat", ".dat.gz"], snodas_bands),
}
FORMATS = "GeoTIFF, NetCDF, BIL, SRTM or SNODAS, or a folder, zip or tar of them"

_DEGREES = 361
"""No longitude is larger, and no projection puts real ground so near its origin."""


@contextmanager
def open_bands(paths: Sequence[Path], flag: str, usual: str | None = None) -> Iterator[list[Band]]:
    """Every band under some paths. They can be read until the block ends.

    A path may end in `:VARIABLE` to choose among its bands. If it does not, and `usual` is a
    pattern of the names of the quantity that is wanted, that chooses.
    """
    with unpacking(is_other_product) as unpacker:
        yield [band for path in paths for band in _bands(path, flag, usual, unpacker)]


def existing(given: str | Path) -> Path:
    """A path as `open_bands` takes it, once its file is known to be there."""
    path = Path(given).expanduser()
    if not (file := split_variable(path)[0]).exists():
        raise UserError(f"{file} does not exist; check the path")
    return path


def _bands(given: Path, flag: str, usual: str | None, unpacker: Unpacker) -> list[Band]:
    path, variable = split_variable(given)
    if not path.exists():
        raise UserError(f"{path} does not exist; check {flag}")
    bands = [
        band
        for file in unpacker.files(path if path.is_dir() else _data_of(path))
        for suffix, read in READERS.items()
        if ends_in(file, (suffix,))
        for band in read(file)
    ]
    if not bands:
        raise UserError(f"{path} holds no grid that snowgrid reads; give {flag} {FORMATS}")
    if variable:
        bands = named_bands(path, bands, variable)
    elif usual:
        bands = likely_bands(path, bands, usual)
    for band in bands:
        _check_coordinates(band)
    return bands


def _data_of(path: Path) -> Path:
    """The file that a header describes, or the path itself."""
    plain = path.with_suffix("") if path.suffix == ".gz" else path
    if plain.suffix not in HEADER_SUFFIXES:
        return path
    beside = (plain.with_suffix(suffix) for suffix in (".dat", ".dat.gz", ".bil", ".flt"))
    if data := next(filter(Path.is_file, beside), None):
        return data
    raise UserError(f"{path} is not a grid; if it is a header, put {plain.stem}.dat beside it")


def _check_coordinates(band: Band) -> None:
    """Refuse a raster that is labelled with a projection which its coordinates cannot be in."""
    frame = band.layer.frame
    ends = (0.5, 0.5), (frame.columns - 0.5, frame.rows - 0.5)
    x, y = (max(axis, key=abs) for axis in zip(*(frame.transform @ at for at in ends), strict=True))
    may_be_degrees = abs(x) <= _DEGREES and abs(y) <= 90.5
    if frame.crs.is_geographic and not may_be_degrees:
        fault = f"is labelled as longitude and latitude, but {x:,.0f}, {y:,.0f} cannot be degrees"
    elif frame.crs.is_projected and may_be_degrees:
        fault = f"is labelled with a map projection, but {x:.2f}, {y:.2f} look like degrees"
    else:
        return
    raise UserError(f"{band.file} {fault}; assign its true projection, as with gdal_edit -a_srs")
