"""Progress on standard error, shown only on a terminal."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn, track

Item = TypeVar("Item")

_displays: list[Progress] = []
"""The display of the running command, if it has one."""


def with_progress(items: Sequence[Item], description: str) -> Iterable[Item]:
    console = Console(stderr=True)
    if len(items) < 2 or not console.is_terminal:
        return items
    if _displays:
        return _counted(items, description)
    return track(items, description, console=console, transient=True)


@contextmanager
def shown(title: str) -> Iterator[None]:
    """Show a title with the time so far, and under it each `activity` while it lasts."""
    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    console = Console(stderr=True, soft_wrap=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as display:
        display.add_task(title, total=None)
        _displays.append(display)
        try:
            yield
        finally:
            _displays.pop()


@contextmanager
def activity(description: str) -> Iterator[None]:
    rows = [(display, display.add_task(f"  {description}", total=None)) for display in _displays]
    try:
        yield
    finally:
        for display, row in rows:
            display.remove_task(row)


def _counted(items: Sequence[Item], description: str) -> Iterator[Item]:
    for number, item in enumerate(items, start=1):
        with activity(f"{description}: {number:,} of {len(items):,}"):
            yield item
