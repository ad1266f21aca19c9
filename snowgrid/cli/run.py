"""snowgrid run"""

from pathlib import Path
from typing import Annotated

import typer

from snowgrid.cli.app import ModelOption, ProjectOption, app, parse_date
from snowgrid.cli.terminal import VerboseOption, progress, show_answer
from snowgrid.runtime.server import Server


@app.command()
def run(
    project: ProjectOption = Path(),
    date: Annotated[str | None, typer.Option(help="Default: the latest product day.")] = None,
    model: ModelOption = None,
    members: Annotated[int, typer.Option(min=0, help="Also draw this many whole fields.")] = 0,
    verbose: VerboseOption = False,
) -> None:
    """Map one date, publish its product and print its folder.

    Without --date it also publishes the season's missed weeks, and redoes those whose readings
    were revised.

    Example: snowgrid run -p animas --date 2019-04-01
    """
    when = parse_date(date)
    with Server(project) as server, progress("Mapping", verbose):
        from data_lake.preflight import preflight
        from data_lake.project import Project
        from swe_model.core.season import latest_product_day

        opened = Project.open(project)
        settings = opened.settings
        latest = latest_product_day(settings.operations.today(), settings.project.weekday_number)
        preflight(opened, models=[model], when=when or latest, members=members)

        from flows.weekly import warm_up, weekly

        server.connect(meanwhile=lambda: warm_up(opened))
        published = weekly(str(opened.root), when, model, members)
    assert published is not None  # Only a deployment's run ends with nothing, out of season.
    print(published.folder, flush=True)
    show_answer(opened, published)
