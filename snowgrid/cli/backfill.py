"""snowgrid backfill"""

from pathlib import Path
from typing import Annotated

import typer

from snowgrid.cli.app import ModelOption, ProjectOption, app


@app.command()
def backfill(
    from_year: Annotated[int, typer.Option("--from", metavar="YEAR", help="First water year.")],
    to_year: Annotated[int, typer.Option("--to", metavar="YEAR", help="Last water year.")],
    project: ProjectOption = Path(),
    model: ModelOption = None,
    dask: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Work on this Dask scheduler's cluster.")
    ] = None,
) -> None:
    """Publish every week of past seasons. Run it again to resume.

    Example: snowgrid backfill -p animas --from 1991 --to 2020
    """
    from data_lake.preflight import preflight
    from data_lake.project import Project

    opened = Project.open(project)
    preflight(opened, models=[model], years=(from_year, to_year))

    from flows.backfill import IncompleteBackfill
    from flows.backfill import backfill as backfill_flow
    from snowgrid.runtime.server import prefect_server

    try:
        with prefect_server():
            print(backfill_flow(str(opened.root), from_year, to_year, model, dask))
    except IncompleteBackfill as error:
        typer.echo(f"error: {error}", err=True)
        raise typer.Exit(1) from None
