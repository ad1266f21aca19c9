"""The *baseline* is the span of years that defines what is normal. This is all that it gives."""

from dataclasses import dataclass

from swe_model.core.errors import UserError
from swe_model.core.places import Places, Stations
from swe_model.core.readings import MIN_BASELINE_YEARS, History
from swe_model.normals.climatology import Climatology
from swe_model.normals.mean_map import MeanMap, fit_mean_map


@dataclass(frozen=True)
class Baseline:
    """The baseline's readings and normals. `mapped` is None if the record is too short."""

    stations: Stations
    history: History
    climatology: Climatology
    mapped: MeanMap | None

    @classmethod
    def of(cls, stations: Stations, history: History, normals: Climatology) -> "Baseline":
        mapped = fit_mean_map(stations, normals) if history.defines_normals else None
        return cls(stations, history, normals, mapped)

    @property
    def mean_map(self) -> MeanMap:
        if self.mapped is None:
            raise UserError(
                f"this model needs {MIN_BASELINE_YEARS} or more years at three stations; "
                "ingest more history, or use --model detrended or --model bayes-grp"
            )
        return self.mapped

    def locate(self, places: Places) -> Places:
        """Make places ready for a model to predict at."""
        return places if self.mapped is None else self.mapped.locate(places)
