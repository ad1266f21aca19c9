"""Timing commands and calls, and printing tables. Linux only."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from resource import RUSAGE_SELF, getrusage
from tempfile import TemporaryFile
from typing import Any

import pandas as pd
import psutil

Cost = dict[str, float]

_SAMPLE_S = 0.25


def cost_of_command(*arguments: object, **options: Any) -> Cost:
    """Run `snowgrid`. The options are those of `cost_of_process`."""
    return cost_of_process([sys.executable, "-m", "snowgrid", *arguments], **options)


def cost_of_process(
    command: list[object],
    environment: dict[str, str] | None = None,
    *,
    output: Path | None = None,
    sample_memory: bool = True,
) -> Cost:
    """Memory is that of all its processes together, Prefect's server among them.

    It is the peak of their sampled proportional set sizes, or the largest one's own peak if higher.
    Sampling takes some of the processor, which tells on a short command.
    """
    words, start_s, peak_bytes = list(map(str, command)), time.perf_counter(), 0
    with Path(output or os.devnull).open("wb") as printed, TemporaryFile() as said:
        streams = {"stdin": subprocess.DEVNULL, "stdout": printed, "stderr": said}
        process = psutil.Popen(words, env=environment, **streams)
        while not (ended := os.wait4(process.pid, os.WNOHANG if sample_memory else 0))[0]:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak_bytes = max(peak_bytes, sum(p.memory_full_info().pss for p in family))
            time.sleep(_SAMPLE_S)
        _, status, usage = ended
        if status:
            said.seek(0)
            sys.exit(f"{said.read().decode()}\n{' '.join(words)} failed")
    return {
        "wall_s": time.perf_counter() - start_s,
        "cpu_s": usage.ru_utime + usage.ru_stime,
        "peak_gb": max(peak_bytes, 1024 * usage.ru_maxrss) / 1e9,
    }


def seconds(work: Callable[[], object]) -> float:
    start_s = time.perf_counter()
    work()
    return time.perf_counter() - start_s


def own_peak_gb() -> float:
    return 1024 * getrusage(RUSAGE_SELF).ru_maxrss / 1e9


def megabytes(*folders: Path) -> float:
    return sum(p.stat().st_size for f in folders for p in f.rglob("*") if p.is_file()) / 1e6


def show(title: str, table: pd.DataFrame | dict[str, dict[str, float]], digits: int = 2) -> None:
    """Print a frame, or named rows."""
    frame = table if isinstance(table, pd.DataFrame) else pd.DataFrame(table).T
    print(f"\n## {title}\n\n{frame.round(digits).to_string(na_rep='')}", flush=True)
