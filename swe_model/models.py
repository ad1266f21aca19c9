"""The models by name. To add one, put a subclass of `Model` with a `name` in a file of `papers`."""

from functools import cache
from importlib import import_module
from pkgutil import walk_packages
from typing import Any

from swe_model import papers
from swe_model.core.errors import UserError
from swe_model.default.model import Default
from swe_model.interface import Model


def model_classes() -> dict[str, type[Model]]:
    _import_papers()
    return dict(sorted(Model.named.items()))


def make_model(name: str, **options: Any) -> Model:
    if name == Default.name:  # The usual case need not wait for the papers' imports.
        return Default(**options)
    classes = model_classes()
    if name not in classes:
        raise UserError(f"there is no model {name!r}; choose one of {', '.join(classes)}")
    return classes[name](**options)


@cache
def _import_papers() -> None:
    for module in walk_packages(papers.__path__, f"{papers.__name__}."):
        import_module(module.name)
