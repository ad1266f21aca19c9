"""Settings for what is mapped, and with which model."""

from typing import Literal, Self, get_args

from pydantic import Field, model_validator

from data_lake.settings.section import Section

Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]


class ProjectSettings(Section):
    name: str = Field("snowgrid", min_length=1, description="Shown in reports and in Prefect.")
    offline: bool = Field(False, description="Never call a data service.")
    simulated: bool = Field(False, description="Label every output as simulated.")
    weekday: Weekday = Field("monday", description="The product day of each week.")
    credit: str = Field("", description="A notice that a data licence asks the products to carry.")

    @property
    def weekday_number(self) -> int:
        return get_args(Weekday).index(self.weekday)


class ModelSettings(Section):
    name: str = Field("default", description="The model used where --model is not given.")
    baseline_from: int = Field(1991, description="First water year of the normals.")
    baseline_to: int = Field(2020, description="Last water year of the normals.")
    buffer_km: float = Field(
        100, ge=0, le=1000, description="Stations this far beyond the domain's bounds are used."
    )

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.baseline_from > self.baseline_to:
            raise ValueError("baseline_from is after baseline_to; swap them")
        return self


class StorageSettings(Section):
    lake: str = Field("lake", description="A folder, relative to the project, or an s3:// address.")
    products: str = Field("products", description="Likewise, for the published products.")
    cache_mb: int = Field(
        2000, ge=0, description="Beyond this size, cached results not used for a day are dropped."
    )
