"""The update from NRCS as a flow of its own, for the UI."""

from data_lake.project import Project
from tasks.ingest import update_from_nrcs
from tasks.runtime.watched import watched_flow
from tasks.step import Run


@watched_flow("snowgrid-ingest", lambda project, _: project.settings.operations.today())
def ingest(project: str) -> str:
    """Bring the lake up to date from NRCS, without mapping.

    Args:
        project: The project folder.
    """
    opened = Project.open(project)
    return str(update_from_nrcs(Run(opened, opened.settings.operations.today())))
