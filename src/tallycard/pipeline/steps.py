"""What all flows share: how a task is declared, and how our log reaches Prefect's UI."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.logging.handlers import APILogHandler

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
