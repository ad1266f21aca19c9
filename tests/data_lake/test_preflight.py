from datetime import date

import pytest

from data_lake.preflight import preflight
from data_lake.settings.operations import OperationSettings
from snowgrid.runtime.serving import weekly_schedule
from swe_model.core.errors import UserError
from tests.support.operating import configured


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ({"models": ["krigging"]}, "no model 'krigging'"),
        ({"when": date(2999, 1, 1)}, "future"),
        ({"when": date(1990, 4, 1)}, "only for water years 2009 to 2021"),
        ({"years": (2020, 2010)}, "swap"),
        ({"years": (2998, 2999)}, "future"),
        ({"years": (1980, 1990)}, "no readings from 1980 to 1990"),
    ],
)
def test_mistakes(calibrated_demo, request_, cause):
    with pytest.raises(UserError, match=cause):
        preflight(calibrated_demo, **request_)


def test_an_empty_lake_is_a_mistake_only_offline(demo):
    with demo.lake.editing() as catalog:
        catalog.observations = {}
    with pytest.raises(UserError, match="snowgrid ingest"):
        preflight(demo)
    preflight(configured(demo, project={"offline": False}), when=date(2021, 4, 5))


def test_the_schedule_follows_the_product_day_unless_it_is_set(demo):
    assert weekly_schedule(configured(demo, project={"weekday": "sunday"})).cron == "0 10 * * sun"
    with pytest.raises(UserError, match=r"operations\.cron 'weekly'"):
        weekly_schedule(configured(demo, operations={"cron": "weekly"}))


@pytest.mark.parametrize(
    "wrong", [{"timezone": "Denver"}, {"webhook_url": "hooks.example"}, {"crv2_low": 3}]
)
def test_wrong_settings(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        OperationSettings(**wrong)
