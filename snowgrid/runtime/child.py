"""A command's end of the process that `server_process` runs."""

import json
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from snowgrid.runtime import HOST
from swe_model.core.errors import UserError

_STOP_SECONDS = 90


class ChildServer:
    """Loads from the moment it is made. Given a port, it has the UI and the scheduler."""

    def __init__(self, ui_port: int | None, environment: Mapping[str, str] | None = None) -> None:
        self._ui_port, self._is_serving = ui_port, False
        arguments = str(ui_port or 0), "brief" if ui_port is None else "full"
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "snowgrid.runtime.server_process", *arguments],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=environment,
            start_new_session=True,  # Ctrl-C must not stop it before the run's end is recorded.
        )

    def open(self, log: Path) -> None:
        """Let it open its database."""
        assert self._process.stdin
        with suppress(BrokenPipeError):
            self._process.stdin.write(f"{json.dumps(str(log))}\n".encode())

    def port(self, log: Path) -> int:
        """Once it serves. This waits as long as it lives: no time limit suits every machine."""
        assert self._process.stdout
        port = self._process.stdout.readline()
        if b"ready" in map(bytes.strip, self._process.stdout):
            self._is_serving = True
            return int(port)
        if self._ui_port and not port:
            raise UserError(
                f"port {self._ui_port} is taken; choose another with --port or, if a Prefect "
                f"server has it, join that with PREFECT_API_URL=http://{HOST}:{self._ui_port}/api"
            )
        raise UserError(
            f"Prefect's server did not start; see why in {log}, or set PREFECT_HOME to a new folder"
        )

    def stop(self) -> None:
        with self._process:
            if self._is_serving:
                with suppress(subprocess.TimeoutExpired):
                    self._process.communicate(b"stop\n", _STOP_SECONDS)
            self._process.kill()
