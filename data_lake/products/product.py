"""Everything that goes into one week's product, and the words by which its files name it."""

from dataclasses import dataclass
from datetime import date

import pyarrow as pa

from data_lake import __version__
from data_lake.products.remote_sensing import GriddedSources
from data_lake.settings import Settings
from swe_model.core.arrays import Array
from swe_model.core.grid import Domain, Raster, Terrain
from swe_model.interface import Description
from swe_model.mapping.maps import BasinMeans, Maps
from swe_model.normals.baseline import Baseline
from swe_model.outlook.past import PastSeasons
from swe_model.outlook.week import Outlook
from swe_model.quality.checked import WeeklyReadings
from swe_model.scoring.validation import Validation

PRODUCT_FORMAT = 1

SIMULATED = "Simulated data: not measurements of any real place."

STANDS_IN = "stands in for the default"
"""How a product's warnings say that its model was no one's choice. Released products say so too."""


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
    water: Raster | None = None
    """Each cell's share of open water, for drawing. The maps and basins already allow for it."""


def title(product: Product) -> str:
    project = product.settings.project
    mark = " (simulated)" if project.simulated else ""
    return f"{project.name}{mark}: snow water equivalent on {product.date.isoformat()}"


def file_attributes(product: Product) -> dict[str, str]:
    """For a file's header. None is a time of writing, so equal products are equal bytes."""
    simulated, credit = product.settings.project.simulated, product.settings.project.credit
    return {
        "title": title(product),
        "source": f"snowgrid {__version__}, model {product.model}",
        "date": product.date.isoformat(),
        "fingerprint": product.fingerprint,
        "simulated": str(simulated).lower(),
        "comment": (f"{SIMULATED} " if simulated else "")
        + "Values are means over a cell: 0 where it is bare, missing outside the domain.",
        **({"acknowledgement": credit} if credit else {}),
    }
