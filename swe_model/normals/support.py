"""From the normal at a pillow to the normal of a whole cell (ours, learnt from airborne lidar).

Stations stand in sheltered clearings, chosen because they hold snow. A cell also has slopes that
face the sun, ridges and lees. Its normal is the degree-day curve C of a shifted climate:

    normal(day) = exp(a'x) C(day; wetness + b'x, warmth + c'x)

`x` holds the `terms` of the cell. a, b and c are `share`, `wetness` and `warmth_c` in the table
`cells` of `learnt.toml`, or in `cells_without_temperature` for a project that lacks that normal.
The same tables hold the effects that `swe_model.default.cells` uses.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.learnt import learnt
from swe_model.core.places import Places
from swe_model.geostat.layered import ELEVATION, Layered, Term

LAYERS = ("cell_share", "cell_wetness", "cell_warmth", "cell_rugged", "cell_winter_c")
"""What `CellSupport.layers` adds to a place."""

_HALF_RUGGED = 0.05
"""A mean gradient of 5% is half way from a plain to mountains, whose gradients are 10 to 30%."""

_ERROR_TERMS = (Term(5, ELEVATION), Term(100))
"""Chosen: the size of a mountain, on which like heights err alike, and that of a range."""

_FLOWN = {
    # layer: its typical value among the flown cells, and the range outside which it is clipped
    "rise_north": (0.0, -0.5, 0.5),
    "rise_east": (0.0, -0.5, 0.5),
    "relief_1km": (0.0, -0.3, 0.3),
    "shelter": (0.0, 0.0, 0.6),
    "below_km": (0.0, -1.2, 1.0),
    "warmth": (-9.0, -15.0, -3.0),
    "winter_c": (-3.0, -11.0, 6.0),
}


@dataclass(frozen=True)
class CellSupport:
    """`effects[quantity][term]` is the change in a quantity for one unit of a term."""

    effects: dict[str, dict[str, float]]

    @classmethod
    def for_sites(cls, sites: Places) -> "CellSupport":
        """The learnt effects that suit the layers which a project has."""
        return cls(learnt("cells" if "winter_c" in sites.layers else "cells_without_temperature"))

    def effect(self, quantity: str, terms: Mapping[str, Array | float]) -> Array:
        """The sum over terms of effect times term."""
        return np.asarray(sum(size * terms[name] for name, size in self.effects[quantity].items()))

    def layers(self, places: Places) -> dict[str, Array]:
        """`LAYERS`, each `(place,)`, from the terrain's layers and a pillow's climate."""
        x, layers = terms(places), places.layers
        from_warmth = learnt("thin_snow")["winter_c_from_warmth"]
        return {
            "cell_share": np.exp(self.effect("share", x)),
            "cell_wetness": layers["wetness"] + self.effect("wetness", x),
            "cell_warmth": layers["warmth"] + self.effect("warmth_c", x),
            "cell_rugged": x["rugged"],
            "cell_winter_c": layers.get("winter_c", np.polyval(from_warmth, layers["warmth"])),
        }

    def error_correlation(self, cells: Places) -> Array:
        """How the errors in cells go together, `(cell, cell)`. At a distance of h km it is

            shared + regional exp(-h / 100) + local exp(-h / 5) (likeness in height)

        with the three shares of `correlation`. What they leave of 1 is each cell's own.
        """
        shares = self.effects["correlation"]
        variances = np.array([shares["local"], shares["regional"]])
        nugget = 1 - variances.sum() - shares["shared"]
        return Layered.of(_ERROR_TERMS, variances, nugget).single().among(cells) + shares["shared"]


def terms(places: Places) -> dict[str, Array]:
    """x, each `(place,)`. All vanish on level land, where a cell holds what a pillow would.

    `rugged` = roughness^2 / (roughness^2 + 0.05^2) runs from 0 to 1. Each other term is that,
    times a layer less its typical value. Ground that the DEM does not show counts as level.
    """
    unknown = np.full(len(places), np.nan, np.float32)
    roughness = np.nan_to_num(places.layers.get("roughness", unknown))
    rugged = roughness**2 / (roughness**2 + _HALF_RUGGED**2)
    return {"rugged": rugged} | {
        name: rugged * np.nan_to_num(places.layers.get(name, unknown).clip(low, high) - typical)
        for name, (typical, low, high) in _FLOWN.items()
    }
