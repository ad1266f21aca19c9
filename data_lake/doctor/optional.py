"""Checks of the services behind the runoff outlook and the satellite update."""

from datetime import date, timedelta
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from rasterio.windows import Window

from data_lake.doctor.downloads import AROUND
from data_lake.doctor.visit import Visit
from data_lake.sources.gridded.earthdata import download_days
from data_lake.sources.gridded.viirs import granule_layers
from data_lake.sources.rasters.layer import regrid
from data_lake.sources.runoff.nrcs import fetch_volumes
from data_lake.sources.services.http import Service
from swe_model.core.season import season_start, water_year

DURANGO = "09361500:CO:USGS"
"""The forecast point of the Animas."""

YEARS = 10
YEARLY_ACRE_FEET = (150_000, 1_500_000)

LAG_DAYS = 5
"""A granule appears a day or two after its date."""

HIGHEST_INDEX = 100
OTHER_CODES = {201, 211, 237, 239, 250, 251, 252, 253, 254, 255}


def runoff(visit: Visit) -> str:
    points = sorted({DURANGO, *visit.settings.outlook.forecast_points.values()})
    service = Service("NRCS", "volumes can be given as a file instead", visit.services)
    volumes = fetch_volumes(service, None, points, season_start(water_year(date.today()) - YEARS))
    for point in points:
        visit.expect(volumes.get(point), f"no adjusted volume (SRVO) came for {point}")
    if volumes.get(DURANGO):
        table = pd.DataFrame(volumes[DURANGO], columns=["year", "month", "acre_feet"])
        monthly = table.groupby("month")["acre_feet"].mean().reindex(range(1, 13), fill_value=0)
        visit.expect(
            YEARLY_ACRE_FEET[0] < monthly.sum() < YEARLY_ACRE_FEET[1],
            f"the Animas carries {monthly.sum():,.0f} acre-feet a year, so the unit may be wrong",
        )
        visit.expect(
            monthly.rolling(2).sum().idxmax() == 6,
            "the Animas does not peak in May and June, so the months may be shifted",
        )
    return f"{YEARS} years of {', '.join(points)}"


def snow_cover(visit: Visit) -> str:
    product, day = visit.settings.satellite.product, date.today() - timedelta(LAG_DAYS)
    with TemporaryDirectory(prefix="snowgrid-", ignore_cleanup_errors=True) as folder:
        files = download_days(visit.settings, AROUND.bounds, {day}, folder)
        if visit.expect(files, "there is no granule of that day; try the other satellite.product"):
            index, ages = granule_layers(files[0])
            codes = np.unique(index.read(Window(0, 0, index.frame.columns, index.frame.rows)))
            unknown = [f"{c:g}" for c in codes if not (0 <= c <= HIGHEST_INDEX or c in OTHER_CODES)]
            visit.expect(not unknown, f"it has the unknown codes {', '.join(unknown[:5])}")
            visit.expect(ages, "it has no Cloud_Persistence, so old views would pass for new")
            covers = np.isfinite(regrid([index], AROUND)).all()
            visit.expect(covers, "placed by its tile's number, it misses Silverton, Colorado")
    return f"{product} of {day}"
