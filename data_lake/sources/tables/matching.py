"""Matching the stations of a file to those that are known."""

import logging
from collections import defaultdict
from typing import Any

import pandas as pd

from data_lake.sources.tables.cells import quoted
from data_lake.store.stations import SAME_SITE_DEG, number_of
from swe_model.core.errors import UserError

log = logging.getLogger("snowgrid")

Site = dict[str, Any]
"""A row of the stations table, without its missing values."""


class KnownStations:
    """The lake's stations, and those of the files that have been read so far."""

    def __init__(self, stations: pd.DataFrame) -> None:
        self._by_id: dict[str, Site] = {}
        self._by_number: dict[str, list[Site]] = defaultdict(list)
        self._by_name: dict[str, list[Site]] = defaultdict(list)
        for site in _records(stations):
            self._add(site)

    def identify(self, file: str, sites: pd.DataFrame, *, is_list: bool = False) -> list[str]:
        """The lake's id for each site, which is known from then on.

        An id matches in any letter case. A bare number or, in readings, a name matches the one
        station that has it and whose state, network and position do not say otherwise.
        """
        records = _records(sites)
        texts = sites["station_id"]
        shared = sites.groupby("station_id")["state"].transform("nunique") > 1
        shared |= sites.groupby("station_id")["network"].transform("nunique") > 1
        ids = [
            self._match(file, site, is_list=is_list, by_id=not twice)
            or (_qualified(site) if twice else text)
            for site, text, twice in zip(records, texts, shared, strict=True)
        ]
        pairs = zip(records, ids, strict=True)
        return [self._add(site | {"station_id": name})["station_id"] for site, name in pairs]

    def _add(self, site: Site) -> Site:
        key = site["station_id"].casefold()
        if key not in self._by_id and (number := number_of(site["station_id"])):
            self._by_number[number.casefold()].append(site)
        known = self._by_id.setdefault(key, site)
        if "name" in site and (known is site or "name" not in known):
            self._by_name[site["name"].casefold()].append(known)
        known |= site | known
        return known

    def _match(self, file: str, site: Site, *, is_list: bool, by_id: bool) -> str | None:
        text = site["station_id"]
        key = text.casefold()
        if by_id and key in self._by_id:
            return str(self._by_id[key]["station_id"])
        named = [] if is_list else self._by_name.get(key, [])
        fitting = [known for known in self._by_number.get(key, named) if _may_be(site, known)]
        of_kind = [known for known in fitting if known.get("kind") == site.get("kind")]
        ids = [known["station_id"] for known in of_kind or fitting]
        if len(ids) > 1 and not is_list:
            cure = "give --station with" if key in self._by_number else "replace the name by"
            raise UserError(
                f"{file}: station {quoted(text)} could be {' or '.join(ids[:4])}; "
                f"{cure} the full id, or add state and network columns"
            )
        if len(ids) == 1 and key not in self._by_number:
            log.info(f"{file}: {quoted(text)} is taken to be {ids[0]}, which has that name")
        return ids[0] if len(ids) == 1 else None


def _records(stations: pd.DataFrame) -> list[Site]:
    rows = stations.to_dict("records")
    return [{name: value for name, value in row.items() if pd.notna(value)} for row in rows]


def _may_be(site: Site, known: Site) -> bool:
    both = site.keys() & known.keys()
    return all(site[name] == known[name] for name in both & {"state", "network"}) and all(
        abs(site[name] - known[name]) <= SAME_SITE_DEG for name in both & {"latitude", "longitude"}
    )


def _qualified(site: Site) -> str:
    """An id for one of several stations that share a number."""
    return ":".join(site[name] for name in ("station_id", "state", "network") if name in site)
