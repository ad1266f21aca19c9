"""Requests to the NRCS Air and Water Database (AWDB), each within the service's limits."""

import gzip
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date

import pandas as pd

from data_lake.settings.services import ServiceSettings
from data_lake.sources.services.awdb_replies import Readings, parse_readings, parse_stations
from data_lake.sources.services.http import BadReply, Refused, Service
from data_lake.store.lake import Lake
from data_lake.store.stations import KIND_OF_NETWORK
from swe_model.core.grid import Bounds

MOST_VALUES = 250_000
MOST_STATIONS = 100
"""Half of the 500,000 values that the service allows; 400 of its 1,000 station elements."""

TOO_MUCH_OR_WRONG = (400, 413, 414)


@dataclass(frozen=True)
class Series:
    """What is asked of one kind of station."""

    duration: str
    elements: tuple[str, ...]
    values_per_day: float


SERIES = {
    "pillow": Series("DAILY", ("WTEQ", "SNWD", "PREC", "TAVG"), 1),
    "course": Series("SEMIMONTHLY", ("WTEQ", "SNWD"), 1 / 14),
}


@dataclass(frozen=True)
class Batch:
    """One request for readings. Both dates are included."""

    triplets: tuple[str, ...]
    series: Series
    begin: date
    end: date

    def split(self, size: int) -> list["Batch"]:
        starts = range(0, len(self.triplets), size)
        return [replace(self, triplets=self.triplets[start : start + size]) for start in starts]

    def within_limits(self) -> list["Batch"]:
        days = (self.end - self.begin).days + 1
        each = days * self.series.values_per_day * len(self.series.elements)
        return self.split(max(min(int(MOST_VALUES / each), MOST_STATIONS), 1))


class Awdb:
    """A client that keeps every reply it uses in a lake's raw layer, gzipped."""

    def __init__(self, settings: ServiceSettings, lake: Lake) -> None:
        cure = "try again later, or add readings with `snowgrid ingest FILE`"
        self.service = Service("NRCS", cure, settings)
        self.url = settings.awdb_url
        self.lake = lake

    def stations(self, bounds: Bounds) -> pd.DataFrame:
        """Pillows and courses within bounds, closed ones too. The service has no box filter."""
        query = {
            "stationTriplets": ",".join(f"*:*:{network}" for network in KIND_OF_NETWORK),
            "elements": "WTEQ",
            "activeOnly": "false",
        }
        table = self.service.get(f"{self.url}/stations", query, self._stations)
        table["kind"] = table["station_id"].str.rpartition(":")[2].map(KIND_OF_NETWORK)
        west, south, east, north = bounds
        inside = table["longitude"].between(west, east) & table["latitude"].between(south, north)
        return table[inside & table["kind"].notna()].drop_duplicates("station_id")

    def readings(self, batch: Batch) -> Iterator[Readings]:
        """A batch's readings. A refused one is halved, down to the station that is at fault."""
        query = {
            "stationTriplets": ",".join(batch.triplets),
            "elements": ",".join(batch.series.elements),
            "duration": batch.series.duration,
            "beginDate": batch.begin.isoformat(),
            "endDate": batch.end.isoformat(),
            "periodRef": "START",  # The default, END, dates each reading one day early.
            "returnFlags": "true",
            "returnSuspectData": "true",
        }
        try:
            yield self.service.get(f"{self.url}/data", query, self._readings)
        except Refused as refusal:
            if refusal.status not in TOO_MUCH_OR_WRONG:
                raise
            if len(batch.triplets) == 1:
                yield Readings(pd.DataFrame(), {batch.triplets[0]: f"HTTP {refusal.status}"})
                return
            for half in batch.split((len(batch.triplets) + 1) // 2):
                yield from self.readings(half)

    def _stations(self, content: bytes) -> pd.DataFrame:
        table = parse_stations(content)
        if table.empty:
            raise BadReply("listed no stations at all")
        self._keep("stations", content)
        return table

    def _readings(self, content: bytes) -> Readings:
        readings = parse_readings(content)
        return replace(readings, rows=readings.rows.assign(source=self._keep("data", content)))

    def _keep(self, name: str, content: bytes) -> str:
        packed = gzip.compress(content, compresslevel=3, mtime=0)
        return self.lake.put_raw(f"nrcs-{name}.json.gz", packed).path
