"""Requests to the NRCS Air and Water Database (AWDB)."""

from dataclasses import replace
from typing import ClassVar

import pandas as pd

from data_lake.settings.services import ServiceSettings
from data_lake.sources.services.awdb_replies import parse_readings, parse_stations
from data_lake.sources.services.awdb_surveys import SurveyLabels
from data_lake.sources.services.batches import Batch, Readings, Series, StationClient
from data_lake.sources.services.http import BadReply, Service
from data_lake.store.lake import Lake
from data_lake.store.stations import KIND_OF_NETWORK

LIMITS = {"most_values": 250_000, "most_stations": 100}
"""Half of the 500,000 values that the service allows; 400 of its 1,000 station elements."""


class Awdb(StationClient):
    series: ClassVar = {
        "pillow": Series("DAILY", ("WTEQ", "SNWD", "PREC", "TAVG"), 1, **LIMITS),
        "course": Series("SEMIMONTHLY", ("WTEQ", "SNWD"), 1 / 14, **LIMITS),
    }

    def __init__(self, settings: ServiceSettings, lake: Lake | None = None) -> None:
        cure = "try again later, or add readings with `snowgrid ingest FILE`"
        super().__init__(Service("NRCS", cure, settings), settings.awdb_url, lake)
        self.labels = SurveyLabels()

    def stations(self) -> pd.DataFrame:
        """All pillows and courses, closed ones too. The service has no box filter."""
        query = {
            "stationTriplets": ",".join(f"*:*:{network}" for network in KIND_OF_NETWORK),
            "elements": "WTEQ",
            "activeOnly": "false",
        }
        table = self.service.get(f"{self.url}/stations", query, self._stations)
        table["kind"] = table["station_id"].str.rpartition(":")[2].map(KIND_OF_NETWORK)
        return table[table["kind"].notna()].drop_duplicates("station_id")

    def ask(self, service: Service, batch: Batch) -> Readings:
        return service.get(f"{self.url}/data", data_query(batch), self._readings)

    def _stations(self, content: bytes) -> pd.DataFrame:
        table = parse_stations(content)
        if table.empty:
            raise BadReply("listed no stations at all")
        self.keep("stations.json", content)
        return table

    def _readings(self, content: bytes) -> Readings:
        readings = parse_readings(content, self.labels)
        return replace(readings, rows=readings.rows.assign(source=self.keep("data.json", content)))


def data_query(batch: Batch) -> dict[str, str]:
    return {
        "stationTriplets": ",".join(batch.stations),
        "elements": ",".join(batch.series.elements),
        "duration": batch.series.duration,
        "beginDate": batch.begin.isoformat(),
        "endDate": batch.end.isoformat(),
        "periodRef": "START",  # The default, END, dates each reading one day early.
        "returnFlags": "true",
        "returnSuspectData": "true",
    }
