"""The constants that were fitted to real data, which ship in `swe_model/learnt.toml`.

`python -m benchmarks.refit` rewrites that file. A constant that was chosen and not fitted stays
in the module that uses it, with its reason.
"""

import tomllib
from functools import cache
from importlib.resources import files
from typing import Any


@cache
def learnt(table: str) -> dict[str, Any]:
    """One table's constants by name, without the note of what they were `fitted_on`.

    >>> learnt("snow_share")["rain_spread_c"] > 0
    True
    """
    text = files("swe_model").joinpath("learnt.toml").read_text(encoding="utf-8")
    return {key: value for key, value in tomllib.loads(text)[table].items() if key != "fitted_on"}
