"""Fetching VIIRS snow cover from NASA Earthdata, through the `earthaccess` library."""

from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from datetime import date, timedelta
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Thread
from types import ModuleType

from data_lake.project import Project
from data_lake.settings import Settings
from data_lake.sources import tables
from data_lake.sources.gridded.names import date_in
from data_lake.sources.gridded.snow_cover import ingest_snow_cover
from data_lake.sources.gridded.viirs import GRANULE_SUFFIXES
from swe_model.core.errors import UserError

FETCHED_DAYS = 10
"""A week, and the days that had not yet appeared when last week's run asked."""

_VERSION = "2"
_PATIENCE = 5
"""A whole fetch may take this many times `services.timeout_seconds`."""


class NoSnowCover(UserError):
    """Snow cover could not be fetched. The message says why, and what would help."""


def fetch_snow_cover(project: Project, until: date) -> str:
    """Add the days up to a date that the lake lacks. Returns a summary."""
    settings, catalog = project.settings, project.lake.catalog()
    if settings.project.offline:
        raise NoSnowCover("this project is offline; give files, or set project.offline = false")
    until = min(until, settings.operations.today())
    days = {until - timedelta(back) for back in range(FETCHED_DAYS)} - set(catalog.snow_cover)
    if not days:
        return f"Snow cover is up to date to {until}"
    assert catalog.domain is not None
    box = project.lake.get(catalog.domain).grid.bounds
    with TemporaryDirectory(prefix="snowgrid-", ignore_cleanup_errors=True) as folder:
        files = download_days(settings, box, days, folder)
        if not files:
            if len(days) < FETCHED_DAYS:
                return f"Earthdata has no newer snow cover to {until}"
            raise NoSnowCover(
                f"Earthdata has no {settings.satellite.product} in the {FETCHED_DAYS} days to "
                f"{until}; try the other satellite.product"
            )
        try:
            return ingest_snow_cover(project, files, tables.Options(), keep_raw=False)
        except UserError as error:
            raise NoSnowCover(str(error).replace(f"{folder}/", "")) from error


def download_days(
    settings: Settings, box: tuple[float, ...], days: set[date], folder: str
) -> list[Path]:
    """The granules of some days that touch a box, saved in a folder."""
    limit_s = _PATIENCE * settings.services.with_environment().timeout_seconds
    return _within(limit_s, lambda: _download(settings.satellite.product, box, days, folder))


def _download(product: str, box: tuple[float, ...], days: set[date], folder: str) -> list[Path]:
    earthaccess = _logged_in()
    span = f"{min(days)}T00:00:00", f"{max(days)}T23:59:59"
    granules = earthaccess.search_data(
        short_name=product, version=_VERSION, bounding_box=box, temporal=span
    )
    wanted = [g for g in granules if any(date_in(Path(u).name) in days for u in g.data_links())]
    files = map(Path, earthaccess.download(wanted, folder)) if wanted else []
    return sorted(file for file in files if file.suffix.lower() in GRANULE_SUFFIXES)


def _logged_in() -> ModuleType:
    """The library's default would ask for a password, which would hang a scheduled run."""
    try:
        earthaccess = import_module("earthaccess")
    except ImportError:
        cure = "`pip install '.[satellite]'` in snowgrid's clone"
        raise NoSnowCover(f"fetching snow cover needs earthaccess; {cure}") from None
    for strategy in ("environment", "netrc"):
        with suppress(earthaccess.exceptions.LoginStrategyUnavailable):
            if earthaccess.login(strategy=strategy).authenticated:
                return earthaccess
    raise NoSnowCover("there is no Earthdata login; set EARTHDATA_TOKEN, or add one to ~/.netrc")


def _within(limit_s: float, work: Callable[[], list[Path]]) -> list[Path]:
    """The library has no time limit of its own, and fails in many ways."""
    outcome: Future[list[Path]] = Future()

    def attempt() -> None:
        try:
            outcome.set_result(work())
        except Exception as error:
            outcome.set_exception(error)

    Thread(target=attempt, daemon=True).start()
    try:
        return outcome.result(limit_s)
    except NoSnowCover:
        raise
    except Exception as error:
        raise NoSnowCover(
            f"Earthdata failed or did not reply ({type(error).__name__}); check the login and "
            "the network, or try later"
        ) from error
