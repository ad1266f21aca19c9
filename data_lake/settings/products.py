"""Settings for which files a product has."""

from typing import Literal, get_args

from pydantic import Field

from data_lake.settings.section import Section

GridFile = Literal["swe.nc", "swe.tif", "grid.parquet"]


class ProductSettings(Section):
    leave_out: list[GridFile] = Field(
        [], description='Grid files not to write, of "swe.nc", "swe.tif" and "grid.parquet".'
    )

    @property
    def grid_files(self) -> list[str]:
        """Those that are written."""
        return [name for name in get_args(GridFile) if name not in self.leave_out]
