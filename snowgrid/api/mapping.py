"""Make and score maps."""

import datetime as dt
from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

from snowgrid.api.arguments import (
    Location,
    as_date,
    as_list,
    open_project,
)
from snowgrid.runtime.server import Server
from swe_model.core.errors import UserError

if TYPE_CHECKING:
    import pandas as pd


def run(
    project: Location,
    date: dt.date | str | None = None,
    *,
    model: str | None = None,
    members: int = 0,
) -> str:
    """Map one date, and publish its product.

    Parameters
    ----------
    project : str or Path
        The project's folder.
    date : date or str, optional
        Any day. The default is the latest product day, and then the season's missed and revised
        weeks are published too.
    model : str, optional
        The model's name. The default is the project's own.
    members : int
        How many equally likely fields to draw as well, into members.nc.

    Returns
    -------
    str
        The product's folder. It is text, since it may be an address on S3.

    Examples
    --------
    >>> folder = snowgrid.run("snowgrid-demo", "2021-03-15")
    """
    with Server(project) as server:
        from data_lake.preflight import preflight

        opened, when = open_project(project), as_date(date)
        preflight(opened, models=[model], when=when, members=members)

        from flows.weekly import warm_up, weekly

        server.connect(meanwhile=lambda: warm_up(opened))
        published = weekly(str(opened.root), when, model, members)
    if published is None:  # Only inside a deployment of the caller's own.
        raise UserError("no product is due out of season; give a date")
    return published.folder


def backfill(
    project: Location,
    from_year: int,
    to_year: int,
    *,
    model: str | None = None,
    dask: str | None = None,
) -> str:
    """Publish every week of some water years. Call it again to resume.

    It starts processes that import your script again, so in a script call it under
    `if __name__ == "__main__":`.

    Parameters
    ----------
    project : str or Path
        The project's folder.
    from_year, to_year : int
        The first and the last water year.
    model : str, optional
        The model's name. The default is the project's own.
    dask : str, optional
        The address of a Dask scheduler, whose cluster then does the work.

    Returns
    -------
    str
        How many weeks were published, and how many were unchanged.

    Examples
    --------
    >>> said = snowgrid.backfill("snowgrid-demo", 2020, 2021)
    """
    with Server(project) as server:
        from data_lake.preflight import preflight

        opened = open_project(project)
        preflight(opened, models=[model], years=(from_year, to_year))

        from flows.backfill import backfill

        server.connect()
        return str(backfill(str(opened.root), from_year, to_year, model, dask))


def evaluate(
    project: Location,
    from_year: int,
    to_year: int,
    *,
    on: str | Sequence[str] = (),
    models: str | Sequence[str] = (),
    by: Literal["month", "elevation", "state"] | None = None,
) -> "pd.DataFrame":
    """Score models on readings that they have not seen.

    Parameters
    ----------
    project : str or Path
        The project's folder.
    from_year, to_year : int
        The first and the last water year to score. Only earlier years calibrate the models.
    on : str or list of str
        The days to score, as "MM-DD". The default is weekly, from January to mid-May.
    models : str or list of str
        The models' names. The default is the project's own.
    by : {"month", "elevation", "state"}, optional
        Score each month, elevation band or state apart.

    Returns
    -------
    DataFrame
        A row for each model and test, with n, rmse_mm, bias_mm, crv1, crv2, crps_mm and coverage90.

    Examples
    --------
    >>> scores = snowgrid.evaluate("snowgrid-demo", 2021, 2021, on="04-01", models="kriging")
    """
    if by not in (None, "month", "elevation", "state"):
        raise UserError(f"by is {by!r}; give 'month', 'elevation' or 'state'")
    with Server(project) as server:
        import pandas as pd

        from data_lake.preflight import preflight

        opened, names = open_project(project), as_list(models)
        preflight(opened, models=names or [None], years=(from_year, to_year))

        from flows.evaluate import evaluate

        server.connect()
        rows = evaluate(str(opened.root), from_year, to_year, as_list(on), names)
    return pd.DataFrame([row for row in rows if row.get("by") == by])
