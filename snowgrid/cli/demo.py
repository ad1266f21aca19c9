"""snowgrid demo"""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from snowgrid.cli.app import app


@app.command()
def demo(
    folder: Annotated[
        Path, typer.Argument(metavar="[DIR]", help="The project folder to make.")
    ] = Path("snowgrid-demo"),
) -> None:
    """Map a simulated basin from start to finish, with no network.

    Example: snowgrid demo
    """
    from data_lake.demo import DEMO_YEARS, create_demo
    from flows.weekly import weekly
    from snowgrid.runtime.server import prefect_server

    project = create_demo(folder)
    with prefect_server():
        published = weekly(str(project.root), date(DEMO_YEARS[-1], 4, 1))
    assert published is not None
    print(f"Mapped a SIMULATED basin. Its products are in {published.folder}")
    print(f"Open {published.folder}/report.html")
