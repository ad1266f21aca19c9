"""The parts by name, longest first."""

from pathlib import Path

from benchmarks.accuracy import cdec, gridded, lidar, snodas, stations
from snowgrid.runtime.server import prefect_server
from swe_model.core.threads import one_blas_thread
from tests.support.real_data import real_data

PARTS = {
    "weekly": stations.through_the_season,
    "stations": stations.headline,
    "lidar": lidar.main,
    "gridded": gridded.main,
    "layers": lidar.fewer_layers,
    "unseen": stations.unseen,
    "cdec": cdec.main,
    "snodas": snodas.main,
    "small": stations.small_domain,
}


def run_part(name: str, work: Path) -> None:
    with one_blas_thread(), prefect_server():
        PARTS[name](real_data(), work)
