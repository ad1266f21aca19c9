"""The maps' classes and colours. They are fixed, so that any two weeks can be compared.

The ramps are Cynthia Brewer's, all among those that ColorBrewer marks as colour-blind safe.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from data_lake.report.units import MINUS, UNITS
from swe_model.core.arrays import Array

OUTSIDE_COLOUR = "#f6f6f4"
_BARE_COLOUR = "#e8dcc3"
_WITHHELD_COLOUR = "#d4d4d4"

_EDGES: dict[str, dict[str, tuple[float, ...]]] = {
    "in": {
        "swe": (0, 1, 2, 4, 8, 12, 20, 30, 40),
        "swe_change": (-4, -2, -1, -0.2, 0.2, 1, 2, 4),
        "swe_sd": (0.5, 1, 2, 4, 6, 8, 12),
    },
    "mm": {
        "swe": (0, 25, 50, 100, 200, 300, 500, 750, 1000),
        "swe_change": (-100, -50, -25, -5, 5, 25, 50, 100),
        "swe_sd": (10, 25, 50, 100, 150, 200, 300),
    },
}
_PERCENT_EDGES = (25, 50, 70, 90, 110, 130, 150, 200)


@dataclass(frozen=True)
class Scale:
    """There is one colour more than edges. `size` is that of `unit` in the data's units."""

    title: str
    unit: str
    size: float
    edges: tuple[float, ...]
    colours: tuple[str, ...]
    unknown_colour: str = _WITHHELD_COLOUR

    @property
    def labels(self) -> list[str]:
        return [f"{edge:g}".replace("-", MINUS) for edge in self.edges]

    def classify(self, values: Array) -> Array:
        """Indices into `colours`, and one past them for NaN. An edge is in the class below it.

        >>> scales("mm")["swe"].classify(np.array([0, 0.5, 25, 26, np.nan])).tolist()
        [0, 1, 1, 2, 10]
        """
        edges = (np.array(self.edges) * self.size).astype(values.dtype)
        return np.where(np.isnan(values), len(self.colours), edges.searchsorted(values))


@cache
def scales(units: str) -> dict[str, Scale]:
    """The scale of each variable that is mapped."""

    def depth(name: str, title: str, colours: tuple[str, ...]) -> tuple[str, Scale]:
        return name, Scale(title, units, UNITS[units].depth_mm, _EDGES[units][name], colours)

    percent = Scale("Percent of normal", "%", 1, _PERCENT_EDGES, _ramp("BrBG", 0.06, 0.94, 9))
    return dict(
        [
            depth("swe", "Snow water equivalent", (_BARE_COLOUR, *_ramp("YlGnBu", 0.1, 0.95, 9))),
            ("percent_of_normal", percent),
            depth("swe_change", "Change since last week", _ramp("RdBu", 0.08, 0.92, 9)),
            depth("swe_sd", "Uncertainty: one standard error", _ramp("Purples", 0.05, 0.95, 8)),
        ]
    )


def _ramp(name: str, first: float, last: float, count: int) -> tuple[str, ...]:
    return tuple(to_hex(colour) for colour in colormaps[name](np.linspace(first, last, count)))
