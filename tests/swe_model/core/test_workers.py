import os
import signal
import sys
import time

import numpy as np
import psutil
import pytest

from swe_model.core import workers
from swe_model.core.places import Places
from swe_model.core.threads import forks_allowed
from swe_model.core.workers import fill_parts, shared_zeros
from swe_model.geostat import blocks

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")

PARTS = range(12)


@pytest.fixture(autouse=True)
def three_cores(monkeypatch):
    monkeypatch.setattr(workers, "cores", lambda: 3)
    before = set(psutil.Process().children())
    yield
    assert set(psutil.Process().children()) <= before


def filled_by(in_copy):
    """Each part's process. The original holds back until a copy has reached `in_copy`."""
    original = os.getpid()
    with forks_allowed():
        processes, has_met = shared_zeros((len(PARTS),), int), shared_zeros((1,), bool)

        def fill(part):
            if os.getpid() == original:
                while not has_met[0]:
                    time.sleep(0.01)
            else:
                in_copy(processes, has_met)
            processes[part] = os.getpid()

        fill_parts(fill, PARTS)
    return processes


def test_copies_hand_their_parts_to_the_original():
    def meet_after_some_parts(processes, has_met):
        if np.count_nonzero(processes) > 3:
            has_met[0] = True

    processes = filled_by(meet_after_some_parts)
    assert processes.all()
    assert (processes != os.getpid()).any()


@pytest.mark.parametrize(
    "mishap",
    [lambda: time.sleep(3600), lambda: os.kill(os.getpid(), signal.SIGKILL), lambda: 1 / 0],
    ids=["stuck", "killed", "failing"],
)
def test_the_original_does_what_a_copy_leaves(mishap):
    def meet_and_fail(_, has_met):
        has_met[0] = True
        mishap()

    assert (filled_by(meet_and_fail) == os.getpid()).all()


def test_an_error_is_raised_whoever_meets_it():
    with forks_allowed(), pytest.raises(ZeroDivisionError):
        fill_parts(lambda part: 1 / (part - 7), PARTS)


def test_the_original_works_alone_if_it_cannot_fork(monkeypatch):
    def refuse():
        raise BlockingIOError

    monkeypatch.setattr(os, "fork", refuse)
    done = []
    with forks_allowed():
        fill_parts(done.append, PARTS)
    assert done == list(PARTS)


def test_a_users_own_process_is_never_forked(monkeypatch):
    monkeypatch.setattr(os, "fork", lambda: pytest.fail("forked"))
    done = []
    fill_parts(done.append, PARTS)
    assert sorted(done) == list(PARTS)


def test_copies_put_every_block_in_its_place(monkeypatch):
    monkeypatch.setattr(blocks, "_BLOCK_PLACES", 100)
    values = np.random.default_rng(0).uniform(0, 20, (3, 20_000))
    with forks_allowed():
        whole = blocks.in_blocks(lambda p: np.array([p.latitude, p.elevation_m]), Places(*values))
    np.testing.assert_array_equal(whole, values[::2].astype(np.float32))
