"""Filling the templates. Every value is escaped, so a name can never become markup."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from data_lake.products.product import SIMULATED
from data_lake.report import units, wording
from swe_model.outlook.line import EXCEEDANCES


class _RowsFirst(Environment):
    """Looks `row.name` up as a key first. To fail as an attribute takes a third of a large page."""

    def getattr(self, obj: Any, attribute: str) -> Any:
        if type(obj) is dict and attribute in obj:
            return obj[attribute]
        return super().getattr(obj, attribute)


_TEMPLATES = _RowsFirst(
    loader=PackageLoader("data_lake.report"),
    autoescape=True,
    undefined=StrictUndefined,
    auto_reload=False,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.globals |= {"SIMULATED": SIMULATED, "UNKNOWN": units.UNKNOWN, "amounts": units.amounts}
_TEMPLATES.globals |= {
    "EXCEEDANCES": EXCEEDANCES,
    "short_date": units.short_date,
    "melt_date": wording.melt_date,
}
_TEMPLATES.filters |= {
    "enumerate": enumerate,
    "amount": units.amount,
    "figures": units.figures,
    "percent": units.percent,
    "long_date": units.long_date,
    "short_date": units.short_date,
    "headline": wording.headline,
    "standing": wording.standing,
    "period": wording.period,
    "chances": wording.chances,
    "volumes": wording.volumes,
    "beyond": wording.beyond,
}


def compile_templates() -> None:
    """Otherwise each is compiled when it is first used."""
    for name in _TEMPLATES.list_templates():
        _TEMPLATES.get_template(name)


def render(template: str, unit_setting: str, **values: Any) -> bytes:
    """Templates get the chosen system as `units`, and the other as `other_units`."""
    chosen = units.UNITS[unit_setting]
    other = next(system for system in units.UNITS.values() if system is not chosen)
    return (
        _TEMPLATES.get_template(template).render(values, units=chosen, other_units=other).encode()
    )
