"""Rasters of snow, brought onto the cells of a project's domain."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from affine import Affine
from rasterio.warp import transform_bounds
from scipy import ndimage

from data_lake.formats import tables
from data_lake.formats.dates_in_names import MOSAIC_DAYS, date_in
from data_lake.formats.headers import words
from data_lake.formats.rasters.files import (
    existing,
    holds_rasters,
    listing,
    named_bands,
    quantity_name,
)
from data_lake.formats.rasters.layer import LONGITUDE_LATITUDE, Band, Frame, Layer, regrid
from data_lake.ingest.preview import counted
from data_lake.project import Project
from swe_model.core.arrays import Array
from swe_model.core.errors import UserError
from swe_model.core.grid import Domain, Grid

_SWE = re.compile(r"\bswe(?![a-z])|snow ?water")
_NOT_SWE = re.compile(
    r"depth|thickness|height|albedo|density|elevation|canopy|\b(sd|hs|dem|dtm|dsm|chm|mask)\b"
)
_ABOUT_SWE = re.compile(
    r"uncertaint|anomal|\bdiff|\bchange|\b(std|stdev|err|error|percent|pct|delta|normal)\b"
    r"|\bswe (sd|density)\b(?!.*\bswe\b)|depth(?= (used )?for swe\b)"
)
"""Grids that bear the name of SWE, and are not the SWE of a day. A product's name may list its
quantities before that of the file, as in SWE_SD_20200201_SWE."""

_MOST_PIXELS = 200_000_000
"""Under the domain, in one file. They are read at once, and take about 4 GB."""

_CLIFF_SHARE = 0.4
_CUT_SHARE = 0.25
_CLIFF_LEAST_MM = 100.0
_LEAST_SNOW_LINE_CELLS = 30
_SQUARE = np.ones((3, 3), bool)


@dataclass(frozen=True)
class Patch:
    """The pixels of a raster under a domain, `(row, column)`, and the cells that they reach."""

    pixels: Array
    frame: Frame
    grid: Grid

    @classmethod
    def of(cls, path: Path, layer: Layer, grid: Grid) -> "Patch | None":
        """None if the raster lies elsewhere."""
        frame = next((turn for turn in layer.frame.turns() if turn.window(grid)), layer.frame)
        if (window := frame.window(grid)) is None:
            return None
        if window.width * window.height > _MOST_PIXELS:
            raise UserError(f"{path} has too many pixels; resample it to 50 m or more")
        transform = frame.transform @ Affine.translation(window.col_off, window.row_off)
        frame = Frame(frame.crs, transform, window.height, window.width)
        reached = _reach(frame, grid)
        return cls(layer.read(window), frame, reached) if reached else None

    def means(self, values: Array) -> tuple[Array, Array]:
        """Each cell's mean over its finite pixels, and the share of its area that they cover."""
        rim = int(self.frame.pixels_per_cell(self.grid)) + 2  # Beyond the edge is unknown too.
        values = np.pad(values.astype(np.float32), rim, constant_values=np.nan)
        transform = self.frame.transform @ Affine.translation(-rim, -rim)
        frame = Frame(self.frame.crs, transform, *values.shape)
        whole = Layer(frame, lambda window: values[window.toslices()])
        known = whole.then(lambda part: np.isfinite(part).astype(np.float32))
        return regrid([whole], self.grid), np.nan_to_num(regrid([known], self.grid))

    def share(self, where: Array) -> Array:
        """The share of each cell's area that some of the pixels cover."""
        return self.means(np.where(where, 0, np.nan))[1]

    def cells(self, domain: Domain, **rasters: Array) -> pd.DataFrame:
        """The domain's cells in which the first of some rasters on this patch's grid is known."""
        row, column = np.nonzero(np.isfinite(next(iter(rasters.values()))))
        cell = cell_at(domain, self.grid.latitudes[row], self.grid.longitudes[column])
        columns = {name: raster[row, column] for name, raster in rasters.items()}
        return pd.DataFrame({"cell": cell, **columns})[cell >= 0]


def _reach(frame: Frame, grid: Grid) -> Grid | None:
    corners = product([0, frame.columns], [0, frame.rows])
    x, y = np.transpose([frame.transform @ corner for corner in corners])
    box = transform_bounds(frame.crs, LONGITUDE_LATITUDE, x.min(), y.min(), x.max(), y.max())
    if not np.isfinite(box).all() or box[0] > box[2]:
        return grid
    west, south = np.maximum(box[:2], grid.bounds[:2]).tolist()
    east, north = np.minimum(box[2:], grid.bounds[2:]).tolist()
    is_empty = west >= east or south >= north
    return None if is_empty else Grid.covering((west, south, east, north), grid.arcsec)


def domain_of(project: Project) -> Domain:
    ref = project.lake.catalog().domain
    assert ref is not None
    return project.lake.get(ref)


def cell_at(domain: Domain, latitude: Array, longitude: Array) -> Array:
    """The flat index of the domain's cell that holds each point, or -1."""
    row, column, on_grid = domain.grid.locate(latitude, longitude)
    flat = row * domain.grid.columns + column
    nearest = domain.cells.searchsorted(flat.astype(domain.cells.dtype))
    return np.where(on_grid & (domain.cells.take(nearest, mode="clip") == flat), flat, -1)


def grids_and_tables(
    paths: Sequence[str | Path], options: tables.Options
) -> tuple[list[Path], list[Path]]:
    """Told apart by content. A flag for tables is refused where it would have no effect."""
    files = [existing(path) for path in paths]
    grids = [file for file in files if holds_rasters(file)]
    flag = next((f for f in ("column", "role", "sheet", "missing") if getattr(options, f)), None)
    if flag and len(grids) == len(files):
        raise UserError(
            f"--{flag} describes a table, and {files[0]} is a grid; leave it out, and choose a "
            "band as PATH:NAME"
        )
    return grids, [file for file in files if file not in grids]


def swe_bands(path: Path, bands: list[Band], wanted: str | None) -> list[Band]:
    """The bands that hold SWE. A flight's bundle also has depth and albedo."""
    bands = named_bands(path, bands, wanted) if wanted else bands
    possible = [band for band in bands if not _other_quantity(band)]
    if not possible:
        what = _other_quantity(bands[0])
        raise UserError(f"{bands[0].file} is a grid of {what}, not SWE; give the grid of SWE")
    named = [band for band in possible if _SWE.search(words(quantity_name(band)))]
    named = [band for band in named if band.name.lower() == "swe"] or named
    silent = all(
        quantity_name(b) == b.file.stem or _SWE.search(words(b.file.stem)) for b in possible
    )
    chosen = named or (possible if wanted or silent else [])
    if not chosen or len({(b.file, b.own_date()) for b in chosen}) < len(chosen):
        raise UserError(
            f"{path} holds {listing(chosen or possible)} in {counted(len(bands), 'band')}; say "
            f"which one is the day's SWE by giving {path}:NAME or {path}:NUMBER"
        )
    return chosen


def _other_quantity(band: Band) -> str | None:
    for name in map(words, [band.name, band.file.stem][: 1 + band.is_alone]):
        if other := _ABOUT_SWE.search(name):
            return f"what its name calls {other[0]!r}"
        if (other := _NOT_SWE.search(name)) and not _SWE.search(name):
            return "snow depth" if other[0] in ("sd", "hs", "depth") else other[0]
    return None


def band_dates(
    bands: Sequence[Band], options: tables.Options, within_days: int = MOSAIC_DAYS
) -> list[date]:
    """--date corrects one wrong date, or gives a missing one. It never makes one day of several."""
    dates = [band.own_date(options.date_order, within_days) for band in bands]
    own = sorted(set(filter(None, dates)))
    if options.date and len(own) > 1:
        raise UserError(
            f"the grids have different dates, {own[0]} to {own[-1]}, which --date would merge; "
            "leave out --date, or give one day's file"
        )
    if options.date and own and None in dates and own != [options.date]:
        raise UserError(
            f"{bands[dates.index(own[0])].file} is of {own[0]}, not {options.date}; give --date "
            "only with the files that have no date"
        )
    for band, day in zip(bands, dates, strict=True):
        named = date_in(band.file.name, options.date_order) if band.is_alone else None
        if day and named and not options.date and abs((day - named).days) > within_days + 1:
            raise UserError(
                f"{band.file} is named for {named}, but says {day} inside; give its day with --date"
            )
    if not options.date and None in dates:
        raise UserError(
            f"{bands[dates.index(None)].file} has no clear date in its name; put YYYY-MM-DD in "
            "it, or give one day's files with --date YYYY-MM-DD"
        )
    return [day for day in (options.date or own_day for own_day in dates) if day]


def keep_raw(project: Project, files: Sequence[Path]) -> None:
    """Keep the files that were read, with the projection or header that lies beside one."""
    for file in dict.fromkeys(files):
        for part in filter(Path.is_file, [file, *map(file.with_suffix, (".prj", ".hdr"))]):
            project.lake.put_raw(part.name, part.read_bytes())


def outside(file: str | Path) -> UserError:
    return UserError(
        f"{file} has no value in the project's cells; check that it is for this basin, and that "
        "longitudes are negative west"
    )


def check_not_future(project: Project, path: Path, dates: Sequence[date]) -> None:
    if dates and max(dates) > project.settings.operations.today():
        raise UserError(f"{path} is dated {max(dates)}, which is in the future; correct the date")


def outer_zeros(swe_mm: Array) -> Array:
    """The zeros of a `(row, column)` raster that reach its edge or its unknown cells.

    The cells beside them are included, since zeros are averaged into those.
    """
    return ndimage.binary_dilation(_outer(swe_mm), _SQUARE) & np.isfinite(swe_mm)


def ends_in_cliffs(swe_mm: Array) -> bool:
    """Whether the snow within two cells of the outer zeros is often as deep as its median."""
    snowy = swe_mm > 0
    snow_line = ndimage.binary_opening(_outer(swe_mm), _SQUARE) & ndimage.binary_dilation(snowy)
    if snow_line.sum() < _LEAST_SNOW_LINE_CELLS:
        return False
    nearby_mm = ndimage.maximum_filter(np.nan_to_num(swe_mm), 5)[snow_line]
    deep_mm = max(0.99 * np.median(swe_mm[snowy]), _CLIFF_LEAST_MM)
    return bool((nearby_mm > deep_mm).mean() > _CLIFF_SHARE)


def is_cut_off(cover: Array) -> bool:
    """Whether snow cover meets the outer zeros at full strength, where a snow line would thin."""
    snowy = cover > 0
    rim = snowy & ndimage.binary_dilation(ndimage.binary_opening(_outer(cover), _SQUARE))
    if rim.sum() < _LEAST_SNOW_LINE_CELLS:
        return False
    return bool((cover[rim] > np.median(cover[snowy])).mean() > _CUT_SHARE)


def has_zero_margin(pixels: Array) -> bool:
    """Whether a raster marks no pixel as unknown, and has zeros all round instead."""
    border = np.r_[pixels[0], pixels[-1], pixels[:, 0], pixels[:, -1]]
    return bool(np.isfinite(pixels).all() and (border == 0).mean() > 0.9)


def _outer(swe_mm: Array) -> Array:
    zero = swe_mm == 0
    edge = ndimage.binary_dilation(np.isnan(swe_mm), border_value=1)
    return ndimage.binary_propagation(zero & edge, mask=zero)
