"""Refit the learnt constants, and rewrite their tables in swe_model/learnt.toml.

Usage: python -m benchmarks.refit WORK [PART...]

WORK is a folder for the projects and their caches. `git diff` then shows what moved.
"""

import sys
from multiprocessing import get_context
from pathlib import Path

from benchmarks.refit.parts import PARTS, run_part

if __name__ == "__main__":
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(PARTS):
        sys.exit(f"{__doc__}\nThe parts are {', '.join(PARTS)}.")
    for part in (part for part in PARTS if part in (sys.argv[2:] or PARTS)):
        # A new process for each, since the model reads its constants when it is imported.
        process = get_context("spawn").Process(target=run_part, args=(part, Path(sys.argv[1])))
        process.start()
        process.join()
        if process.exitcode:
            sys.exit(f"the part {part} failed; the tables of the parts before it are stored")
