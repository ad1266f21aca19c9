"""Which of CDEC's pillows are also NRCS's, so that each is one station.

Neither code nor position is enough. NRCS files CDEC's Robbs Powerhouse under BLC, which at CDEC is
Blue Canyon. CDEC lists Rock Creek Lakes 113 km from its place. Alpha and Forni Ridge are two
pillows that are listed 140 m apart. And SNOTEL sites have codes of CDEC's own.
"""

import numpy as np
import pandas as pd

from data_lake.store.stations import number_of
from swe_model.core.arrays import Array
from swe_model.core.places import SAME_SITE_KM, Places, distance_km

NETWORK = "MSNT"
"""Under which NRCS files the pillows that it copies from CDEC, as in DAN:CA:MSNT."""

SAME_CODE_KM = 5.0
SAME_SPOT_KM = 0.3
"""How far apart two listings can be if they share only the code, and if they share nothing."""

SAME_VALUE_MM = 2.6
"""How far the two services' values for one reading can differ, since NRCS rounds to 0.1 in."""


def cdec_stations(cdec: pd.DataFrame, nrcs: pd.DataFrame) -> pd.DataFrame:
    """The stations to read from CDEC, as rows for the lake with their `code` at CDEC.

    A pillow that NRCS lists too keeps NRCS's id and position. SNOTEL sites are left out, since
    CDEC has only unedited copies of them. Give both lists whole: a station that is cut off by a
    box could leave its twin to a neighbour.
    """
    pillows = nrcs[nrcs["kind"] == "pillow"]
    twins = same_pillows(cdec, pillows)
    shared = pillows.assign(code=pillows["station_id"].map({v: k for k, v in twins.items()}))
    shared = shared[shared["code"].notna() & shared["station_id"].str.endswith(f":{NETWORK}")]
    others = cdec[~cdec["code"].isin(twins)]
    taken = (others["code"] + f":CA:{NETWORK}").isin(nrcs["station_id"])
    network = taken.map({False: NETWORK, True: "CDEC"}).astype("str")
    others = others.assign(
        station_id=others["code"] + ":CA:" + network,
        name=others["name"].str.title(),
        network=network,
        state="CA",
        kind="pillow",
    )
    # That NRCS has closed a pillow says nothing of CDEC.
    return pd.concat([shared, others], ignore_index=True).assign(closed=pd.Timestamp("2100"))


def same_pillows(cdec: pd.DataFrame, nrcs: pd.DataFrame) -> dict[str, str]:
    """NRCS's id for each CDEC code that has one. Shared codes pair first, then the nearest."""
    apart_km = distance_km(_places(cdec), _places(nrcs))
    same_code = _equal(cdec["code"], nrcs["station_id"].map(number_of))
    same_name = _equal(_first_word(cdec["name"]), _first_word(nrcs["name"]))
    same_code &= nrcs["station_id"].str.endswith(f":CA:{NETWORK}").to_numpy(bool)
    by_code = same_code & (same_name | (apart_km <= SAME_CODE_KM))
    by_place = apart_km <= np.where(same_name, SAME_SITE_KM, SAME_SPOT_KM)
    pairs = zip(*np.nonzero(by_code | by_place), strict=True)
    twins: dict[str, str] = {}
    for row, column in sorted(pairs, key=lambda pair: (not by_code[pair], apart_km[pair])):
        code, station_id = cdec["code"].iloc[row], nrcs["station_id"].iloc[column]
        if code not in twins and station_id not in twins.values():
            twins[code] = station_id
    return twins


def _places(stations: pd.DataFrame) -> Places:
    return Places(*stations[["latitude", "longitude", "elevation_m"]].to_numpy(float).T)


def _first_word(names: pd.Series) -> pd.Series:
    return names.astype("str").str.casefold().str.extract(r"([a-z]+)")[0]


def _equal(a: pd.Series, b: pd.Series) -> Array:
    return np.equal.outer(a.to_numpy(object), b.to_numpy(object))
