"""snowgrid doctor"""

from pathlib import Path
from typing import Annotated

import typer

from snowgrid.cli.app import app


@app.command()
def doctor(
    project: Annotated[
        Path | None,
        typer.Option("--project", "-p", help="The project whose settings to use, if any."),
    ] = None,
) -> None:
    """Check that each data service answers as snowgrid assumes.

    It needs no project and changes none. The exit code is 1 if a service fails or differs.

    Example: snowgrid doctor
    """
    from data_lake.doctor import examine
    from data_lake.project import SETTINGS_FILE, Project
    from data_lake.settings import Settings

    if project is None and Path(SETTINGS_FILE).is_file():
        project = Path()
    problems = 0
    for finding in examine(Project.open(project).settings if project else Settings()):
        print(finding, flush=True)
        problems += finding.is_problem
    raise typer.Exit(1 if problems else 0)
