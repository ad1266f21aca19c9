"""Settings for satellite snow cover."""

from typing import Literal

from pydantic import Field

from data_lake.settings.section import Section


class SatelliteSettings(Section):
    fetch: bool = Field(
        False, description="Each run fetches VIIRS snow cover. It needs an Earthdata login."
    )
    product: Literal["VNP10A1F", "VJ110A1F"] = Field(
        "VNP10A1F", description="VNP10A1F is from Suomi NPP, and VJ110A1F from NOAA-20."
    )
