import tomllib

import numpy as np
import pytest

from benchmarks.refit.tables import LEARNT, Table, store


def test_a_part_rewrites_its_own_table_and_no_other(tmp_path):
    path = tmp_path / "learnt.toml"
    path.write_text(LEARNT.read_text())
    before = tomllib.loads(path.read_text())
    for slope in (np.float32(9), np.float32(1.23456)):
        values = {"slope": slope, "rows": np.eye(2), "named": {"count": 3}}
        store(Table("planted", "About it.", 'the "West"', values, {"slope": "mm a day"}), path)
    planted = {"slope": 1.23, "rows": [[1, 0], [0, 1]], "named": {"count": 3}}
    expected = before | {"planted": {"fitted_on": 'the "West"', **planted}}
    assert tomllib.loads(path.read_text()) == expected
    assert all(line in path.read_text() for line in LEARNT.read_text().splitlines())


def test_a_fit_that_failed_is_not_stored(tmp_path):
    path = tmp_path / "learnt.toml"
    path.write_text("# Nothing yet.\n")
    with pytest.raises(ValueError):
        store(Table("planted", "About it.", "nothing", {"slope": np.nan}), path)
    assert path.read_text() == "# Nothing yet.\n"


def test_every_table_says_what_it_was_fitted_on():
    assert all(table["fitted_on"] for table in tomllib.loads(LEARNT.read_text()).values())
