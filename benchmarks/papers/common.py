"""What the comparisons share."""

from collections.abc import Iterable, Sequence

import numpy as np

from swe_model.core.arrays import Array


def cross_validation(error: Array, variance: Array) -> Array:
    """The papers' three statistics, from observed less predicted values."""
    score = error / np.sqrt(variance)
    mean, square, raw = (part.mean() for part in (score, score**2, error**2))
    return np.array([mean, np.sqrt(square), np.sqrt(raw)])


def each_alone(count: int) -> list[Array]:
    """Groups that leave out one site at a time."""
    return list(np.arange(count)[:, None])


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """In Markdown, as the docs hold it."""
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, row)), "|")


def joined(values: Iterable[float], *formats: str) -> str:
    """Numbers for one cell. The last format serves the rest."""
    return ", ".join(f"{v:z{formats[min(i, len(formats) - 1)]}}" for i, v in enumerate(values))
