import json
from datetime import date

import pytest

import snowgrid
from tasks.publish import publish
from tasks.step import Run
from tests.support.operating import configured
from tests.support.pipeline import results

DATE = date(2021, 4, 1)


def test_a_format_that_is_left_out_is_neither_written_nor_named(demo):
    mapped, folder = results(demo, DATE), demo.products / str(DATE)
    publish(Run(demo), mapped)
    before = {path.name for path in folder.iterdir()}
    lean = configured(demo, products={"leave_out": ["swe.tif", "swe.nc"]})
    assert publish(Run(lean), mapped).is_new

    files = {path.name for path in folder.iterdir()}
    assert before - files == {"swe.tif", "swe.nc"}
    assert set(json.loads((folder / "stac.json").read_text())["assets"]) == files - {"stac.json"}
    for page in folder / "report.html", folder / "manifest.json", demo.products / "index.html":
        assert "swe.tif" not in page.read_text(encoding="utf-8")
    with pytest.raises(snowgrid.UserError, match="leave_out"):
        snowgrid.open_product(demo.root)
