"""Snow depth at weather stations, and the density that turns it into SWE."""

from dataclasses import dataclass, replace

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.places import Places

DENSITY_ERROR = 0.3
"""The density's relative sd. Its two sources lie about 1.3 of these to either side of it."""

_PRAIRIE = (0.2332, 0.5940, 0.0016, 0.0031)
"""rho_0, rho_max, k1 and k2 of the prairie class of Sturm et al. (2010)."""
_NEW_SNOW_SHARE, _NEW_SNOW_MM = 0.45, 500.0
_FIRST_OF_JANUARY = -90


def density(depth_mm: Array, day: Array) -> Array:
    """Snow's density as a share of water's, from its depth and the day counted from 1 April.

    Sturm et al. (2010, doi:10.1175/2010JHM1202.1) give, for h cm on day D from 1 January,

        rho = rho_0 + (rho_max - rho_0) (1 - exp(-k1 h - k2 D))

    That is for settled snow, about 0.26, while the few weather stations that also weigh their snow
    report 0.11 to 0.14, since much of it is new. So rho is multiplied by `1 - 0.45 exp(-h / 50)`
    (ours), which lies midway between the two on a log scale and leaves a deep pack to Sturm.

    >>> density(np.array([100.0, 1500.0]), np.array([-90, 0])).round(2).tolist()
    [0.15, 0.37]
    """
    initial, most, per_cm, per_day = _PRAIRIE
    settling = per_cm * depth_mm / 10 + per_day * (day - _FIRST_OF_JANUARY)
    settled = initial + (most - initial) * (1 - np.exp(-settling))
    return settled * (1 - _NEW_SNOW_SHARE * np.exp(-depth_mm / _NEW_SNOW_MM))


@dataclass(frozen=True)
class WeatherStations:
    """Sites that measure snow depth. Their `places` have been through `Baseline.locate`."""

    ids: Array
    names: Array
    places: Places

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, index: Array) -> "WeatherStations":
        return WeatherStations(self.ids[index], self.names[index], self.places[index])


@dataclass(frozen=True)
class Depths:
    """Each weather station's latest good reading on weekly `days`, `(step, station)`, or NaN.

    `age_days` says how long before the step it was made, which can be more than a week.
    `left_out`, `(station,)`, says why a reading of the last week was not used, or is "".
    """

    stations: WeatherStations
    days: Array
    depth_mm: Array
    age_days: Array
    left_out: Array

    def __getitem__(self, steps: slice | list[int]) -> "Depths":
        days, depth_mm, age_days = self.days[steps], self.depth_mm[steps], self.age_days[steps]
        return replace(self, days=days, depth_mm=depth_mm, age_days=age_days)

    @property
    def places(self) -> Places:
        return self.stations.places

    @property
    def swe_mm(self) -> Array:
        return self.depth_mm * density(self.depth_mm, self.days[:, None] - self.age_days)

    def read_within(self, days: int) -> "Depths":
        """Only the readings that are less than so many days old."""
        return replace(self, depth_mm=np.where(self.age_days < days, self.depth_mm, np.nan))

    def as_mapped(self) -> "Depths | None":
        """The stations that have a reading, with no word of what was left out. None if none has."""
        read = np.flatnonzero(np.isfinite(self.depth_mm).any(axis=0))
        readings = self.depth_mm[:, read], self.age_days[:, read], np.full(len(read), "")
        return Depths(self.stations[read], self.days, *readings) if len(read) else None

    def with_next_week(self) -> "Depths":
        """One more step, at which the last readings are a week older."""
        return replace(
            self,
            days=np.append(self.days, self.days[-1] + 7),
            depth_mm=np.vstack([self.depth_mm, self.depth_mm[-1]]),
            age_days=np.vstack([self.age_days, self.age_days[-1] + 7]),
        )
