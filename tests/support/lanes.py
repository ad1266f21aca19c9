"""Work for lanes, where another process can import it."""

import os

from swe_model.core.errors import UserError


def with_process(item):
    """The item and the process that worked it. A number kills any process but that one."""
    if item == "mistake":
        raise UserError("planted")
    if isinstance(item, int) and item != os.getpid():
        os._exit(1)
    return item, os.getpid()
