import os
import subprocess
import sys
import time
from datetime import date
from hashlib import file_digest

import numpy as np
import pytest
from upath import UPath

from data_lake.settings import Settings
from data_lake.store import files
from data_lake.store.cache import cache_key, entry_path, recall, remember
from data_lake.store.catalog import Catalog, Ref
from data_lake.store.files import list_files
from data_lake.store.lake import Lake, ScratchLake
from swe_model.core.errors import UserError


@pytest.fixture
def lake(tmp_path):
    return Lake(UPath(tmp_path))


def test_a_key_is_the_same_in_another_process(tmp_path):
    script = (
        "from data_lake.store.cache import cache_key; from data_lake.settings import Settings;"
        "print(cache_key(Settings(), {'b': 1, 'a': 2}))"
    )
    other = subprocess.check_output(
        [sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": "1"}, text=True
    )
    assert other.strip() == cache_key(Settings(), {"a": 2, "b": 1})


def test_a_key_follows_content_settings_and_dates_but_not_paths():
    wide = Settings.model_validate({"model": {"buffer_km": 101}})
    inputs = Ref("a", "1"), Ref("a", "2"), Settings(), wide, date(2019, 4, 1), date(2019, 4, 8)
    assert len(set(map(cache_key, inputs))) == len(inputs)
    assert cache_key(Ref("a", "1")) == cache_key(Ref("b", "1"))


def test_a_value_without_a_stable_form_is_refused():
    with pytest.raises(TypeError):
        cache_key({"a", "b"})


@pytest.mark.parametrize(
    "entry", [b"", b"\xff\x00", b"[]", b'{"path": 5, "sha256": 6}', b'{"path": "", "sha256": ""}']
)
def test_a_damaged_entry_is_a_miss(lake, entry):
    lake.write(entry_path("key"), entry)
    assert recall(lake, "key") is None


def test_a_damaged_result_is_a_miss_and_is_mended_by_storing_it_again(lake):
    remember(lake, "key", ref := lake.put(np.arange(9)))
    (lake.root / ref.path).write_bytes(b"PAR1")
    assert recall(lake, "key") is None
    assert lake.put(np.arange(9)) == recall(lake, "key")


@pytest.mark.parametrize("dtype", ["f4", "f8", "i2", "u1", "?"])
def test_a_large_array_comes_back_whole_from_its_blocks(lake, dtype):
    values = np.random.default_rng(0).integers(0, 99, (3, 400_001)).astype(dtype)
    record = {"whole": values, "strided": values.T[::2], "gaps": np.where(values, 1, np.nan)}
    read = lake.get(lake.put(record))
    for name, expected in record.items():
        np.testing.assert_array_equal(read[name], expected, strict=True)


def test_a_scratch_lake_reads_through_and_writes_nothing(lake):
    stored, scratch = lake.put(np.arange(3)), ScratchLake(lake.root)
    remember(scratch, "key", scratch.put(scratch.get(stored) + 1))
    assert scratch.get(recall(scratch, "key")).tolist() == [1, 2, 3]
    assert list(list_files(lake.root)) == [stored.path]


def test_a_change_from_beyond_the_lock_is_not_overwritten(lake):
    lake.commit(Catalog())
    with pytest.raises(UserError, match="another machine"), lake.editing() as catalog:
        catalog.stations = Ref("ours", "1")
        lake.commit(theirs := Catalog(stations=Ref("theirs", "2")))
    assert lake.catalog() == theirs


def test_a_large_result_is_hashed_once_and_again_if_it_is_damaged(lake, monkeypatch):
    monkeypatch.setattr(files, "_SLOW_TO_HASH_BYTES", 0)
    hashed = []
    monkeypatch.setattr(files, "file_digest", lambda *a: hashed.append(1) or file_digest(*a))
    remember(lake, "key", ref := lake.put(np.arange(100)))
    lake.check_ahead()
    assert lake.get(recall(lake, "key")).tolist() == list(range(100))
    assert len(hashed) == 1

    time.sleep(0.05)  # As a large file takes to hash.
    path = files.local(lake.root) / ref.path
    path.write_bytes(path.read_bytes()[::-1])
    assert recall(lake, "key") is None
