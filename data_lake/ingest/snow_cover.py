"""Satellite snow cover, from granules, grids and tables or from Earthdata, as an image a day."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import combinations
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from data_lake.formats import tables
from data_lake.formats.headers import words
from data_lake.formats.rasters.files import quantity_name
from data_lake.formats.rasters.layer import Band
from data_lake.formats.rasters.snow_layers import (
    SCREENS,
    Legend,
    as_index,
    is_clear,
    layer_named,
)
from data_lake.formats.rasters.snow_scenes import Scene, layer_of, open_scenes, snow_column
from data_lake.formats.tables.cells import quoted
from data_lake.formats.tables.numbers import NUMBER
from data_lake.ingest import cells
from data_lake.ingest.cells import Patch
from data_lake.ingest.points import table_cells
from data_lake.ingest.preview import Understood, counted, date_span, span, with_preview
from data_lake.project import Project
from data_lake.services.earthdata import NoSnowCover, download_days, product_for
from data_lake.store.remote_sensing import Image, are_versions, fetched_granules, store_images
from swe_model.core.arrays import Array
from swe_model.core.errors import UserError
from swe_model.core.grid import Domain
from swe_model.remote_sensing.snow_cover import SNOW_NDSI

LEAST_COVER = 0.5
"""A cell with less of its area in clear view is unknown."""

FETCHED_DAYS = 10
"""A week, and the days that had not yet appeared when last week's run asked."""

_SAME_NDSI = 2.0
"""Overlapping tiles of one pass differ by less than this on average, counting cloud as -100."""


@dataclass(frozen=True)
class _FileViews:
    """What a table or a band shows on each date, and how it was read.

    Each `cell` has `ndsi` and `age_days`, and the shares of its area that are in clear view
    (`cover`), that have a value or a code (`observed`), and that the file spans (`framed`).
    """

    file: Path
    by_date: dict[date, pd.DataFrame]
    columns: dict[str, str]
    scale: str
    notes: list[str]

    def understood(self) -> Understood:
        ndsi = np.concatenate([r.ndsi[r.cover >= LEAST_COVER] for r in self.by_date.values()])
        dates, values = date_span(list(self.by_date)), span(ndsi, "as NDSI")
        places = f"{counted(len(ndsi), 'cell')} in clear view"
        return Understood(self.file.name, self.columns, self.scale, dates, values, places)


def ingest_snow_cover(
    project: Project,
    paths: Sequence[str | Path],
    options: tables.Options,
    legend: Legend,
    *,
    are_fetched: bool = False,
) -> str:
    """Add the images of all the files, or of none. Returns a summary."""
    domain, (grids, sheets) = cells.domain_of(project), cells.grids_and_tables(paths, options)
    with open_scenes(grids, legend) as scenes:
        screens = [band for scene in scenes for band in scene.screens]
        read = [_read_table(file, domain, options, legend) for file in sheets]
        headers = [header for views in read for header in views.columns.values()]
        legend.check_clear([*headers, *map(quantity_name, screens)])
        for scene in [] if options.date else scenes:
            scene.check_one_day()
        dates = cells.band_dates([scene.snow for scene in scenes], options, within_days=0)
        read += [_read_grid(s, day, domain, legend) for s, day in zip(scenes, dates, strict=True)]
        lines = [f"{views.file.name}: {'; '.join(views.notes)}" for views in read if views.notes]
        if not (read := [views for views in read if views.by_date]):
            raise cells.outside(paths[0])
        parts = defaultdict(list)
        for views in read:
            cells.check_not_future(project, views.file, list(views.by_date))
            for when, rows in views.by_date.items():
                parts[when].append((views.file, rows))
        images = {when: _mosaic(when, parts[when], are_fetched) for when in sorted(parts)}
        if not are_fetched:
            cells.keep_raw(project, [v.file for v in read] + [band.file for band in screens])
    replaced = store_images(project.lake, images)
    lines += [f"Replaced {counted(count, 'cell')} of {when}" for when, count in replaced.items()]
    summary = "\n".join([*dict.fromkeys(lines), _summary(images)])
    return summary if are_fetched else with_preview(summary, [v.understood() for v in read])


def _mosaic(when: date, parts: list[tuple[Path, pd.DataFrame]], are_fetched: bool) -> Image:
    """One day's tiles as one image. Two different views of the same land are not tiles."""
    for (file, rows), (other_file, others) in combinations([] if are_fetched else parts, 2):
        first, second = (
            part[part.observed >= LEAST_COVER].set_index("cell").ndsi.fillna(-100)
            for part in (rows, others)
        )
        is_same_land = are_versions(first.index.to_numpy(), second.index.to_numpy())
        if is_same_land and (first - second).abs().mean() > _SAME_NDSI:
            raise UserError(
                f"{file} and {other_file} show the same land on {when}, and differ; give only "
                "one (in a folder or stack, as PATH:NAME, with * for any text), or date each"
            )
    rows, means = pd.concat([rows for _, rows in parts]), ["ndsi", "age_days"]
    rows[means] = rows[means].mul(rows.cover, axis=0)
    sums = rows.groupby("cell").sum()
    clear = sums[sums.cover >= LEAST_COVER]
    return Image(
        clear[means].div(clear.cover, axis=0).round().reset_index(),
        sums.index[sums.observed >= LEAST_COVER].to_numpy(),
        sums.index[sums.framed >= LEAST_COVER].to_numpy(),
        tuple(file.name for file, _ in parts if are_fetched),
    )


def _summary(images: dict[date, Image]) -> str:
    ndsi = pd.concat([image.clear for image in images.values()]).ndsi
    days = f"{len(images)} dates, " * (len(images) > 1) + date_span(list(images))
    snowy = f", {(ndsi >= SNOW_NDSI).mean():.0%} of them with snow" if len(ndsi) else ""
    return f"Snow cover for {days}: {counted(len(ndsi), 'cell')} in clear view{snowy}"


def _read_table(path: Path, domain: Domain, options: tables.Options, legend: Legend) -> _FileViews:
    sheet = tables.read_as_told(path, options, "snow_fraction")
    column, what = snow_column(sheet, options, legend)
    numbers = tables.parse_numbers(sheet, column, options.decimal)
    if not (legend.scale or legend.classes):
        column.require(
            ~(numbers > 255),
            "is neither 0 to 100 nor a code; correct it, or give --scale or --missing",
        )
    source, unit = f"{path}, column {quoted(column.header)}", column.meaning.unit or ""
    ndsi, scale = as_index(source, numbers, column.header, what, unit, legend)
    columns, age_days = {"snow": column.header}, np.zeros(len(ndsi))
    for other in sheet.columns:
        is_free = not (other.meaning.role or other.assigned)
        named = layer_named(other.header) if is_free else ""
        what = "age" if other.meaning.role == "cloud_age_days" else named
        if (stated := legend.clear_values(other.header)) != "any" and (stated or what in SCREENS):
            if not all(map(NUMBER.fullmatch, other.texts.values())):
                raise UserError(
                    f"{path}: column {quoted(other.header)} may mark cloud, but not by numbers; "
                    f"keep only the clear rows, and give --role {quoted('ignore=' + other.header)}"
                )
            values = tables.parse_numbers(sheet, other, options.decimal)
            ndsi = np.where(is_clear(str(path), other.header, what, values, legend), ndsi, np.nan)
            columns[what or "cloud"] = other.header
            age_days = values if what == "age" else age_days
    is_seen, given = np.isfinite(ndsi), np.isfinite(numbers)
    table = table_cells(sheet, given, domain, options, ndsi=ndsi, age_days=age_days + 0 * ndsi)
    by_date = {
        when: rows.assign(cover=1.0 * rows.ndsi.notna(), observed=1.0, framed=1.0)
        for when, rows in table.by_date.items()
    }
    unseen = int((given & ~is_seen).sum())
    notes = [f"{counted(unseen, 'row')} with no usable value, as under cloud"] * bool(unseen)
    return _FileViews(path, by_date, columns | table.columns, scale, table.notes + notes)


def _read_grid(scene: Scene, when: date, domain: Domain, legend: Legend) -> _FileViews:
    band, patch = scene.snow, Patch.of(scene.snow.file, scene.snow.layer, domain.grid)
    if patch is None:
        return _FileViews(band.file, {}, {}, "", ["left out, as it lies outside the project"])
    name, what = f"{band.file.stem} {band.name}", layer_of(band)
    ndsi, scale = as_index(str(band.file), patch.pixels, name, what, band.unit, legend)
    pixels, notes = _without_masked(band, patch.pixels, ndsi, legend.zeros)
    columns, ages = {"snow": band.name} if band.name else {}, np.zeros(ndsi.shape)
    ndsi[np.isnan(pixels)] = np.nan
    for screen in scene.screens:
        beside = Patch.of(screen.file, screen.layer, domain.grid)
        assert beside, "a screen has its snow cover's frame"
        clear = is_clear(
            str(screen.file), quantity_name(screen), layer_of(screen), beside.pixels, legend
        )
        ndsi[~clear], columns[layer_of(screen)] = np.nan, screen.label
        ages = beside.pixels if layer_of(screen) == "age" else ages
    if what == "gap-filled index" and "age" not in columns:
        notes.append("no Cloud_Persistence came with it, so old views pass for new; give that too")
    if re.search(r"\b(\d+ ?days?|weekly|composite|m[oy]d10[ac]2)\b", words(name)):
        notes.append("it is named as a composite of several days, and is taken as one day's view")
    mean, cover = patch.means(ndsi)
    framed = patch.share(np.ones(ndsi.shape, bool))
    rows = patch.cells(
        domain,
        framed=np.where(framed > 0, framed, np.nan),
        observed=framed if np.isfinite(pixels).all() else patch.share(np.isfinite(pixels)),
        cover=cover,
        ndsi=mean,
        age_days=patch.means(ages + 0 * ndsi)[0] if "age" in columns else 0 * mean,
    )
    return _FileViews(band.file, {when: rows}, columns, scale, notes)


def _without_masked(
    band: Band, pixels: Array, ndsi: Array, zeros: str | None
) -> tuple[Array, list[str]]:
    """An export with no mark for "no data" writes 0 for masked land, which reads as bare."""
    is_bare = (pixels == 0) & (ndsi == 0)
    if zeros in ("masked", "unflown"):
        notes = [f"left out {counted(int(is_bare.sum()), 'pixel')} of 0 as masked"]
        return np.where(is_bare, np.nan, pixels), notes
    if zeros or not is_bare.any():
        return pixels, []
    signs = cells.has_zero_margin(pixels), cells.is_cut_off(ndsi)
    if all(signs) if band.declares_no_data else any(signs):
        raise UserError(
            f"{band.file} has a margin of zeros, which may be masked land and not bare; export it "
            "with a no-data value, or give --zeros masked to leave out its zeros, or --zeros bare"
        )
    note = "it has no no-data value, so every 0 is taken as bare (--zeros masked leaves them out)"
    return pixels, [] if band.declares_no_data else [note]


def fetch_snow_cover(project: Project, until: date) -> str:
    """Add the days up to a date that the lake lacks, or has only some tiles of.

    A day that the user gave is left as it is. Returns a summary.
    """
    settings, lake = project.settings, project.lake
    if settings.project.offline:
        raise NoSnowCover("this project is offline; give files, or set project.offline = false")
    until, stored = min(until, settings.operations.today()), lake.catalog().snow_cover
    days = [until - timedelta(back) for back in range(FETCHED_DAYS)]
    fetched = {day: fetched_granules(lake, stored[day]) for day in days if day in stored}
    held = {day: fetched.get(day, set()) for day in days if fetched.get(day, True)}
    if not held:
        return f"Snow cover is up to date to {until}"
    with TemporaryDirectory(prefix="snowgrid-", ignore_cleanup_errors=True) as folder:
        files = download_days(settings, cells.domain_of(project).grid.bounds, held, folder)
        if not files:
            if fetched:
                return f"Earthdata has no newer snow cover to {until}"
            raise NoSnowCover(
                f"Earthdata has no {product_for(settings, until)} in the {FETCHED_DAYS} days to "
                f"{until}; try another satellite.product"
            )
        try:
            legend = Legend(zeros="bare")
            return ingest_snow_cover(project, files, tables.Options(), legend, are_fetched=True)
        except UserError as error:
            raise NoSnowCover(str(error).replace(f"{folder}/", "")) from error
