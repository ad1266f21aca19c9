"""How large a table may be. The whole West to 2020 is 10 million rows, or 0.5 GB of CSV."""

from swe_model.core.errors import UserError

MOST = {
    "bytes": 2_000_000_000,
    "bytes of unpacked workbook": 500_000_000,
    "rows": 50_000_000,
    "columns": 50_000,
    "cells": 500_000_000,
}


def check_size(file: str, count: int, what: str) -> None:
    if count > MOST[what]:
        raise UserError(
            f"{file} has {count:,} {what}, over the limit of {MOST[what]:,}; "
            "split it into smaller files"
        )


def check_shape(file: str, rows: int, columns: int) -> None:
    check_size(file, rows, "rows")
    check_size(file, columns, "columns")
    check_size(file, rows * columns, "cells")
