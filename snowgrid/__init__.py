"""Weekly maps of snow water equivalent, with uncertainty.

These names are the public Python interface. Each function does what the command of its name
does. The other packages are internal, and may change in any release.
"""

from snowgrid.api import (
    add_layer,
    backfill,
    evaluate,
    export,
    ingest,
    init,
    open_product,
    predict,
    run,
)
from swe_model.core.errors import UserError

__all__ = [
    "UserError",
    "add_layer",
    "backfill",
    "evaluate",
    "export",
    "ingest",
    "init",
    "open_product",
    "predict",
    "run",
]
