"""Settings for the runoff outlook."""

import re
from typing import Self

from pydantic import Field, field_validator, model_validator

from data_lake.settings.section import Section
from swe_model.outlook.period import OUT_OF_ORDER, Period


class OutlookSettings(Section):
    first_month: int = Field(
        4, ge=1, le=12, description="Runoff is summed from this month, unless an outline gives one."
    )
    last_month: int = Field(7, ge=1, le=12, description="It is summed to the end of this month.")
    forecast_points: dict[str, str] = Field(
        {},
        description="Each basin's NRCS forecast point, whose adjusted monthly volumes are fetched, "
        'as in {"14080104" = "09361500:CO:USGS"}.',
    )

    @property
    def period(self) -> Period:
        return Period(self.first_month, self.last_month)

    @field_validator("forecast_points")
    @classmethod
    def _are_triplets(cls, points: dict[str, str]) -> dict[str, str]:
        for point in points.values():
            if not re.fullmatch(r"\w+:[A-Za-z]{2}:[A-Za-z]+", point, re.ASCII):
                raise ValueError(f"write {point!r} as id:state:network, like 09361500:CO:USGS")
        return {basin: point.upper() for basin, point in points.items()}

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not self.period.months:
            raise ValueError(f"first_month to last_month, {self.period}, {OUT_OF_ORDER}")
        return self
