"""The application that every command joins, and the options that they share."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from swe_model.core.errors import UserError

app = typer.Typer(
    help="Weekly maps of snow water equivalent, with uncertainty.\n\nExample: snowgrid demo",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

ProjectOption = Annotated[Path, typer.Option("--project", "-p", help="The project folder.")]
DateOrderOption = Annotated[
    str | None, typer.Option(metavar="mdy|dmy|ymd", help="For dates like 01/02/2024.")
]
ModelOption = Annotated[str | None, typer.Option(help="The model. Default: the project's.")]


def parse_date(text: str | None) -> date | None:
    """The value of a --date option."""
    try:
        return None if text is None else date.fromisoformat(text)
    except ValueError:
        raise UserError(f"--date {text} is not a date; write it as YYYY-MM-DD") from None
