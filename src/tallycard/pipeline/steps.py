"""What all flows share: how a task is declared, and how our log reaches Prefect's UI."""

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

# Prefect's default cache policy would hash every table and never find a hit.
step = task(cache_policy=NO_CACHE, persist_result=False)


class _InsideRun(APILogHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """A solver's worker thread has no run to log to."""


@contextmanager
def logged_to_prefect() -> Iterator[None]:
    logger, handler = logging.getLogger("tallycard"), _InsideRun()
    if logger.level == logging.NOTSET:
        logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


def name_run(name: str) -> None:
    """Prefect would make up a name. The job's is known only once its file has been read."""
    if run_id := flow_run.id:
        with get_client(sync_client=True) as client:
            client.set_flow_run_name(UUID(run_id), name)


def show_result(workspace: Workspace, name: str, text: str, run_id: str) -> None:
    """A page in Prefect's UI. As a block of code, users' text stays text."""
    address = run_address(workspace, run_id)
    page = f"## {markdown_text(name)}\n\n[Open this run in MLflow]({address})\n\n{textwrap.indent(text, '    ')}\n"
    create_markdown_artifact(page, key="result", description=markdown_text(text.splitlines()[0]))
