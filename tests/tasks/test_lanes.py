import os
from datetime import date, timedelta

import numpy as np
import pytest

from flows import points
from swe_model.core.errors import UserError
from tasks.runtime.lanes import in_lanes
from tasks.step import Run, load
from tests.support.lanes import with_process
from tests.support.pipeline import prepared


def test_each_lane_has_one_process_and_the_first_has_this_one():
    items, (a, b, c, d, e) = zip(*in_lanes(with_process, ["ab", "cd", "e"], "letters"), strict=True)
    assert items == tuple("abcde")
    assert (a, b, c) == (os.getpid(), os.getpid(), d)
    assert len({a, c, e}) == 3


def test_the_items_of_a_killed_process_are_taken_over():
    own = os.getpid()
    assert in_lanes(with_process, ["a", [own, "c"]], "items") == [
        ("a", own),
        (own, own),
        ("c", own),
    ]


def test_a_mistake_in_another_process_is_raised_here():
    with pytest.raises(UserError, match="planted"):
        in_lanes(with_process, ["a", ["mistake", "b"]], "items")


@pytest.mark.slow
def test_predict_gives_the_same_digits_in_two_processes(calibrated_demo, monkeypatch):
    monkeypatch.setattr(points, "_STATION_DAYS_A_PROCESS", 1)
    lanes = []
    monkeypatch.setattr(points, "in_lanes", lambda *a: lanes.append(len(a[1])) or in_lanes(*a))
    run, ready = Run(calibrated_demo), prepared(calibrated_demo)
    lake, normals = calibrated_demo.lake, ready.calibrated.normals
    latitude, longitude = (
        axis[::150][:12] for axis in load(lake, normals.catalog.domain).centres()
    )
    places = load(lake, normals.landscape).cells(latitude, longitude)
    days = np.array([date(2020, 3, 1) + timedelta(n * 5 % 9) for n in range(len(places))], "M8[D]")
    one, two = (
        points.predict_places(run, ready.calibrated, places, days, "cell", n) for n in (1, 2)
    )
    assert lanes == [1, 2]
    assert one.mean_mm.any()
    np.testing.assert_array_equal(one.arrays, two.arrays)
