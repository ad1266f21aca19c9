"""snowgrid backfill"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from snowgrid.cli.app import ModelOption, ProjectOption, app
from snowgrid.cli.terminal import VerboseOption, progress
from snowgrid.runtime.server import Server


@app.command()
def backfill(
    from_year: Annotated[int, typer.Option("--from", metavar="YEAR", help="First water year.")],
    to_year: Annotated[int, typer.Option("--to", metavar="YEAR", help="Last water year.")],
    project: ProjectOption = Path(),
    model: ModelOption = None,
    dask: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Work on this Dask scheduler's cluster.")
    ] = None,
    verbose: VerboseOption = False,
) -> None:
    """Publish every week of past seasons. Run it again to resume.

    Example: snowgrid backfill -p animas --from 1991 --to 2020
    """
    with Server(project) as server, progress("Backfilling", verbose):
        from data_lake.preflight import preflight
        from data_lake.project import Project

        opened = Project.open(project)
        preflight(opened, models=[model], years=(from_year, to_year))

        from flows import backfill as flows

        server.connect()
        try:
            done, failure = flows.backfill(str(opened.root), from_year, to_year, model, dask), None
        except flows.IncompleteBackfill as error:
            failure = error
    if failure:
        print(f"error: {failure}", file=sys.stderr)
        raise typer.Exit(1)
    print(done)
