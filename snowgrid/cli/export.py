"""snowgrid export"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from snowgrid.cli.app import ProjectOption, app


@app.command()
def export(
    project: ProjectOption = Path(),
    station: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="Only this station: its id, number or name. Repeatable."),
    ] = None,
    station_list: Annotated[
        bool, typer.Option("--station-list", help="Print the stations instead of their readings.")
    ] = False,
) -> None:
    """Print the lake's readings as CSV. `snowgrid ingest` reads it back.

    Example: snowgrid export --station 713:CO:SNTL > red_mountain.csv
    """
    from data_lake.export import readings_csv, stations_csv
    from data_lake.project import Project

    lake, chosen = Project.open(project).lake, station or []
    for text in [stations_csv(lake, chosen)] if station_list else readings_csv(lake, chosen):
        sys.stdout.buffer.write(text.encode())
