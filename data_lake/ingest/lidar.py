"""Airborne lidar: grids of SWE as the Airborne Snow Observatory publishes them, or tables."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from data_lake.formats import dates_in_names, tables
from data_lake.formats.headers import words
from data_lake.formats.rasters.files import open_bands
from data_lake.formats.rasters.layer import Band, mm_per_unit, unit_ending
from data_lake.ingest import cells
from data_lake.ingest.cells import Patch, ends_in_cliffs, has_zero_margin, outer_zeros
from data_lake.ingest.points import table_cells
from data_lake.ingest.preview import Understood, counted, date_span, span, with_preview
from data_lake.project import Project
from data_lake.store.remote_sensing import are_versions, remove_flights, store_flights
from swe_model.core.arrays import Array
from swe_model.core.errors import UserError
from swe_model.core.grid import Domain

LEAST_COVER = 0.75
"""A cell with less of its area flown is left out."""

_IMPOSSIBLE_MM = 12_000.0
_SUSPICIOUSLY_THIN_MM = 5.0
"""A flight whose deepest cell has less may be in metres."""


@dataclass(frozen=True)
class _FileFlights:
    """The `cell` and `swe_mm` on each date of a table or a band, and how it was read."""

    file: Path
    by_date: dict[date, pd.DataFrame]
    columns: dict[str, str]
    unit: str
    notes: list[str]

    @property
    def swe_mm(self) -> Array:
        return np.concatenate([rows.swe_mm for rows in self.by_date.values()])

    def understood(self) -> Understood:
        dates, places = date_span(list(self.by_date)), counted(len(self.swe_mm), "cell")
        values = span(self.swe_mm, "mm")
        return Understood(self.file.name, self.columns, self.unit, dates, values, places)


def ingest_lidar(
    project: Project,
    paths: Sequence[str | Path],
    options: tables.Options,
    zeros: str | None = None,
) -> str:
    """Add the flights of all the files, or of none. Returns a summary."""
    if not paths:
        raise UserError("no file was given; name a grid of SWE or a table of cells")
    if zeros not in (None, "bare", "unflown"):
        raise UserError(f"--zeros {zeros} is not known; choose bare or unflown")
    domain, (grids, sheets) = cells.domain_of(project), cells.grids_and_tables(paths, options)
    with open_bands(grids, "ingest-lidar", cells.swe_bands) as bands:
        read = [_read_table(file, domain, options, zeros) for file in sheets]
        for band, when in zip(bands, cells.band_dates(bands, options), strict=True):
            read.append(_read_grid(band, when, domain, options.units, zeros))
        for content in read:
            cells.check_not_future(project, content.file, list(content.by_date))
        lines = [f"{content.file.name}: {'; '.join(_summary(content))}" for content in read]
        flights = _distinct(read)
        cells.keep_raw(project, [content.file for content in read])
    lines += [f"Replaced {old}" for old in store_flights(project.lake, flights)]
    return with_preview("\n".join(lines), [content.understood() for content in read])


def _distinct(read: list[_FileFlights]) -> list[tuple[date, str, pd.DataFrame]]:
    """Each flight once. Nothing says which of two versions is right, so they are refused."""
    kept: dict[date, list[tuple[Path, pd.DataFrame]]] = defaultdict(list)
    for content in read:
        for when, rows in content.by_date.items():
            if any(np.array_equal(rows, other) for _, other in kept[when]):
                continue
            for file, other in kept[when]:
                if are_versions(rows.cell.to_numpy(), other.cell.to_numpy()):
                    raise UserError(
                        f"{file} and {content.file} both cover the same land on {when}; give only "
                        "the right version (in a folder or zip, as PATH:NAME), or each its own date"
                    )
            kept[when].append((content.file, rows))
    return [(when, file.stem, rows) for when, parts in kept.items() for file, rows in parts]


def remove_lidar(project: Project, which: str, when: date | None = None) -> str:
    """Remove flights by their name or their date, or by a name on a date."""
    known = {flight.name for flight in project.lake.catalog().lidar}
    name = next((name for name in (which, Path(which).stem) if name in known), None)
    if name is None and re.fullmatch(r"\d{4}-\d\d-\d\d", which) and dates_in_names.date_in(which):
        gone = remove_flights(project.lake, None, dates_in_names.date_in(which))
    else:
        gone = remove_flights(project.lake, name or which, when)
    return "\n".join(f"Removed {flight.name} of {flight.date}" for flight in gone)


def _summary(content: _FileFlights) -> list[str]:
    """Also refuses values that no snowpack has."""
    dates, swe_mm = list(content.by_date), content.swe_mm
    if swe_mm.max() > _IMPOSSIBLE_MM:
        raise UserError(
            f"{content.file} has a cell of {swe_mm.max():,.0f} mm, which no snowpack holds; give "
            f"its true unit with --units if that is not {content.unit}, or mark its missing values"
        )
    days = f"{len(dates)} dates, " * (len(dates) > 1) + date_span(dates)
    parts = [f"{days}, {counted(len(swe_mm), 'cell')}, mean {swe_mm.mean():.1f} mm"]
    if 0 < swe_mm.max() < _SUSPICIOUSLY_THIN_MM:
        parts.append(f"no cell has over {swe_mm.max():.1f} mm, so check the unit")
    return parts + content.notes


def _read_grid(
    band: Band, when: date, domain: Domain, units: str | None, zeros: str | None
) -> _FileFlights:
    path, patch = band.file, Patch.of(band.file, band.layer, domain.grid)
    if patch is None:
        raise cells.outside(path)
    unit, mm_per = _unit(band, units, patch.pixels)
    pixels_mm = np.where(patch.pixels >= 0, patch.pixels * mm_per, np.nan)
    mean_mm, cover = patch.means(pixels_mm)
    swe_mm = np.where(cover >= LEAST_COVER, mean_mm, np.nan)
    if zeros is None and has_zero_margin(pixels_mm):
        raise UserError(
            f"{path} has zeros all round and marks no pixel as unflown; give --zeros unflown to "
            "leave out the outer zeros, or --zeros bare if that land was flown"
        )
    dropped = _unflown(swe_mm, zeros)
    rows = patch.cells(domain, swe_mm=np.where(dropped, np.nan, swe_mm))
    if rows.empty:
        raise cells.outside(path)
    columns = {"swe": band.name} if band.name else {}
    return _FileFlights(path, {when: rows}, columns, unit, _zero_notes(int(dropped.sum())))


def _read_table(
    path: Path, domain: Domain, options: tables.Options, zeros: str | None
) -> _FileFlights:
    sheet = tables.read_as_told(path, options)
    if (column := sheet.find("swe_mm")) is None:
        if sheet.find("snow_depth_mm"):
            raise UserError(f"{path} holds snow depth, not SWE; give a table with a swe_mm column")
        raise UserError(
            f"{path} has no swe_mm column among {sheet.listing()}; name it with --column HEADER"
        )
    swe_mm = tables.parse_measure(sheet, column, options.units, options.decimal)
    column.require(~(swe_mm < 0), "is below zero; correct it, or give its mark with --missing")
    table = table_cells(sheet, np.isfinite(swe_mm), domain, options, swe_mm=swe_mm)
    kept, dropped = {}, 0
    for when, rows in table.by_date.items():
        row, column_index = np.divmod(rows.cell.to_numpy(), domain.grid.columns)
        at = row - row.min(), column_index - column_index.min()
        raster_mm = np.full((at[0].max() + 1, at[1].max() + 1), np.nan, np.float32)
        raster_mm[at] = rows.swe_mm
        is_unflown = _unflown(raster_mm, zeros)[at]
        dropped += int(is_unflown.sum())
        if not is_unflown.all():
            kept[when] = rows[~is_unflown]
    if not kept:
        raise UserError(f"{path} holds only zeros; if that land was flown, give --zeros bare")
    columns = {"swe": column.header, **table.columns}
    unit = column.meaning.unit or options.units or "as each row states"
    return _FileFlights(path, kept, columns, unit, table.notes + _zero_notes(dropped))


def _unflown(swe_mm: Array, zeros: str | None) -> Array:
    if zeros == "unflown" or (zeros is None and ends_in_cliffs(swe_mm)):
        return outer_zeros(swe_mm)
    return np.zeros(swe_mm.shape, bool)


def _zero_notes(dropped: int) -> list[str]:
    why = "whose zeros were taken for unflown land (--zeros bare keeps them)"
    return [f"left out {counted(dropped, 'outer cell')} {why}"] if dropped else []


def _unit(band: Band, given: str | None, pixels: Array) -> tuple[str, float]:
    """The unit and its size in mm: the band's own, the user's, or that in the file's name.

    A program that converts a grid often keeps its label. So the user may overrule a label, but
    only one under which the values are impossible. ASO's SWE is in metres, unless a word in the
    name suggests that someone has converted it.
    """
    name = words(band.file.stem)
    is_converted = any(mm_per_unit(word) not in (None, 1000) for word in name.split())
    is_aso = re.search(r"\baso\b.*\bswe", name) and not is_converted
    in_name = unit_ending(band.file.stem) or ("m" if is_aso else "")
    stated_mm, other = mm_per_unit(band.unit), given or unit_ending(band.file.stem)
    if stated_mm and other and mm_per_unit(other) != stated_mm:
        if given and (pixels * stated_mm > _IMPOSSIBLE_MM).any():
            stated_mm = None
        elif given:
            raise UserError(f"{band.file} says that it is in {band.unit}; leave out --units")
        else:
            raise UserError(
                f"{band.file} is named as {other}, but its band says {band.unit}; give the true "
                "unit with --units"
            )
    unit = band.unit if stated_mm else given or in_name
    if size_mm := mm_per_unit(unit):
        return unit, size_mm
    raise UserError(
        f"{band.file} does not state its unit; if it is SWE and not depth, give --units m, cm, "
        "mm or in"
    )
