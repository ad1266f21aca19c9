import errno
import shutil
from datetime import date

import pytest
from numpy.testing import assert_array_equal

from data_lake.project import Project
from data_lake.store.files import list_files
from data_lake.store.observations import merge
from data_lake.store.prune import prune
from flows import season
from flows.season import map_season, unchanged_season
from swe_model.core.season import product_days, season_day
from swe_model.geostat.network import NetworkFilter
from swe_model.mapping import maps
from tasks.gate import validate
from tasks.publish import shelve
from tasks.step import Run, load
from tests.support.operating import configured, readings
from tests.support.pipeline import prepared, product, results
from tests.support.seasons import mondays, revised, short_seasons, whole_products

pytestmark = pytest.mark.slow

YEAR = 2022
WEEKS = mondays(YEAR, 4)


def backfill(project, model=None, until=date.max):
    return map_season(project, prepared(project, model), YEAR, until)


def copy(project, folder):
    return Project.open(shutil.copytree(project.root, folder / "copy"))


@pytest.fixture(scope="module")
def untouched(calibrated_demo, tmp_path_factory):
    project = short_seasons(copy(calibrated_demo, tmp_path_factory.mktemp("new")), [YEAR], 4)
    prepared(project)
    return project


@pytest.fixture(scope="module")
def finished(untouched, tmp_path_factory):
    project = copy(untouched, tmp_path_factory.mktemp("finished"))
    assert backfill(project).published == WEEKS
    return project


@pytest.fixture
def new(untouched, tmp_path):
    return copy(untouched, tmp_path)


@pytest.fixture
def done(finished, tmp_path):
    return copy(finished, tmp_path)


@pytest.fixture
def mapped(monkeypatch):
    """The dates that get mapped, and a dict of errors to plant, each raised once on its date."""
    dates, faults, real = [], {}, season.map_week

    def map_week(run, ready, checked, when, **options):
        if when in faults:
            raise faults.pop(when)
        dates.append(when)
        return real(run, ready, checked, when, **options)

    monkeypatch.setattr(season, "map_week", map_week)
    return dates, faults


def test_a_repeat_maps_nothing_and_counts_the_silent_weeks(done, mapped):
    outcome = backfill(done)
    assert (outcome.unchanged, outcome.problem, mapped[0]) == (WEEKS, None, [])
    assert outcome.without_readings == [day for day in product_days(YEAR, 0) if day not in WEEKS]


def test_a_season_is_skipped_whole_only_while_nothing_has_changed(new, finished, tmp_path_factory):
    def skipped(project, until=date.max):
        return unchanged_season(project, prepared(project), YEAR, until)

    harmed, changed = (copy(finished, tmp_path_factory.mktemp("own")) for _ in range(2))
    assert skipped(harmed) == backfill(harmed)
    assert skipped(harmed).unchanged == WEEKS
    assert skipped(harmed, WEEKS[1]) is None
    (harmed.products / str(WEEKS[2]) / "swe.nc").write_bytes(b"")
    merge(changed.lake, observations=revised(changed, WEEKS[2]))
    assert [skipped(project) for project in (new, harmed, changed)] == [None] * 3


def test_a_backfilled_week_equals_that_week_run_alone(finished, new):
    when = WEEKS[2]
    shelve(new, validate(Run(new, when), results(new, when)))
    assert whole_products(new) == {when: whole_products(finished)[when]}
    assert backfill(new, until=when).unchanged == [when]


def test_a_revised_value_redoes_only_the_weeks_that_it_touches(done, finished, mapped):
    merge(done.lake, observations=revised(done, WEEKS[2]))
    assert backfill(done).published == mapped[0] == WEEKS[2:]
    assert whole_products(done)[WEEKS[2]] != whole_products(finished)[WEEKS[2]]


def test_after_week_three_fails_a_retry_redoes_only_that(new, finished, mapped):
    dates, faults = mapped
    faults[WEEKS[2]] = ArithmeticError("planted")
    assert backfill(new).problem == f"{WEEKS[2]}: ArithmeticError: planted"
    dates.clear()
    assert backfill(new).published == dates == [WEEKS[2]]
    assert whole_products(new) == whole_products(finished)


def test_a_full_disk_ends_the_season_at_once(new, mapped):
    mapped[1][WEEKS[0]] = OSError(errno.ENOSPC, "No space left on device")
    assert "No space" in backfill(new).problem
    assert mapped[0] == []


def test_a_week_that_fails_the_gate_keeps_its_previous_product(done, finished):
    outcome = backfill(configured(done, operations={"min_stations": 999}), until=WEEKS[0])
    assert "too few stations" in outcome.problem
    assert whole_products(done) == whole_products(finished)


@pytest.mark.parametrize(
    ("settings", "model", "is_redone"),
    [
        ({"project": {"name": "Other"}}, None, True),
        ({}, "kriging", True),
        ({"operations": {"cron": "0 9 * * 1"}}, None, False),
    ],
)
def test_only_a_setting_that_matters_replaces_a_product(done, settings, model, is_redone):
    outcome = backfill(configured(done, **settings), model, until=WEEKS[0])
    assert (outcome.published if is_redone else outcome.unchanged) == WEEKS[:1]


def test_harmed_products_are_rebuilt(done, finished):
    (done.products / str(WEEKS[0]) / "swe.tif").unlink()
    (done.products / str(WEEKS[3]) / "swe.nc").write_bytes(b"damaged")
    assert backfill(done).published == [WEEKS[0], WEEKS[3]]
    assert whole_products(done) == whole_products(finished)


@pytest.mark.parametrize("harm", ["damaged", "pruned"])
def test_losing_the_cache_changes_no_product(done, harm):
    if harm == "pruned":
        prune(done.lake, 0)
    for path in done.lake.root.glob("derived/*"):
        path.write_bytes(path.read_bytes()[:-9])
    load.cache_clear()
    assert backfill(done, until=WEEKS[1]).unchanged == WEEKS[:2]


def test_the_lake_gains_no_grids(new):
    backfill(new, until=WEEKS[0])  # This keeps what serves the season: readings and runoff.
    before = list_files(new.lake.root)
    assert backfill(new).published == WEEKS[1:]
    sizes = [file.size for name, file in list_files(new.lake.root).items() if name not in before]
    assert max(sizes) < 2000


def test_a_season_of_surveys_is_mapped_from_its_first(demo):
    stations = demo.lake.table(demo.lake.catalog().stations).to_pandas()
    rows = readings(demo, 2021)
    rows = rows[rows["station_id"].isin(stations["station_id"][stations["kind"] == "course"])]
    surveys = rows.groupby("station_id").head(1).assign(date=WEEKS[0].isoformat())
    merge(demo.lake, observations=surveys.astype({"date": rows["date"].dtype}))
    outcome = backfill(demo, until=WEEKS[1])
    assert (outcome.published, outcome.problem) == (WEEKS[:2], None)
    assert outcome.without_readings == [day for day in product_days(YEAR, 0) if day < WEEKS[0]]


@pytest.fixture
def gridded(monkeypatch):
    """The day of each week that gets gridded."""
    days, real = [], maps.make_maps
    monkeypatch.setattr(maps, "make_maps", lambda *a: days.append(a[2].day) or real(*a))
    return days


def test_a_backfill_grids_each_week_once(new, gridded):
    backfill(new)
    assert gridded == [season_day(week) for week in WEEKS]


def test_the_change_is_from_last_weeks_map_which_is_made_again_only_if_need_be(new, gridded):
    days = [season_day(week) for week in WEEKS]
    second, third = (product(new, week).maps for week in WEEKS[1:3])
    assert gridded == days[:3]
    assert_array_equal(third.swe_change, third.swe - second.swe)

    merge(new.lake, observations=revised(new, WEEKS[2]))
    fourth, third_revised = (product(new, week).maps for week in WEEKS[:1:-1])
    assert gridded[3:5] == days[2:]
    assert (third_revised.swe != third.swe).any()
    assert_array_equal(fourth.swe_change, fourth.swe - third_revised.swe)


def test_a_new_process_takes_up_the_filter_of_last_weeks_run(new, monkeypatch):
    results(new, WEEKS[1])
    load.cache_clear()
    steps, take_step = [], NetworkFilter._step
    monkeypatch.setattr(NetworkFilter, "_step", lambda *a: steps.append(1) or take_step(*a))
    results(new, WEEKS[2])
    assert len(steps) <= 4  # This week for each of the screen's passes and the map, and next week.
