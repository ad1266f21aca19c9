"""snowgrid serve"""

from pathlib import Path
from typing import Annotated

import typer

from snowgrid.cli.app import app
from snowgrid.runtime.joining import announced
from snowgrid.runtime.server import Server


@app.command()
def serve(
    folders: Annotated[
        list[Path] | None,
        typer.Option("--project", "-p", help="The project folder. Repeat it for several."),
    ] = None,
    port: Annotated[
        int,
        typer.Option(
            min=0, max=65535, envvar="PREFECT_SERVER_API_PORT", help="Of the UI; 0 is any free one."
        ),
    ] = 4200,
) -> None:
    """Run the weekly schedule, with Prefect's UI, until Ctrl-C.

    It starts a server on this machine's loopback address, or joins the one in PREFECT_API_URL.

    Example: snowgrid serve -p animas
    """
    from data_lake.preflight import preflight
    from data_lake.project import Project

    projects = [Project.open(folder) for folder in folders or [Path()]]
    for project in projects:
        preflight(project)

    from snowgrid.runtime.serving import register, serve_until_stopped, ui_address, weekly_schedule

    schedules = [weekly_schedule(project) for project in projects]
    with Server(ui_port=port) as server:
        api_url = server.connect()
        runner = register(projects)
        for project in projects:
            if server.own_port:
                server.enter_context(announced(project.root, server.own_port))
        print(f"Prefect UI: {ui_address(api_url)}")
        for project, schedule in zip(projects, schedules, strict=True):
            print(f'{project.name}: weekly on "{schedule.cron}" ({schedule.timezone})')
        print("Press Ctrl-C to stop.", flush=True)
        serve_until_stopped(runner)
