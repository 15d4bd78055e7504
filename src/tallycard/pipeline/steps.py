"""What all flows share: how a task is declared, and how our log and results reach Prefect's UI."""

import logging
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from uuid import UUID

from prefect import task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.client.orchestration import get_client
from prefect.logging.handlers import APILogHandler
from prefect.runtime import flow_run

from tallycard.jobs.workspace import Workspace
from tallycard.reporting.markup import markdown_text
from tallycard.tracking.store import run_address

# Makes a function a task. Prefect's default cache policy would hash every table and never find a hit.
step = task(cache_policy=NO_CACHE, persist_result=False)


class _RunLogHandler(APILogHandler):
    """Sends log records to the Prefect run in which they arise."""

    def handleError(self, record: logging.LogRecord) -> None:
        """Drop the record in silence. A solver's worker thread has no run to log to."""


@contextmanager
def logged_to_prefect() -> Iterator[None]:
    """Copy our log to the current Prefect run while the block lasts."""
    logger = logging.getLogger("tallycard")
    if logger.level == logging.NOTSET:
        logger.setLevel(logging.INFO)
    handler = _RunLogHandler()
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


def name_run(name: str) -> None:
    """Rename the current Prefect run. A job's name is known only once the run has read the job file."""
    if run_id := flow_run.id:
        with get_client(sync_client=True) as client:
            client.set_flow_run_name(UUID(run_id), name)


def show_result(workspace: Workspace, name: str, text: str, run_id: str) -> None:
    """Add a page to the current Prefect run, with this text and a link to the MLflow run `run_id`."""
    link = f"[Open this run in MLflow]({run_address(workspace, run_id)})"
    # In a block of code, users' text is not read as Markdown.
    code_block = textwrap.indent(text, "    ")
    page = f"## {markdown_text(name)}\n\n{link}\n\n{code_block}\n"
    first_line = text.splitlines()[0]
    create_markdown_artifact(page, key="result", description=markdown_text(first_line))
