"""A project of two basins, and its runoff."""

import json

from upath import UPath

import snowgrid
from data_lake.ingest.basins import OutlineHints, read_outlines
from data_lake.ingest.domain import Region
from data_lake.project import SETTINGS_FILE, Project
from data_lake.store.catalog import Catalog
from data_lake.store.lake import Lake
from data_lake.store.runoff import basin_periods, seasonal_volumes, stored_volumes

SPRING = {4: 100, 5: 200, 6: 300, 7: 400}
BASINS = [
    {"basin_id": "0101", "name": "Upper"},
    {"basin_id": "B", "name": "Winter Creek", "first_month": 12, "last_month": 1},
]


def outline_file(folder, basins):
    ring = [[-108, 37], [-107.9, 37], [-107.9, 37.1], [-108, 37]]
    shape = {"type": "Polygon", "coordinates": [ring]}
    features = [{"type": "Feature", "properties": basin, "geometry": shape} for basin in basins]
    (folder / "b.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    return folder / "b.geojson"


def two_basins(tmp_path):
    region = Region(read_outlines(outline_file(tmp_path, BASINS), OutlineHints()), None, 30)
    domain, lake = region.domain(region.in_basins()), Lake(UPath(tmp_path / "lake"))
    outlines = lake.put(region.outline_table(domain.basins), "clean")
    lake.commit(Catalog(domain=lake.put(domain, "clean"), outlines=outlines))
    (tmp_path / SETTINGS_FILE).write_text("[project]\nname = 'Two'")
    return Project.open(tmp_path)


def ingest(project, *tables, **options):
    files = [project.root / f"{number}.csv" for number in range(len(tables))]
    for file, text in zip(files, tables, strict=True):
        file.write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
    return snowgrid.ingest_runoff(project.root, *files, **options)


def seasons(project):
    lake = project.lake
    periods = basin_periods(lake.table(lake.catalog().outlines), project.settings.outlook.period)
    return (
        seasonal_volumes(stored_volumes(lake, lake.catalog()), periods).stack().dropna().to_dict()
    )
