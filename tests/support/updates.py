"""What the tests of updates from the services share."""

from dataclasses import replace

import pandas as pd

from data_lake.settings import Settings

TODAY = pd.Timestamp.now("UTC").tz_localize(None).normalize()
DAYS = pd.date_range(end=TODAY - pd.Timedelta(days=2), periods=200)


def with_settings(project, /, **tables):
    settings = Settings.model_validate(project.settings.model_dump() | tables)
    return replace(project, settings=settings)


def pillow(swe_mm, days=DAYS):
    return pd.DataFrame({"date": days, "swe_mm": float(swe_mm)})


def stored(project):
    refs = project.lake.catalog().observations.values()
    frames = [project.lake.table(ref).to_pandas(date_as_object=False) for ref in refs]
    return pd.concat(frames).set_index(["station_id", "date"]).sort_index()
