"""Records come back from Parquet as they went in."""

import io
import json
from dataclasses import fields, is_dataclass
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis.extra.numpy import array_shapes, arrays
from hypothesis.strategies import sampled_from
from scipy.sparse import csr_array

from data_lake.store.records import from_table, is_record, to_table
from swe_model.core.grid import Grid, Terrain
from swe_model.core.places import Places, Stations

POINTS = Places(*np.arange(6.0).reshape(3, 2))


def through_parquet(record):
    file = io.BytesIO()
    pq.write_table(to_table(record), file)
    table = pq.read_table(file)
    assert is_record(table)
    return from_table(table)


def assert_same(found, expected):
    assert type(found) is type(expected)
    if is_dataclass(expected):
        for field in fields(expected):
            assert_same(getattr(found, field.name), getattr(expected, field.name))
    elif isinstance(expected, dict):
        assert_same(list(found.items()), list(expected.items()))
    elif isinstance(expected, list | tuple):
        for pair in zip(found, expected, strict=True):
            assert_same(*pair)
    elif isinstance(expected, csr_array):
        assert_same(found.toarray(), expected.toarray())
    else:
        np.testing.assert_array_equal(found, expected, strict=True)


@given(
    arrays(
        sampled_from(["f2", "f4", "f8", "i1", "i4", "i8", "u1", "?"]),
        array_shapes(min_dims=0, max_dims=3, min_side=0),
    )
)
def test_any_numeric_array(array):
    assert_same(through_parquet(array), array)


@pytest.mark.parametrize(
    "record",
    [
        None,
        [],
        {"nan": float("nan"), "far": float("inf"), "third": 1 / 3, "big": 2**60, "yes": True},
        {"array": "a key that the format uses", "shape": (1, [2, ()]), "dtype": date(2020, 2, 29)},
        {1: np.zeros(1), "1": np.ones(2)},
        {"a.b": np.zeros(1), "a": {"b": np.ones(1)}},
        np.arange(24.0).reshape(2, 3, 4).T[::2],
        np.array([["Cascade #2", ""], ["Peña, 'Alta'", "雪"]]),
        np.array([], str),
        np.array(["2020-02-29", "NaT"], "datetime64[D]"),
        csr_array(np.eye(3, 5, dtype=np.float32)),
        Terrain(Grid(30, -12_900, 4_600, 1, 2), np.array([[0, np.nan]], np.float32), None),
        Stations(
            np.array(["A", "B"]),
            np.array(["pillow", "line"]),
            Places(*np.ones((3, 2)), {"slope_deg": np.zeros(2)}, {1: POINTS}),
        ),
    ],
    ids=lambda record: type(record).__name__,
)
def test_round_trip(record):
    assert_same(through_parquet(record), record)


def test_numpy_scalars_become_plain():
    assert_same(through_parquet([np.float32(0.5), np.int64(3), np.True_]), [0.5, 3, True])


def test_a_plain_table_is_no_record():
    assert not is_record(pa.table({"a": [1]}))


@pytest.mark.parametrize("kind", ["fractions:Fraction", "swe_model.core.places:distance_km"])
def test_only_the_projects_dataclasses_are_built(kind):
    tree = json.dumps({"class": kind, "fields": {"dict": []}})
    with pytest.raises(ValueError, match="not a snowgrid record"):
        from_table(pa.table({"empty": [True]}, metadata={"snowgrid.record": tree}))
