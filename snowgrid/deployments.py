"""The flows as deployments name them.

Prefect looks for an entry point in the working folder first, where a user's own `flows.py` may
lie. Through this module it finds ours. The older `flows.weekly.weekly` and its like still load.
"""

from snowgrid.packages import put_ours_first

put_ours_first()

from flows.backfill import backfill  # noqa: E402
from flows.evaluate import evaluate  # noqa: E402
from flows.ingest import ingest  # noqa: E402
from flows.weekly import weekly  # noqa: E402

__all__ = ["backfill", "evaluate", "ingest", "weekly"]
