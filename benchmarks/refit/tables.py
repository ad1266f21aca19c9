"""Rewriting one table of the file of learnt constants, and leaving the rest as they are."""

import json
import re
import textwrap
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

LEARNT = Path(__file__).parents[2] / "swe_model" / "learnt.toml"


@dataclass(frozen=True)
class Table:
    """`about` says what the values are, and `fitted_on` names the years, stations or flights.

    A value is a number, a text, or a list, array or dictionary of them. Numbers keep `digits`
    significant digits. `notes` go beside the values of the same name.
    """

    name: str
    about: str
    fitted_on: str
    values: dict[str, Any]
    notes: dict[str, str] = field(default_factory=dict)
    digits: int = 3

    @property
    def text(self) -> str:
        lines = [f"[{self.name}]", *(f"# {line}" for line in textwrap.wrap(self.about, 98))]
        for key, value in {"fitted_on": self.fitted_on, **self.values}.items():
            note = f"  # {self.notes[key]}" if key in self.notes else ""
            lines.append(f"{key} = {self._written(value)}{note}")
        return "\n".join(lines) + "\n"

    def _written(self, value: Any) -> str:
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, dict):
            return "{ " + ", ".join(f"{k} = {self._written(v)}" for k, v in value.items()) + " }"
        if isinstance(value, list | tuple):
            return "[" + ", ".join(map(self._written, value)) + "]"
        if isinstance(value, float):
            value = float(f"{value:.{self.digits}g}")
        return json.dumps(value, allow_nan=False)


def store(table: Table, path: Path = LEARNT) -> None:
    """Replace the table of that name, or add it. Tables are kept in alphabetical order."""
    header, *sections = re.split(r"^(?=\[\w+\]$)", path.read_text(), flags=re.MULTILINE)
    texts = {text[1 : text.index("]")]: text for text in sections} | {table.name: table.text}
    parts = [header, *(texts[name] for name in sorted(texts))]
    path.write_text("\n\n".join(part.strip() for part in parts) + "\n")
