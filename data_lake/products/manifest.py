"""manifest.json: what a product was made from, how good it is, and its files."""

import json
from collections import Counter
from dataclasses import asdict
from math import isfinite
from pathlib import Path
from typing import Any

import numpy as np

from data_lake import __version__
from data_lake.products.product import PRODUCT_FORMAT, Product
from data_lake.products.remote_sensing import describe_gridded
from data_lake.products.tables.outlook import describe_runoff
from data_lake.products.tables.summary import Summary
from data_lake.store.files import path_sha256
from swe_model.core.season import water_year

Manifest = dict[str, Any]

_STATUSES = ("used", "flagged", "missing", "unplaced")


def describe(product: Product, summary: Summary) -> Manifest:
    """All of the manifest but the list of files."""
    years, grid = product.baseline.history.years.tolist(), product.domain.grid
    statuses = Counter(row["status"] for row in summary.stations)
    return _strict(
        {
            "format": PRODUCT_FORMAT,
            "date": product.date.isoformat(),
            "project": product.settings.project.name,
            "simulated": product.settings.project.simulated,
            "credit": product.settings.project.credit,
            "model": product.model,
            "software_version": __version__,
            "fingerprint": product.fingerprint,
            "input_hashes": product.input_hashes,
            "stale": product.stale,
            "warnings": product.warnings,
            "parameters": product.description.parameters,
            "baseline_years": years,
            "inside_baseline": water_year(product.date) in years,
            "grid": {"bounds": grid.bounds, "arcsec": grid.arcsec, "shape": grid.shape},
            "totals": {k: v for k, v in summary.total.items() if k not in ("basin_id", "name")},
            "stations": {status: statuses[status] for status in _STATUSES},
            "station_reach": summary.reach,
            **describe_gridded(product.date, product.gridded, product.domain, product.maps),
            **describe_runoff(summary.runoff),
            "cross_validation": {t: asdict(s) for t, s in product.validation.scores.items()},
            **_weather_stations(product, summary),
        }
    )


def _weather_stations(product: Product, summary: Summary) -> Manifest:
    """Their counts and scores, apart from the pillows'. There is no such key without them."""
    if not summary.weather_stations:
        return {}
    statuses, hidden = (
        Counter(r["status"] for r in summary.weather_stations),
        product.validation.weather,
    )
    counts = {status: statuses[status] for status in ("used", "flagged", "missing")}
    return {"weather_stations": counts | {"cross_validation": hidden and hidden.scores()}}


def write_manifest(manifest: Manifest, folder: Path) -> None:
    """Add the SHA-256 of every other file in the folder."""
    target = folder / "manifest.json"
    files = {path.name: path_sha256(path) for path in sorted(folder.iterdir()) if path != target}
    target.write_bytes(as_json(manifest | {"files": files}))


def as_json(content: dict[str, Any]) -> bytes:
    return json.dumps(content, indent=1, allow_nan=False).encode() + b"\n"


def _strict(value: Any) -> Any:
    """Only what JSON has: no numpy types, and null for NaN and infinity.

    >>> _strict({"range_km": np.array([1.5, np.inf])})
    {'range_km': [1.5, None]}
    """
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not isfinite(value) else value
