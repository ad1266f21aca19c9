"""What the checks of one `snowgrid doctor` share."""

from functools import cached_property

import pandas as pd

from data_lake.settings import Settings
from data_lake.sources.services.awdb import Awdb


class Visit:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        # Someone is waiting for the answer, so nothing is tried twice.
        self.services = settings.services.with_environment().model_copy(update={"attempts": 1})
        self.differences: list[str] = []

    @cached_property
    def nrcs_stations(self) -> pd.DataFrame:
        return Awdb(self.services).stations()

    def expect(self, holds: object, otherwise: str) -> bool:
        """Note a difference unless an assumption holds."""
        if not holds:
            self.differences.append(otherwise)
        return bool(holds)
