"""The command line. Commands import their work when called, so `--help` is quick."""

import errno
import logging
import sys
from importlib import import_module
from pkgutil import iter_modules

import typer

from snowgrid.cli.app import app
from swe_model.core.errors import UserError


def main() -> None:
    """Run a command. A user's mistake is one line on standard error and exit code 2."""
    for module in iter_modules(__path__):
        import_module(f"{__name__}.{module.name}")
    _log_to_stderr()
    try:
        arguments = sys.argv[1:] or ["--help"]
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


def _log_to_stderr() -> None:
    logger = logging.getLogger("snowgrid")
    logger.addHandler(logging.StreamHandler())
    logger.setLevel(logging.INFO)
    logger.propagate = False
