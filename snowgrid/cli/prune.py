"""snowgrid prune"""

from pathlib import Path
from typing import Annotated

import typer

from snowgrid.cli.app import ProjectOption, app


@app.command()
def prune(
    project: ProjectOption = Path(),
    keep_days: Annotated[
        int, typer.Option(min=0, help="Keep results used this recently. Give 0 only when idle.")
    ] = 30,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say how much.")] = False,
) -> None:
    """Free the space of cached results. Observations and products stay.

    Example: snowgrid prune -p animas --keep-days 7
    """
    from data_lake.project import Project
    from data_lake.store.prune import prune as prune_lake

    pruned = prune_lake(Project.open(project).lake, keep_days, dry_run=dry_run)
    print(f"{'Would remove' if dry_run else 'Removed'} {pruned}.")
