"""Everything that goes into one week's product."""

from dataclasses import dataclass
from datetime import date

import pyarrow as pa

from data_lake.products.gridded import GriddedSources
from data_lake.settings import Settings
from swe_model.core.arrays import Array
from swe_model.core.grid import Domain, Terrain
from swe_model.interface import Description
from swe_model.mapping.maps import BasinMeans, Maps
from swe_model.normals.baseline import Baseline
from swe_model.outlook.past import PastSeasons
from swe_model.outlook.week import Outlook
from swe_model.quality.checked import WeeklyReadings
from swe_model.scoring.validation import Validation

PRODUCT_FORMAT = 1


@dataclass(frozen=True)
class Product:
    """`fingerprint` is a hash of all the rest: equal fingerprints mean equal products."""

    date: date
    settings: Settings
    model: str
    fingerprint: str
    input_hashes: dict[str, str]
    stale: bool
    warnings: list[str]
    description: Description
    domain: Domain
    terrain: Terrain
    outlines: pa.Table
    station_table: pa.Table
    """Every station in the lake; those of `baseline.stations` are the ones used."""
    baseline: Baseline
    evidence: WeeklyReadings
    validation: Validation
    maps: Maps
    basins: BasinMeans
    past: PastSeasons
    season_so_far: Array
    """Mean SWE `(step, basin + 1)` on the evidence's steps, made the same way as `past`."""
    outlook: Outlook
    members: Array | None
    """Equally likely SWE fields, `(member, cell)`, if an ensemble was asked for."""
    gridded: GriddedSources | None = None
    """The flights and images that corrected `maps` and `basins`. The two series never are."""
