"""Winter precipitation from the PRISM 1991-2020 monthly normals."""

import logging
import zlib
from pathlib import Path
from zipfile import BadZipFile, ZipFile

from data_lake.progress import with_progress
from data_lake.settings.services import ServiceSettings
from data_lake.sources.rasters.terrain import read_precipitation
from data_lake.sources.services.http import Service
from swe_model.core.arrays import Array
from swe_model.core.grid import Bounds, Grid

logger = logging.getLogger("snowgrid")

WINTER_MONTHS = ("11", "12", "01", "02", "03")
"""The months in which most of the 1 April snowpack falls."""

COVERAGE: Bounds = (-125.03, 24.06, -66.47, 49.94)
"""PRISM's grid of the conterminous United States."""


def fetch_precipitation(grid: Grid, settings: ServiceSettings) -> Array:
    """The normal precipitation of a winter month, in mm."""
    service = Service("PRISM", "give a precipitation normal as a file with --precip", settings)
    logger.info("Fetching PRISM precipitation normals for November to March")
    months = [
        service.download(settings.prism_url.replace("{month}", month), _is_zip)
        for month in with_progress(WINTER_MONTHS, "Precipitation")
    ]
    return read_precipitation(months, grid)


def _is_zip(path: Path) -> bool:
    try:
        with ZipFile(path) as archive:
            return archive.testzip() is None
    except (BadZipFile, zlib.error, OSError):
        return False
