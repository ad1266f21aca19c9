"""What a run writes to the terminal and to the logs in the UI."""

import errno
import logging
from functools import cache

from prefect.context import FlowRunContext, TaskRunContext

from swe_model.core.errors import UserError
from tasks.runtime.internals import console_handlers, ui_log_handler

_DISK_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EACCES, errno.EROFS)


@cache
def tidy_logs() -> None:
    """Show snowgrid's own messages in the UI, and keep tracebacks for faults in the code.

    The command prints a user's mistake, once, so Prefect's reports of it go only to the UI.
    """
    for handler in console_handlers():
        handler.addFilter(_worth_printing)
    for name in ("prefect.flow_runs", "prefect.task_runs"):
        logging.getLogger(name).addFilter(_without_traceback)
    to_ui = ui_log_handler()
    to_ui.addFilter(lambda _: bool(FlowRunContext.get() or TaskRunContext.get()))
    logging.getLogger("snowgrid").addHandler(to_ui)
    logging.getLogger("snowgrid").setLevel(logging.INFO)


def _without_traceback(record: logging.LogRecord) -> bool:
    error = record.exc_info[1] if record.exc_info else None
    if isinstance(error, UserError) or (isinstance(error, OSError) and error.errno in _DISK_FAULTS):
        record.msg, record.args, record.exc_info = str(error), (), None
        record.is_mistake = True
    return True


def _worth_printing(record: logging.LogRecord) -> bool:
    repeats = ("Finished in state Failed", "Running hook", "Hook ", "View at", "Still processing")
    return not (hasattr(record, "is_mistake") or record.getMessage().startswith(repeats))
