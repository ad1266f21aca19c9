"""What becomes of a season's weeks, and the notes in the lake that say which are up to date.

A note holds only the fingerprint of the product that some inputs led to, so no grid need be kept.
"""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache

import numpy as np

from data_lake.products import product_folders
from data_lake.products.product import STANDS_IN
from data_lake.project import Project
from data_lake.store.cache import recall, remember
from data_lake.store.catalog import Catalog, Ref
from data_lake.store.lake import Lake, ScratchLake
from swe_model.core.errors import UserError
from tasks.gate import NotPublishable, check_readings
from tasks.step import load

_QUIET_S = 60
"""A season that takes longer says how far it is, this often."""

_log = logging.getLogger("snowgrid")


@dataclass
class Outcome:
    """What became of a season's weeks. `error` is what ended it early, if anything did."""

    year: int
    published: list[date] = field(default_factory=list)
    unchanged: list[date] = field(default_factory=list)
    without_readings: list[date] = field(default_factory=list)
    failed: dict[date, str] = field(default_factory=dict)
    error: str | None = None

    @property
    def counts(self) -> dict[str, int]:
        names = "published", "unchanged", "without_readings", "failed"
        return {name: len(getattr(self, name)) for name in names}

    @property
    def problem(self) -> str | None:
        """Why the season is incomplete, in one line."""
        return self.error or next(iter(self.failed.values()), None)

    def __str__(self) -> str:
        parts = [f"{n} {name.replace('_', ' ')}" for name, n in self.counts.items() if n]
        return "; ".join(filter(None, [", ".join(parts), self.problem])) or "no weeks yet"


def explain(error: BaseException) -> str:
    """One line for the summary. A fault in the code also has its traceback logged."""
    if isinstance(error, UserError | OSError):
        return str(error)
    _log.error("unexpected error", exc_info=error)
    return f"{type(error).__name__}: {error}".partition("\n")[0]


def with_reports(days: list[date], outcome: Outcome) -> Iterator[date]:
    """The days, with a line in the log now and then that says how far the season is."""
    spoke_s = time.monotonic()
    for when in days:
        yield when
        if time.monotonic() > spoke_s + _QUIET_S:
            _log.info(f"{outcome.year}, as far as {when}: {outcome}")
            spoke_s = time.monotonic()


@contextmanager
def failure_noted(outcome: Outcome, when: date) -> Iterator[None]:
    """Note why a week failed, and go on to the next."""
    try:
        yield
    except OSError:
        raise  # A full disk or a lost bucket would fail every later week too.
    except Exception as error:
        reason = explain(error)
        outcome.failed[when] = reason if str(when) in reason else f"{when}: {reason}"


def is_silent(project: Project, fit: Ref, readings: Ref, when: date) -> bool:
    """No station reported, and the gate would not carry earlier readings forward to this week."""
    season = load(project.lake, readings).season
    if np.isfinite(season.swe_mm[-1]).any():
        return False
    stations = load(project.lake, fit).stations
    try:
        check_readings(season, stations.is_pillow, when, project.settings.operations)
    except NotPublishable:
        return True
    return False


def is_special(project: Project, week: date) -> bool:
    """Whether someone asked for a published week with another model or with members, to be kept."""
    manifest = product_folders.read_manifest(project.products, week)
    if not manifest:
        return False
    stood_in = any(STANDS_IN in warning for warning in manifest["warnings"])
    asked_for = "default" if stood_in else manifest["model"]
    return asked_for != project.settings.model.name or "members.nc" in manifest["files"]


def note(project: Project, key: str, fingerprints: str | list[str | None]) -> None:
    """Note the product of a week, or those of a season's days, under the key of their inputs."""
    remember(project.lake, key, project.lake.put(fingerprints))


def noted_week(project: Project, key: str, when: date) -> str | None:
    """The fingerprint of a week that was mapped under this key, if its product is still whole."""
    known = recall(project.lake, key)
    fingerprint = project.lake.get(known) if known else None
    is_whole = fingerprint and product_folders.is_published(project.products, when, fingerprint)
    return fingerprint if is_whole else None


def noted_season(project: Project, key: str, year: int, days: list[date]) -> Outcome | None:
    """The outcome of a season that was mapped under this key, if its products are all whole."""
    known = recall(project.lake, key)
    if known is None:
        return None
    outcome = Outcome(year)
    for when, fingerprint in zip(days, project.lake.get(known), strict=True):
        if fingerprint and not product_folders.is_published(project.products, when, fingerprint):
            return None
        (outcome.unchanged if fingerprint else outcome.without_readings).append(when)
    return outcome


def undated_part(catalog: Catalog) -> Catalog:
    """What every week depends on. A key names the rest only as far as it bears on its own week."""
    unread: dict[str, object] = {"observations": {}, "revisions": [], "service_checked_at": None}
    unread["flight_lines"] = None  # Those that are near enough are among the selected stations.
    unread |= {"lidar": [], "snow_cover": {}}
    unread["runoff"] = None  # What a week may know of it is among its runoff inputs.
    return catalog.model_copy(update=unread)


@lru_cache(1)
def earlier_years(lake: Lake, past: Ref, year: int) -> Ref:
    """The hash of what a season may know of the past. Nothing is stored."""
    return ScratchLake(lake.root).put(load(lake, past).before(year))
