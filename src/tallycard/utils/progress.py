"""Tells the user that long work is still going on. Quick work says nothing."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger(__name__)

# About as long as a person waits before doubting that a command is alive. A convention.
_SECONDS_BETWEEN_NOTES = 10.0


@contextmanager
def noting_progress(doing: str) -> Iterator[None]:
    """Log a line such as "still reading a.csv (20 s)" now and then, while a block or a decorated function runs."""
    began = time.monotonic()
    done = threading.Event()

    def note() -> None:
        while not done.wait(_SECONDS_BETWEEN_NOTES):
            log.info("      still %s (%.0f s)", doing, time.monotonic() - began)

    thread = threading.Thread(target=note, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
