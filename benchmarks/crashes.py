"""Kill, starve and damage real commands on a simulated project, and check what is left.

Usage: python -m benchmarks.crashes [KILLS]

Half of the kills (default 20) hit an ingest and half a backfill. The full disk is a tmpfs in a
mount namespace of its own, which needs Linux with `unshare`.
"""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from snowgrid.runtime.server import prefect_server
from tests.support import mishaps


def main(kills: int) -> None:
    with TemporaryDirectory() as folder, prefect_server():
        scene = mishaps.set_scene(Path(folder))
        for seed in range(kills):
            command = ("ingest", "backfill")[seed % 2]
            print(f"seed {seed}, {command}: {mishaps.kill(scene, command, seed)}", flush=True)
        for command in ("ingest", "backfill"):
            mishaps.run_twice_at_once(scene, command)
            print(f"two of {command} at once: same result", flush=True)
        print(f"{mishaps.damage_cache(scene)} cache files damaged: same result", flush=True)
        for command, free_kb in [
            ("ingest", 0),
            ("ingest", 60),
            ("backfill", 0),
            ("backfill", 900),
        ]:
            try:
                message = mishaps.fill_disk(scene, command, free_kb)
            except subprocess.CalledProcessError as error:
                sys.exit(error.stderr)
            print(f"{command} with {free_kb} kB free: {message}", flush=True)
    print("Nothing was lost, no half product was seen, and every next run gave the same result.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 20)
