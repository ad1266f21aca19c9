"""Reading and writing snowgrid.toml."""

import codecs
import json
import re
import tomllib
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from data_lake.settings import Settings
from data_lake.settings.section import Section
from swe_model.core.errors import UserError

_STRING_OR_ODD = re.compile(r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*)|[^\x00-\x7f]""")
_PLAIN = {"\u201c": '"', "\u201d": '"', "\u2018": "'", "\u2019": "'", "\u2212": "-"}
"""What word processors and web pages put in place of TOML's own marks."""


def read_settings(path: Path) -> Settings:
    """Validate a settings file. An unknown key is an error that suggests the nearest known one."""
    values = _parsed(path)
    if not values:
        raise UserError(
            f"{path} holds no settings, so `offline` and the rest would fall back to their "
            "defaults; restore it, or write [project] in it to accept them"
        )
    try:
        try:
            return Settings.model_validate(values)
        except ValidationError as error:
            for problem in error.errors():
                if problem["type"] == "literal_error" and isinstance(problem["input"], str):
                    *outer, key = problem["loc"]
                    table: Any = values
                    for name in outer:
                        table = table[name]
                    table[key] = problem["input"].strip().lower()  # Every choice is lower case.
            return Settings.model_validate(values)
    except ValidationError as error:
        raise UserError(f"{path}: {_explain(dict(error.errors()[0]))}") from error


def _parsed(path: Path) -> dict[str, Any]:
    content = path.read_bytes()
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = "\n".join(
            re.split(r"\r*\n|\r", content.decode("utf-16" if is_utf16 else "utf-8-sig"))
        )
    except UnicodeDecodeError as error:
        raise UserError(f"{path} is not UTF-8 text; save it as UTF-8") from error
    with suppress(ValueError, RecursionError):
        return tomllib.loads(text)
    try:
        return tomllib.loads(_STRING_OR_ODD.sub(_plain, text))
    except (ValueError, RecursionError) as error:
        raise UserError(f"{path} is not valid TOML: {error}; correct that line") from error


def _plain(match: re.Match[str]) -> str:
    """Outside strings and comments, odd spaces and quotation marks as the plain ones."""
    is_space = not match[1] and unicodedata.category(match[0]) in ("Zs", "Cf")
    return " " if is_space else _PLAIN.get(match[0], match[0])


def render_settings(settings: Settings) -> str:
    """The commented file. Values that were never set appear commented out, at their default."""
    lines = ["# snowgrid project settings. Remove the # before a key to change its default."]
    for table, section in tables(settings):
        lines += ["", f"[{table}]"]
        for key, value in section.model_dump(mode="json").items():
            if not isinstance(getattr(section, key), Section):
                mark = "" if key in section.model_fields_set else "# "
                lines.append(f"## {type(section).model_fields[key].description}")
                lines.append(f"{mark}{key} = {_toml(value)}")
    return "\n".join(lines) + "\n"


def _toml(value: Any) -> str:
    """But for the sign after a table's key, JSON is TOML."""
    return json.dumps(value, ensure_ascii=False, separators=(", ", " = "))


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
