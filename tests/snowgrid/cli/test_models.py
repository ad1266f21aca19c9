import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from data_lake.project import Project
from tests.support.commands import output
from tests.support.operating import configured

pytestmark = pytest.mark.slow

MODELS = [
    *("default", "kriging", "kalman-ar1", "kalman-ar2"),
    *("nws", "detrended", "bayes-grp", "bayes-mrf"),
]


@pytest.fixture(scope="module")
def project(animas, tmp_path_factory):
    """The real basin, with eleven years of readings to save time."""
    copy = shutil.copytree(animas.root, tmp_path_factory.mktemp("models") / "animas")
    with Project.open(copy).lake.editing() as catalog:
        catalog.observations = {year: catalog.observations[year] for year in range(2009, 2020)}
    return configured(Project.open(copy), model={"baseline_from": 2009, "baseline_to": 2018}).root


@pytest.mark.parametrize("model", MODELS)
def test_every_model_publishes_the_animas(project, model, prefect_api):
    folder = Path(output(f"run -p {project} --date 2019-04-01 --model {model}").strip())
    manifest = json.loads((folder / "manifest.json").read_text())
    cells = pd.read_parquet(folder / "grid.parquet")
    assert manifest["model"] == model
    assert cells.eval("0 <= swe_p05_mm <= swe_p95_mm and swe_mm >= 0 and swe_sd_mm >= 0").all()
    # A deep year: the basin's pillows read over 500 mm, and its desert end was bare.
    assert 500 < cells.swe_mm[cells.elevation_m > 3200].mean() < 1200
    assert cells.swe_mm[cells.elevation_m < 1800].mean() < 100
    assert manifest["cross_validation"]["ungauged"]["n"] > 30
