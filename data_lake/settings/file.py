"""Reading and writing snowgrid.toml."""

import json
import tomllib
from collections.abc import Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from data_lake.settings import Settings
from data_lake.settings.section import Section
from swe_model.core.errors import UserError


def read_settings(path: Path) -> Settings:
    """Validate a settings file. An unknown key is an error that suggests the nearest known one."""
    try:
        return Settings.model_validate(tomllib.loads(path.read_text(encoding="utf-8-sig")))
    except UnicodeDecodeError as error:
        raise UserError(f"{path} is not UTF-8 text; save it as UTF-8") from error
    except tomllib.TOMLDecodeError as error:
        raise UserError(f"{path} is not valid TOML: {error}; correct that line") from error
    except ValidationError as error:
        raise UserError(f"{path}: {_explain(dict(error.errors()[0]))}") from error


def render_settings(settings: Settings) -> str:
    """The commented file. Values that were never set appear commented out, at their default."""
    lines = ["# snowgrid project settings. Remove the # before a key to change its default."]
    for table, section in tables(settings):
        lines += ["", f"[{table}]"]
        for key, value in section.model_dump(mode="json").items():
            if not isinstance(getattr(section, key), Section):
                mark = "" if key in section.model_fields_set else "# "
                lines.append(f"## {type(section).model_fields[key].description}")
                lines.append(f"{mark}{key} = {json.dumps(value, ensure_ascii=False)}")
    return "\n".join(lines) + "\n"


def tables(section: Section, prefix: str = "") -> Iterator[tuple[str, Section]]:
    """Every table below a section, with its dotted name."""
    for name, value in section:
        if isinstance(value, Section):
            yield prefix + name, value
            yield from tables(value, f"{prefix}{name}.")


def _explain(problem: dict[str, Any]) -> str:
    key = ".".join(map(str, problem["loc"]))
    if problem["type"] != "extra_forbidden":
        return f"{key}: {problem['msg'].removeprefix('Value error, ')}"
    known = [table for table, _ in tables(Settings())]
    known += [f"{table}.{name}" for table, section in tables(Settings()) for name, _ in section]
    elsewhere = [name for name in known if name.rpartition(".")[2] == problem["loc"][-1]]
    nearest = (elsewhere or get_close_matches(key, known, n=1, cutoff=0))[0]
    return f"unknown setting {key}; did you mean {nearest}?"
