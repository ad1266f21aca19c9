"""The command line. Commands import their work when called, so `--help` is quick."""

import atexit
import errno
import gc
import logging
import sys
from contextlib import suppress
from importlib import import_module
from pkgutil import iter_modules

import typer

from snowgrid.packages import put_ours_first

_ALLOCATIONS_BETWEEN_COLLECTIONS = 100_000
"""With Python's own 700, a tenth of a basin's week goes on looking for garbage among modules."""


def main() -> None:
    """Run a command. A user's mistake is one line on standard error and exit code 2."""
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    put_ours_first()
    from snowgrid.cli.app import app
    from snowgrid.cli.terminal import progress_until_output
    from swe_model.core.errors import UserError
    from swe_model.core.threads import forks_allowed
    from tasks.runtime.memory import reuse_freed_memory

    reuse_freed_memory()
    for module in iter_modules(__path__):
        import_module(f"{__name__}.{module.name}")
    _log_to_stderr()
    try:
        arguments = sys.argv[1:] or ["--help"]
        with forks_allowed(), progress_until_output("" if "--help" in arguments else arguments[0]):
            sys.exit(app(arguments, prog_name="snowgrid", standalone_mode=False))
    except typer.TyperException as error:
        print(f"error: {_usage_mistake(error)}", file=sys.stderr)
        sys.exit(2)
    except UserError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EACCES, errno.EROFS):
            raise
        print(f"error: {error}; make room or grant access, then run again", file=sys.stderr)
        sys.exit(1)


def _usage_mistake(error: typer.TyperException) -> str:
    """The parser's complaint, pointing to the help of the command that was meant."""
    cause = " ".join(error.format_message().replace("Value error, ", "").split()).rstrip(".")
    command = getattr(getattr(error, "ctx", None), "command_path", "snowgrid")
    joint = " See" if cause.endswith("?") else "; see"
    return f"{cause}{joint} `{command} --help` for an example"


class _StandardError(logging.Handler):
    """Looks the stream up for each line, as a progress display stands in for it."""

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):  # The terminal has closed.
            # One write, so that the lines of two threads do not run together.
            print(f"{self.format(record)}\n", end="", file=sys.stderr, flush=True)


def _log_to_stderr() -> None:
    logger = logging.getLogger("snowgrid")
    logger.addHandler(_StandardError())
    logger.setLevel(logging.INFO)
    logger.propagate = False
