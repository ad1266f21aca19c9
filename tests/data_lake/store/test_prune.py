import os
import time

import numpy as np
import pytest
from upath import UPath

from data_lake.store.cache import recall, remember
from data_lake.store.catalog import Catalog
from data_lake.store.files import DAY_S, list_files
from data_lake.store.lake import Lake
from data_lake.store.prune import prune, trim_cache
from tests.support.bucket import bucket, s3_server  # noqa: F401
from tests.support.commands import output


def filled(root):
    lake = Lake(root)
    lake.put_raw("readings.partial", b"as received")
    tables = [lake.put(np.arange(size), "clean") for size in (1, 2, 3)]
    lake.commit(Catalog(stations=tables[0], observations={2019: tables[1]}, revisions=tables[2:]))
    for key in ("a", "b"):
        remember(lake, key, lake.put(key))
    return lake


@pytest.fixture
def lake(tmp_path):
    return filled(UPath(tmp_path / "lake"))


def let_days_pass(lake, days):
    for name, file in list_files(lake.root).items():
        os.utime(lake.root / name, (time.time(), file.modified_s - days * DAY_S))


def folders(pruned):
    return sorted(name.split("/")[0] for name in pruned.sizes)


def test_results_go_by_their_last_use_not_their_age(lake):
    let_days_pass(lake, 40)
    recall(lake, "a")
    assert folders(prune(lake, 30)) == ["cache", "derived"]
    assert recall(lake, "a") and not recall(lake, "b")


def test_a_result_that_a_run_has_just_stored_again_stays(lake):
    let_days_pass(lake, 40)
    ref = lake.put("a")
    prune(lake, 30)
    assert lake.holds(ref)


def test_a_dry_run_tells_the_same_and_removes_nothing(lake):
    told = prune(lake, 0, dry_run=True)
    assert told.sizes and told == prune(lake, 0)


def test_a_superseded_table_stays_a_day_after_it_was_replaced(lake):
    let_days_pass(lake, 400)
    being_read = lake.catalog().observations[2019]
    with lake.editing() as catalog:
        catalog.observations[2019] = lake.put(np.arange(9), "clean")
    prune(lake, 0)
    assert lake.holds(being_read)
    let_days_pass(lake, 1.1)
    assert folders(prune(lake, 0)) == ["clean", "retired"]
    assert not lake.holds(being_read)


def test_half_written_files_go_once_no_writer_can_be_left(lake):
    (lake.root / "clean" / ".abc.partial").write_bytes(b"PAR1")
    assert not prune(lake, 30).sizes
    let_days_pass(lake, 2)
    assert list(prune(lake, 30).sizes) == ["clean/.abc.partial"]


def store_100_kb(lake, key):
    remember(lake, key, lake.put(np.random.default_rng(ord(key)).random(13_000)))


def test_trimming_drops_the_least_recently_used_until_the_rest_fit(lake):
    for key in "wxyz":
        store_100_kb(lake, key)
        let_days_pass(lake, 2)
    recall(lake, "w")
    let_days_pass(lake, 1.5)
    assert not trim_cache(lake, 450_000).sizes
    trim_cache(lake, 250_000)
    assert [key for key in "abwxyz" if recall(lake, key)] == ["a", "b", "w", "z"]


def test_trimming_spares_the_last_day_and_all_but_the_cache(lake):
    for key in "xy":
        store_100_kb(lake, key)
    let_days_pass(lake, 400)
    recall(lake, "x")
    assert folders(trim_cache(lake, 0)) == ["cache", "derived"]
    assert recall(lake, "x")


def test_what_an_upgrade_leaves_goes_a_day_later_however_small(lake, monkeypatch):
    monkeypatch.setattr("data_lake.store.cache.code_version", lambda: "upgraded")
    remember(lake, "a", lake.put("a"))
    assert not trim_cache(lake, 1e9).sizes
    let_days_pass(lake, 1.1)
    assert folders(trim_cache(lake, 1e9)) == ["cache", "cache", "derived"]
    assert recall(lake, "a")


def test_on_s3_only_the_cache_goes(bucket):  # noqa: F811
    lake = filled(bucket / "lake")
    assert not prune(lake, 1).sizes
    assert folders(prune(lake, 0)) == ["cache", "cache", "derived", "derived"]
    assert len(list_files(lake.root)) == 5


def test_the_command_spares_observations_and_products(tmp_path, lake):
    (tmp_path / "snowgrid.toml").write_text("[project]")
    (product := tmp_path / "products" / "2019-04-01").mkdir(parents=True)
    (product / "swe.nc").touch()
    let_days_pass(lake, 400)
    before = set(list_files(UPath(tmp_path)))
    assert output(f"prune -p {tmp_path}").startswith("Removed 4 files")
    gone = before - set(list_files(UPath(tmp_path)))
    assert {name.split("/")[1] for name in gone} == {"cache", "derived"}
