import json
from datetime import date

import numpy as np
import pandas as pd
import pytest
import rasterio

import snowgrid
from data_lake.store.observations import merge
from flows.evaluate import evaluate, evaluate_reference
from swe_model.core.errors import UserError
from tests.support import pipeline
from tests.support.commands import output

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("prefect_api")]

KEYS = {"model", "test", "n", "rmse_mm", "bias_mm", "crv1", "crv2", "crps_mm", "coverage90"}


def overall(rows):
    return {(row["model"], row["test"]): row for row in rows if "by" not in row}


def test_the_command_prints_every_model_and_test_on_the_same_cases(demo):
    arguments = "--from 2020 --to 2021 --on 03-01 --on 04-01 --model default --model kriging --json"
    rows = json.loads(output(f"evaluate -p {demo.root} {arguments}"))
    assert all(set(row) == KEYS | {"simulated"} for row in rows)
    scores = overall(rows)
    for test in ("ungauged", "gauged", "outage", "forecast"):
        counts = {scores[m, test]["n"] for m in ("default", "kriging", "detrended", "climatology")}
        assert len(counts) == 1 and 2 * 2 * 16 <= counts.pop() <= 2 * 2 * 18
        assert scores["default", test]["rmse_mm"] < scores["climatology", test]["rmse_mm"]


def test_climatology_is_scored_as_by_hand_from_the_earlier_years_alone(demo):
    """The scored year is made twice as deep: a baseline that held it would be found out."""
    readings = snowgrid.export(demo.root).query("station_id <= 'SIM18'")
    readings.loc[readings.date.between("2019-10-01", "2020-09-30"), "swe_mm"] *= 2
    merge(demo.lake, observations=readings[["station_id", "date", "swe_mm"]])
    april = readings[readings.date.dt.strftime("%m-%d") == "04-01"]
    table = april.pivot(index="date", columns="station_id", values="swe_mm")
    error_mm = (table[:"2019"].mean() - table.loc["2020-04-01"]).dropna()
    row = overall(evaluate(str(demo.root), 2020, 2020, ["04-01"]))["climatology", "gauged"]
    assert row["n"] == len(error_mm)
    assert row["bias_mm"] == pytest.approx(error_mm.mean(), abs=4)
    assert row["rmse_mm"] == pytest.approx(np.sqrt((error_mm**2).mean()), abs=4)


def test_groups_add_up_to_the_whole(demo):
    rows = pd.DataFrame(evaluate(str(demo.root), 2021, 2021))
    own = rows.query("model == 'default' and test == 'outage'")
    (whole,) = own[own.by.isna()].itertuples()
    assert list(own.query("by == 'month'").group[:2]) == ["December", "January"]
    for _, parts in own.groupby("by"):
        assert parts.n.sum() == whole.n
        assert np.average(parts.rmse_mm**2, weights=parts.n) == pytest.approx(whole.rmse_mm**2)


def test_a_reference_made_from_the_map_gives_back_the_planted_offset(demo, tmp_path):
    folder = snowgrid.run(demo.root, "2021-04-01")
    with rasterio.open(f"{folder}/swe.tif") as source:
        profile, swe_mm = (
            source.profile | {"count": 1, "driver": "GTiff"},
            source.read(1, masked=True),
        )
    with rasterio.open(tmp_path / "flight.tif", "w", **profile) as flight:
        flight.write((swe_mm + 30) / 1000, 1)
    cells = pd.read_parquet(f"{folder}/grid.parquet")[["latitude", "longitude", "swe_mm"]]
    cells.assign(date="2021-04-01", swe_mm=cells.swe_mm + 30).to_csv(
        tmp_path / "t.csv", index=False
    )
    root, raster = str(demo.root), str(tmp_path / "flight.tif")
    for rows in (
        evaluate_reference(root, raster, units="m", date=date(2021, 4, 1)),
        evaluate_reference(root, str(tmp_path / "t.csv")),
    ):
        row = overall(rows)["default", "reference"]
        assert row["n"] == len(cells)
        assert (row["bias_mm"], row["rmse_mm"]) == pytest.approx((-30, 30), abs=0.1)
    with pytest.raises(UserError, match="--units"):
        evaluate_reference(root, raster, date=date(2021, 4, 1))


def test_on_the_real_animas_the_default_beats_the_baselines(animas):
    scores = overall(
        evaluate(str(animas.root), 2016, 2020, ["02-01", "04-01"], ["default", "kriging"])
    )
    for test, rival in [
        ("ungauged", "detrended"),
        ("gauged", "kriging"),
        ("outage", "persistence"),
    ]:
        assert scores["default", test]["rmse_mm"] < scores[rival, test]["rmse_mm"]
    assert 0.8 < scores["default", "ungauged"]["coverage90"] < 0.97


def test_the_real_animas_is_deep_in_2019_and_bare_in_the_desert(animas):
    dry, wet = (pipeline.product(animas, date(year, 4, 1)) for year in (2018, 2019))
    assert wet.basins.now.quantile_mm(0.05)[0] > 1.5 * dry.basins.now.quantile_mm(0.95)[0]
    row, column, _ = wet.domain.grid.locate(np.array(36.8), np.array(-108.1))
    assert wet.domain.raster(wet.maps.swe)[row, column] == 0
