"""Frozen dataclasses of arrays, to and from Parquet.

Each array is one column of a one-row table, flattened. The file's metadata holds the tree that
puts them back together. Nothing is pickled: only dataclasses of this project can be named.

A record that users keep, in `clean/`, is named by a tag, so that its class can move. A derived
one is named by its module: it is only ever read by the code that wrote it. Its large
arrays are stored as blocks of their bytes, which Parquet copies whole rather than value by value.
"""

import json
from dataclasses import fields, is_dataclass
from datetime import date
from importlib import import_module
from math import prod
from typing import Any

import numpy as np
import pyarrow as pa
from scipy.sparse import csr_array

from swe_model.core.grid import Basins, Domain, Grid, Raster, SuppliedMaps, Terrain

_TAGS: dict[type, str] = {
    Basins: "basins",
    Domain: "domain",
    Grid: "grid",
    Raster: "raster",
    SuppliedMaps: "supplied_maps",
    Terrain: "terrain",
}
_CLASSES = {tag: kind for kind, tag in _TAGS.items()} | {
    # The names under which lakes of format 1 hold them.
    f"swe_model.grid:{kind.__name__}": kind
    for kind in (Basins, Domain, Grid, SuppliedMaps, Terrain)
}
_OWN_PACKAGES = ("swe_model.", "data_lake.")

BLOCK_BYTES = 1 << 20


def to_table(record: Any, *, in_blocks: bool = False) -> pa.Table:
    arrays: dict[str, pa.Array] = {}
    tree = _flatten(record, "record", arrays)
    if in_blocks:
        arrays = {name: _in_blocks(column) for name, column in arrays.items()}
    return pa.table(arrays or {"empty": [True]}, metadata={"snowgrid.record": json.dumps(tree)})


def is_record(table: pa.Table) -> bool:
    return b"snowgrid.record" in (table.schema.metadata or {})


def from_table(table: pa.Table) -> Any:
    return _rebuild(json.loads(table.schema.metadata[b"snowgrid.record"]), table)


def _flatten(value: Any, path: str, arrays: dict[str, pa.Array]) -> Any:
    if isinstance(value, np.ndarray):
        is_text = value.dtype.kind in "OUT"
        flat = pa.array(value.ravel().tolist(), pa.string()) if is_text else pa.array(value.ravel())
        path = f"{path}#{len(arrays)}" if path in arrays else path
        arrays[path] = pa.LargeListArray.from_arrays([0, len(flat)], flat)
        return {"array": path, "shape": value.shape, "dtype": "U" if is_text else value.dtype.str}
    if isinstance(value, csr_array):
        compressed = value.data, value.indices, value.indptr
        return {"sparse": _flatten(compressed, path, arrays), "shape": list(map(int, value.shape))}
    if is_dataclass(value):
        parts = {f.name: getattr(value, f.name) for f in fields(value)}
        kind = _TAGS.get(type(value), f"{type(value).__module__}:{type(value).__name__}")
        return {"class": kind, "fields": _flatten(parts, path, arrays)}
    if isinstance(value, dict):
        return {"dict": [[k, _flatten(v, f"{path}.{k}", arrays)] for k, v in value.items()]}
    if isinstance(value, list | tuple):
        items = [_flatten(item, f"{path}.{i}", arrays) for i, item in enumerate(value)]
        return {"tuple": items} if isinstance(value, tuple) else items
    if isinstance(value, date):
        return {"date": value.isoformat()}
    return value.item() if isinstance(value, np.generic) else value


def _in_blocks(column: pa.Array) -> pa.Array:
    values = column.values
    is_number = pa.types.is_floating(values.type) or pa.types.is_integer(values.type)
    if not is_number or values.nbytes < BLOCK_BYTES:
        return column
    content = pa.py_buffer(values.to_numpy())
    edges = pa.py_buffer(np.append(np.arange(0, content.size, BLOCK_BYTES), content.size))
    count = -(-content.size // BLOCK_BYTES)
    blocks = pa.Array.from_buffers(pa.large_binary(), count, [None, edges, content])
    return pa.LargeListArray.from_arrays([0, count], blocks)


def _rebuild(node: Any, table: pa.Table) -> Any:
    match node:
        case {"array": column, "shape": shape, "dtype": dtype}:
            values = table[column].chunk(0).values
            if pa.types.is_large_binary(values.type):
                return np.frombuffer(values.buffers()[2], dtype, prod(shape)).reshape(shape)
            flat = values.to_numpy(zero_copy_only=False)
            return flat.astype(dtype, copy=False).reshape(shape)
        case {"sparse": compressed, "shape": shape}:
            return csr_array(_rebuild(compressed, table), shape=tuple(shape))
        case {"class": kind, "fields": parts}:
            return _own_dataclass(kind)(**_rebuild(parts, table))
        case {"dict": pairs}:
            return {key: _rebuild(value, table) for key, value in pairs}
        case {"tuple": items}:
            return tuple(_rebuild(items, table))
        case {"date": text}:
            return date.fromisoformat(text)
        case list():
            return [_rebuild(item, table) for item in node]
    return node


def _own_dataclass(kind: str) -> Any:
    if kind in _CLASSES:
        return _CLASSES[kind]
    module, _, name = kind.partition(":")
    found = getattr(import_module(module), name) if module.startswith(_OWN_PACKAGES) else None
    if not is_dataclass(found):
        raise ValueError(f"{kind} is not a snowgrid record")
    return found
