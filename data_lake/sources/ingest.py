"""Reading users' files into the lake. Every file is understood before anything is written."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from data_lake.project import SETTINGS_FILE, Project
from data_lake.sources.basins.domain import buffered
from data_lake.sources.copies import without_copies
from data_lake.sources.tables import Options, Sheet
from data_lake.sources.tables.daily import one_a_day
from data_lake.sources.tables.files import parse_sheet, read_content
from data_lake.sources.tables.matching import KnownStations
from data_lake.sources.tables.readings import Readings, read_readings
from data_lake.sources.tables.shapes import date_columns, has_swe
from data_lake.sources.tables.station_list import read_station_list
from data_lake.sources.tables.timing import is_dated
from data_lake.store.observations import Summary, held_stations, merge
from data_lake.store.stations import PILLOW_GAP_DAYS
from swe_model.core.errors import UserError
from swe_model.core.grid import Bounds

log = logging.getLogger("snowgrid")

TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".parquet"}


def ingest_files(
    project: Project,
    files: Sequence[str | Path],
    *,
    stations: str | Path | None = None,
    **options: Any,
) -> Summary:
    """Add tables, or folders of them, to the lake: all of them or, if one is refused, none.

    `stations` is a list of stations. `options` are the fields of `tables.Options`, such as
    `units`, `station` and `date`. Where files disagree, the later one wins.
    """
    lake = project.lake
    catalog = lake.catalog()
    bounds = lake.get(catalog.domain).grid.bounds if catalog.domain else None
    intake = _Intake(
        Options(**options), bounds and buffered(bounds, project.settings.model.buffer_km)
    )
    for path in (table for file in files for table in _tables_in(Path(file))):
        intake.read(path, is_list=False)
    if stations is not None:
        intake.read(Path(stations), is_list=True)
    listed, frames = intake.matched(held_stations(lake, catalog))
    sources = {file: lake.put_raw(Path(file).name, raw).path for file, raw in intake.raw.items()}
    intake.raw.clear()
    for file, frame in frames.items():
        frame["source"] = pd.Categorical.from_codes(np.zeros(len(frame), np.int8), [sources[file]])
    listed, readings = without_copies(lake, listed, list(frames.values()))
    return merge(lake, stations=listed, observations=readings)


@dataclass
class _Intake:
    """What has been read, by file."""

    options: Options
    region: Bounds | None
    raw: dict[str, bytes] = field(default_factory=dict)
    lists: dict[str, pd.DataFrame] = field(default_factory=dict)
    readings: dict[str, Readings] = field(default_factory=dict)

    def read(self, path: Path, *, is_list: bool) -> None:
        file = str(path)
        self.raw[file] = read_content(path)
        sheet = parse_sheet(file, self.raw[file], self.options.sheet)
        if is_list and has_swe(sheet) and is_dated(sheet):
            raise UserError(f"{file} holds readings; give it as FILE, without --stations")
        if is_list or self._lists_stations(sheet):
            self.lists[file] = read_station_list(sheet, self.options, self.region)
        else:
            self.readings[file] = read_readings(sheet, self.options, self.region)

    def matched(self, held: pd.DataFrame) -> tuple[pd.DataFrame | None, dict[str, pd.DataFrame]]:
        """The stations and readings under the lake's ids.

        A list of stations revises what is held. What a file of readings says in passing about its
        stations is often rounded, so it only fills gaps.
        """
        known = KnownStations(held.reset_index())
        lists = [
            sites.assign(station_id=known.identify(file, sites, is_list=True))
            for file, sites in self.lists.items()
        ]
        frames, in_passing = {}, []
        for file in list(self.readings):
            sites, rows = _identified(file, self.readings.pop(file), known)
            frames[file] = one_a_day(file, rows, self.options.keep)
            in_passing.append(_news(sites, held))
        return pd.concat(in_passing + lists) if in_passing or lists else None, frames

    def _lists_stations(self, sheet: Sheet) -> bool:
        """Whether a file that was given as readings has positions, and no sign of readings."""
        measured = has_swe(sheet) or sheet.all("value") or sheet.all("snow_depth_mm")
        chosen = self.options.column and sheet.named(self.options.column)
        if (
            measured
            or chosen
            or is_dated(sheet)
            or date_columns(sheet)
            or not sheet.all("latitude")
        ):
            return False
        log.info(f"{sheet.file} has positions but no dates or SWE, so it is read as a station list")
        return True


def _tables_in(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    found = [
        file
        for file in sorted(path.rglob("*"))
        if file.suffix.lower() in TABLE_SUFFIXES
        and file.is_file()
        and not any(part.startswith((".", "~$", "_")) for part in file.relative_to(path).parts)
    ]
    if (path / SETTINGS_FILE).exists():
        raise UserError(f"{path} is a project, with its own tables; name the files to add")
    if not found:
        raise UserError(f"{path} holds no CSV, xlsx or Parquet file; name another folder")
    return found


def _identified(
    file: str, readings: Readings, known: KnownStations
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The sites that have readings, and the readings, both with the lake's ids."""
    rows = readings.rows
    likely = readings.sites["kind"].fillna(_likely_kinds(rows))
    sites = readings.sites.loc[np.flatnonzero(np.bincount(rows["site"]))]
    ids = known.identify(file, sites.assign(kind=likely))
    by_site = pd.Series(ids, sites.index, "category").reindex(readings.sites.index)
    rows["station_id"] = by_site.array.take(rows.pop("site").to_numpy())
    return sites.assign(station_id=ids), rows


def _likely_kinds(rows: pd.DataFrame) -> pd.Series:
    """By site, to choose between a pillow and a course that share a code."""
    dates = rows.groupby("site")["date"].agg(["min", "max", "count"])
    dense = (dates["max"] - dates["min"]).dt.days / (dates["count"] - 1) <= PILLOW_GAP_DAYS
    kinds = dense.map({True: "pillow"}).astype("str")
    if "nominal_date" in rows:
        kinds[~dense & (rows.groupby("site")["nominal_date"].count() > 0)] = "course"
    return kinds


def _news(sites: pd.DataFrame, held: pd.DataFrame) -> pd.DataFrame:
    sites = sites.set_index("station_id")
    known = held.assign(kind=held["kind"].where(~held["kind_assumed"].astype(bool)))
    return sites.mask(known.reindex(sites.index).notna().to_numpy()).reset_index()
