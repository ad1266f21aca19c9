"""What the user says where a file does not."""

from dataclasses import dataclass
from datetime import date as Date

from swe_model.core.errors import UserError

_CHOICES = {
    "units": ("in", "mm", "cm", "m"),
    "elevation_units": ("m", "ft"),
    "date_order": ("mdy", "dmy", "ymd"),
    "decimal": ("point", "comma"),
    "keep": ("first", "last"),
}


@dataclass(frozen=True)
class Options:
    """The flags of `snowgrid ingest`. They fill gaps, and never override what a file states."""

    units: str | None = None
    station: str | None = None
    date: Date | None = None
    column: str | None = None
    sheet: str | None = None
    elevation_units: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    keep: str | None = None

    def __post_init__(self) -> None:
        if self.station is not None and not self.station.strip():
            raise UserError("--station is empty; give the station's id")
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                raise UserError(
                    f"--{name.replace('_', '-')} {getattr(self, name)} is not known; "
                    f"choose one of {', '.join(choices)}"
                )


NO_OPTIONS = Options()
