import ast

from snowgrid.packages import PACKAGES
from tests.support.manual import ROOT

PUBLIC = {
    "prefect",
    *(f"prefect.{name}" for name in ("artifacts", "cache_policies", "context", "events")),
    *(f"prefect.{name}" for name in ("futures", "runner", "runtime", "settings", "states")),
    *("prefect.task_runners", "prefect.deployments.runner", "prefect.client.orchestration"),
    *(f"prefect.client.schemas{name}" for name in ("", ".filters", ".schedules")),
}
"""The modules that Prefect's guides have users import."""


def prefect_imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module or ""
            yield from (f"{node.module}.{own.name}" for own in node.names if own.name[0] == "_")


def test_prefects_internals_are_used_in_one_module():
    users = {
        path.relative_to(ROOT).as_posix()
        for package in ("snowgrid", *PACKAGES)
        for path in (ROOT / package).rglob("*.py")
        for name in prefect_imports(path)
        if name.partition(".")[0] == "prefect" and name not in PUBLIC
    }
    assert users == {"tasks/runtime/internals.py"}
