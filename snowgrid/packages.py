"""Living beside users' own code, which may well have a `flows.py` or a `tasks` folder.

Python has one module of each name. A process that is snowgrid's own puts our packages first. In
a user's process that would hide theirs, so there the clash is only reported.
"""

import sys
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path

PACKAGES = ("swe_model", "data_lake", "tasks", "flows")

_ROOT = Path(__file__).resolve().parents[1]


def put_ours_first() -> None:
    """Load our packages now, and leave a path on which child processes find them too."""
    for position, folder in enumerate(sys.path):
        specs = (PathFinder.find_spec(name, [folder]) for name in PACKAGES)
        if any(spec and spec.origin and not _is_ours(spec.origin) for spec in specs):
            sys.path.insert(position, str(_ROOT))
            break
    require_ours(*PACKAGES)


def require_ours(*names: str) -> None:
    """Load some of our packages, or say in one line which file hides one. That file is not run."""
    for name in names:
        if hiding := _hiding(name):
            raise _error_class()(
                f"{hiding} hides snowgrid's own package {name!r}; rename it and restart Python, "
                "or use the `snowgrid` command, which is not affected"
            )
        import_module(name)


def _hiding(name: str) -> str | None:
    if module := sys.modules.get(name):
        origin = getattr(module, "__file__", None) or next(iter(module.__path__))
    else:
        origin = getattr(find_spec(name), "origin", None)
    return origin if origin and not _is_ours(origin) else None


def _is_ours(origin: str) -> bool:
    file = Path(origin).resolve()
    return file.name == "__init__.py" and file.parents[1] == _ROOT


def _error_class() -> type[Exception]:
    if _hiding("swe_model"):
        return ImportError
    return import_module("swe_model.core.errors").UserError
