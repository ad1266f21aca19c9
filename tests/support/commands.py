"""The command line in this process, which saves each test the seconds of importing."""

import io
import logging
import shlex
import sys
from contextlib import redirect_stderr, redirect_stdout
from subprocess import CompletedProcess

import pytest
import typer

from snowgrid.cli import main
from snowgrid.cli.app import app


def command(line):
    """Run `snowgrid LINE`, through the same entry point as the installed command."""
    arguments, logger = shlex.split(line), logging.getLogger("snowgrid")
    out, err = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True), io.StringIO()
    with pytest.MonkeyPatch.context() as patch, redirect_stdout(out), redirect_stderr(err):
        patch.setattr(sys, "argv", ["snowgrid", *arguments])
        patch.setattr(logger, "propagate", logger.propagate)
        try:
            with pytest.raises(SystemExit) as ended:
                main()
        finally:
            logger.handlers = [h for h in logger.handlers if type(h).__module__ != main.__module__]
    printed = out.buffer.getvalue().decode()
    return CompletedProcess(arguments, ended.value.code or 0, printed, err.getvalue())


def output(line):
    """What a command that must succeed prints."""
    done = command(line)
    assert done.returncode == 0, done.stderr
    return done.stdout


def parses(line):
    """Whether a command would accept these arguments. It is not run."""
    output("--help")  # This loads the commands.
    name, *arguments = shlex.split(line)
    try:
        typer.main.get_command(app).commands[name].make_context(name, arguments)
    except (KeyError, typer.TyperException):
        return False
    return True
