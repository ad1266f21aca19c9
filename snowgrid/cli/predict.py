"""snowgrid predict"""

from pathlib import Path
from typing import Annotated, Literal

import typer

from snowgrid.cli.app import DateOrderOption, ModelOption, ProjectOption, app


@app.command()
def predict(
    points: Annotated[
        Path,
        typer.Option(help="A table of latitude, longitude, date and, optionally, elevation_m."),
    ],
    project: ProjectOption = Path(),
    support: Annotated[
        Literal["point", "cell"],
        typer.Option(help="What a pillow there would read, or the mean over a grid cell."),
    ] = "cell",
    model: ModelOption = None,
    date_order: DateOrderOption = None,
) -> None:
    """Print SWE and its uncertainty at points, as CSV.

    Example: snowgrid predict -p animas --points sites.csv --support point
    """
    from data_lake.formats.spreadsheet import to_csv
    from data_lake.project import Project
    from snowgrid.predicting import predict
    from swe_model.core.threads import cores

    rows = predict(Project.open(project), points, support, model, date_order, cores())
    print(to_csv(rows), end="")
