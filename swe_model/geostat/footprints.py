"""Flight lines as area observations (Carroll & Cressie, 5 to 9).

A line is about 300 m wide, less than a cell, so its area is that of points along its track.

Their Appendix A weights each point by its sd, which changes every week. Equal weights let one
covariance serve the season. In simulation, with the sd varying up to 2.5-fold along a line, that
raises the mean squared error of `nws` by 0.5% on average and 2.1% at the worst cell. A line has no
nugget.
"""

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.places import Places

SPACING_KM = 0.5
"""About half a cell, so that every cell under a line counts by the length flown over it."""
_MAX_POINTS = 64
_MIN_KNOWN_SHARE = 0.75
"""Of a line that must lie on the DEM for that part to stand for the whole."""


def length_km(parts: list[Array]) -> float:
    """Of a track, each of whose parts is `(vertex, 2)` longitudes and latitudes."""
    return float(_legs(parts)[2].sum())


def along_track(parts: list[Array]) -> tuple[Array, Array]:
    """Latitudes and longitudes of the middles of equally long stretches of a track.

    >>> along_track([np.array([[0.0, 0.0], [0.0, 0.008]])])[0].tolist()
    [0.002, 0.006]
    """
    start, end, leg_km = _legs(parts)
    count = min(int(np.ceil(leg_km.sum() / SPACING_KM)), _MAX_POINTS)
    flown_km, wanted_km = np.cumsum(leg_km), (np.arange(count) + 0.5) / count * leg_km.sum()
    leg = flown_km.searchsorted(wanted_km)
    left = ((flown_km[leg] - wanted_km) / leg_km[leg])[:, None]
    longitude, latitude = (left * start[leg] + (1 - left) * end[leg]).T
    return latitude, longitude


def with_footprints(places: Places, tracks: dict[int, Places]) -> Places:
    """Make some places lines, with the mean elevation and layers of the points along them.

    A line that lies largely off the DEM gets no elevation.
    """
    elevation_m = places.elevation_m.astype(float)
    layers = {name: values.copy() for name, values in places.layers.items()}
    footprints = {}
    for at, track in tracks.items():
        known = np.isfinite(track.elevation_m)
        elevation_m[at] = np.nan
        if known.mean() >= _MIN_KNOWN_SHARE:
            points = footprints[at] = track[known]
            elevation_m[at] = points.elevation_m.mean()
            for name, values in points.layers.items():
                layers[name][at] = _bearing(values) if name == "aspect_deg" else values.mean()
    return Places(places.latitude, places.longitude, elevation_m, layers, footprints)


def _legs(parts: list[Array]) -> tuple[Array, Array, Array]:
    """The start, end and length in km of each straight leg."""
    start, end = np.vstack([part[:-1] for part in parts]), np.vstack([part[1:] for part in parts])
    a, b = (Places(ends[:, 1], ends[:, 0], np.zeros(len(ends))).xyz_km for ends in (start, end))
    return start, end, np.linalg.norm(a - b, axis=1)


def _bearing(degrees: Array) -> float:
    return float(np.angle(np.exp(1j * np.radians(degrees)).mean(), deg=True) % 360)
