"""Bringing a lake up to date from NRCS."""

import logging
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta

import pandas as pd
from pydantic import BaseModel, ValidationError

from data_lake.progress import with_progress
from data_lake.project import Project
from data_lake.sources.basins.domain import buffered
from data_lake.sources.services.awdb import SERIES, Awdb, Batch
from data_lake.sources.services.awdb_replies import Readings
from data_lake.sources.services.http import ServiceDown
from data_lake.store.files import write_whole
from data_lake.store.lake import Lake
from data_lake.store.observations import Summary, merge
from data_lake.store.upsert import SURVEY_WINDOW
from swe_model.core.errors import UserError
from swe_model.core.season import season_start

__all__ = ["ServiceDown", "update"]

logger = logging.getLogger("snowgrid")

BOOKMARKS_FILE = "nrcs.json"
ROWS_PER_MERGE = 2_000_000
"""A merge rewrites every year that it touches, so readings are gathered first."""

HOPELESS_ERRORS = 25
"""After errors for this many stations and readings for none, the fault is the service's."""

SETTLED = timedelta(days=365)
"""A station that had been closed this long at the last update is not asked for again."""


class Bookmarks(BaseModel):
    """How far the lake has read: from one date, up to each station's latest SWE."""

    history_from: date
    latest: dict[str, date] = {}


def update(project: Project) -> Summary:
    """Add the stations of the domain and its buffer, and their new and revised readings.

    Raises `ServiceDown` if NRCS cannot be had. What had arrived by then is kept, and the next
    update goes on from there.
    """
    if project.settings.project.offline:
        raise UserError(
            f"{project.name} is offline, so it does not call NRCS; give `snowgrid ingest` some "
            "files, or set offline = false in snowgrid.toml"
        )
    lake, services = project.lake, project.settings.services.with_environment()
    awdb = Awdb(services, lake)
    with lake.lock("nrcs"):
        stations = _stations(project, awdb)
        bookmarks = _bookmarks(lake, season_start(project.settings.model.baseline_from))
        unsettled = _unsettled(stations, bookmarks, lake.catalog().service_checked_at)
        batches = _plan(unsettled, bookmarks, timedelta(days=services.revision_days))
        logger.info("Asking NRCS for %d stations", sum(len(b.triplets) for b in batches))
        intake = _Intake(lake, stations, bookmarks)
        try:
            _read(awdb, batches, intake)
        finally:
            intake.store()
        with lake.editing() as catalog:
            catalog.service_checked_at = datetime.now(UTC)
    return intake.summary


def _stations(project: Project, awdb: Awdb) -> pd.DataFrame:
    domain = project.lake.catalog().domain
    if domain is None:
        raise UserError(f"{project.lake.root} has no domain; make a project with `snowgrid init`")
    buffer_km = project.settings.model.buffer_km
    stations = awdb.stations(buffered(project.lake.get(domain).grid.bounds, buffer_km))
    if stations.empty:
        logger.warning(
            "NRCS has no snow station within %g km of the domain; "
            "raise model.buffer_km, or add readings with `snowgrid ingest FILE`",
            buffer_km,
        )
    return stations


def _bookmarks(lake: Lake, history_from: date) -> Bookmarks:
    """The stored bookmarks, unless they are lost or the baseline now starts earlier."""
    try:
        held = Bookmarks.model_validate_json((lake.root / BOOKMARKS_FILE).read_bytes())
    except (FileNotFoundError, ValidationError):
        return Bookmarks(history_from=history_from)
    return held if held.history_from <= history_from else Bookmarks(history_from=history_from)


def _unsettled(stations: pd.DataFrame, read: Bookmarks, checked: datetime | None) -> pd.DataFrame:
    if checked is None:
        return stations
    long_closed = stations["closed"].dt.date < checked.date() - SETTLED
    return stations[~(long_closed & stations["station_id"].isin(read.latest))]


def _plan(stations: pd.DataFrame, bookmarks: Bookmarks, revisions: timedelta) -> list[Batch]:
    """Requests for what each station lacks. Starting on the 1st lets stations share them."""
    today = datetime.now(UTC).date()
    groups = defaultdict(list)
    for triplet, kind, closed in stations[["station_id", "kind", "closed"]].to_numpy():
        latest, begin = bookmarks.latest.get(triplet), bookmarks.history_from
        if latest:
            begin = max(begin, (min(latest, today) - revisions).replace(day=1))
        if begin <= min(closed.date(), today):
            groups[kind, begin].append(triplet)
    # A survey is often made some days before the date under which it is filed.
    ends = {"pillow": today, "course": today + SURVEY_WINDOW}
    return [
        batch
        for (kind, begin), triplets in sorted(groups.items(), reverse=True)
        for batch in Batch(tuple(triplets), SERIES[kind], begin, ends[kind]).within_limits()
    ]


def _read(awdb: Awdb, batches: list[Batch], intake: "_Intake") -> None:
    # Each request reaches back over a station's latest value, so a sound service repeats that.
    pillows = {name for b in batches if b.series == SERIES["pillow"] for name in b.triplets}
    expected = pillows & intake.bookmarks.latest.keys()
    errors: dict[str, str] = {}
    heard: set[str] = set()
    for reply in (r for batch in with_progress(batches, "NRCS") for r in awdb.readings(batch)):
        errors |= reply.errors
        heard |= intake.add(reply)
        if len(errors) >= HOPELESS_ERRORS and not heard:
            break
    first = next((f" (as for {triplet}: {error})" for triplet, error in errors.items()), "")
    if batches and not (heard & expected if expected else heard):
        cause = f"sent errors and no SWE{first}" if errors else "sent no SWE readings"
        raise ServiceDown(awdb.service.failure(awdb.url, cause))
    if silent := (pillows - heard) | errors.keys():
        logger.warning(
            "NRCS sent no SWE for %d of the stations%s; the next update asks again",
            len(silent),
            first,
        )


@dataclass
class _Intake:
    """Gathers readings. Bookmarks move only after a merge, so a crash can never leave a gap."""

    lake: Lake
    stations: pd.DataFrame
    bookmarks: Bookmarks
    summary: Summary = field(default_factory=Summary)
    waiting: list[pd.DataFrame] = field(default_factory=list)

    def add(self, reply: Readings) -> set[str]:
        """Take a reply, and name the stations for which it has SWE."""
        if "swe_mm" not in reply.rows:
            return set()
        self.waiting.append(reply.rows)
        if sum(map(len, self.waiting)) >= ROWS_PER_MERGE:
            self.store()
        return set(reply.rows.loc[reply.rows["swe_mm"].notna(), "station_id"].unique())

    def store(self) -> None:
        frames, self.waiting = self.waiting, []
        if not frames:
            return
        merged = merge(self.lake, stations=self.stations, observations=frames)
        for count in ("added", "revised", "unchanged", "stations_added", "stations_revised"):
            setattr(self.summary, count, getattr(self.summary, count) + getattr(merged, count))
        for rows in frames:
            latest = rows[rows["swe_mm"].notna()].groupby("station_id")["date"].max()
            self.bookmarks.latest |= latest.dt.date.to_dict()
        write_whole(self.lake.root / BOOKMARKS_FILE, self.bookmarks.model_dump_json().encode())
