"""snowgrid demo"""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from snowgrid.cli.app import app
from snowgrid.cli.terminal import VerboseOption, progress, show_answer
from snowgrid.runtime.server import Server


@app.command()
def demo(
    folder: Annotated[
        Path, typer.Argument(metavar="[DIR]", help="The project folder to make.")
    ] = Path("snowgrid-demo"),
    verbose: VerboseOption = False,
) -> None:
    """Map a simulated basin from start to finish, with no network.

    Example: snowgrid demo
    """
    with Server(folder) as server, progress("Mapping a simulated basin", verbose):
        from data_lake.demo import DEMO_YEARS, add_demo_flight, create_demo

        project = create_demo(folder)
        add_demo_flight(project)

        from flows.weekly import weekly

        server.connect()
        published = weekly(str(project.root), date(DEMO_YEARS[-1], 4, 1))
    assert published is not None
    print(f"Mapped a SIMULATED basin. Its products are in {published.folder}")
    print(f"Open {published.folder}/report.html", flush=True)
    show_answer(project, published)
