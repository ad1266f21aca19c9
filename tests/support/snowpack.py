"""A simulated season of daily readings for tests of quality control."""

from functools import cache

import numpy as np

from swe_model.core.places import Places, Stations
from swe_model.simulation import simulate_basin

MIDWINTER = 120
"""In days since 1 October: the packs are deep and still growing."""


@cache
def simulated():
    return simulate_basin(6)


def network(year=0):
    """18 pillows and 10 courses, and a `(day, station)` table that the caller may change."""
    return simulated().stations, simulated().swe_mm[year].copy()


def in_a_row(count, kind="pillow", apart_km=5.0):
    places = Places(
        40 + np.arange(count) * apart_km / 111.2, np.full(count, -110.0), np.full(count, 2500.0)
    )
    return Stations(np.array([f"S{i}" for i in range(count)]), np.full(count, kind), places)


def steady(count, gain_mm=4.0, days=200):
    """Pillows that all gain the same every day, from 100 mm."""
    return in_a_row(count), np.tile(100.0 + gain_mm * np.arange(days)[:, None], count)
