"""Stops a solve at its time limit or on Ctrl-C, reports its progress, and runs its work on threads."""

import logging
import os
import signal
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

import numpy as np

from tallycard.solvers.jit import working_time

Item = TypeVar("Item")
Result = TypeVar("Result")
log = logging.getLogger(__name__)

# Often enough to show that a solve is alive, and seldom enough that a quick one says nothing. A convention.
_SECONDS_BETWEEN_REPORTS = 2.0

# How often the clock is read while threads work. It is a delay too short for a user to notice.
_POLL_SECONDS = 0.05

# Unless the user asks for more, a solve leaves the rest of a large machine alone. A round guess.
_MOST_THREADS = 8


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):  # Where it exists, it leaves out the cores that this process may not use.
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_count() -> int:
    """Return how many threads to use: TALLYCARD_THREADS, or else one for each core up to a limit."""
    asked = os.environ.get("TALLYCARD_THREADS", "")
    if asked.isdecimal() and int(asked) > 0:
        return int(asked)
    return min(_MOST_THREADS, _usable_cores())


class Clock:
    """The time that one solve has used and has left. Time spent compiling kernels does not count.

    Inside `with`, the first Ctrl-C ends the solve as the time limit would. A second one raises.
    """

    def __init__(self, time_limit: float | None = None) -> None:
        self.limit = np.inf if time_limit is None else time_limit
        self.interrupted = False
        self.stop_flag = np.zeros(1, dtype=np.uint8)  # An array, so that a running kernel sees it change.
        self._began = working_time()
        self._reported = 0.0
        self._catches_interrupt = False

    def __enter__(self) -> "Clock":
        # Only the main thread may set a handler, and one that the caller has set is left alone.
        on_main_thread = threading.current_thread() is threading.main_thread()
        if on_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, self._interrupt)
            self._catches_interrupt = True
        return self

    def __exit__(self, *_: object) -> None:
        if self._catches_interrupt:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def _interrupt(self, *_: Any) -> None:
        if self.interrupted:
            raise KeyboardInterrupt
        self.interrupted = True
        self.stop_flag[0] = 1

    @property
    def seconds(self) -> float:
        """The seconds used so far."""
        return working_time() - self._began

    @property
    def remaining(self) -> float:
        """The seconds left, which are infinite if there is no limit."""
        return max(0.0, self.limit - self.seconds)

    def expired(self) -> bool:
        """Say whether the solve must stop, and set `stop_flag` if its time is up."""
        if self.seconds >= self.limit:
            self.stop_flag[0] = 1
        return bool(self.stop_flag[0])

    def report_due(self) -> bool:
        """Say whether `report` would log a line now."""
        return self.seconds - self._reported >= _SECONDS_BETWEEN_REPORTS

    def report(self, best: float, bound: float) -> None:
        """Log the best value, the bound and their gap, unless the last report was too recent."""
        if self.report_due():
            self._reported = self.seconds
            log.info("  %4.0f s   best %.6f   bound %.6f   gap %.6f", self.seconds, best, bound, abs(best - bound))

    def map(
        self, work: Callable[[Item], Result], items: Iterable[Item], meanwhile: Callable[[], None] = lambda: None
    ) -> list[Result]:
        """Run `work` on each item in a pool of threads, and return the results in order.

        This thread waits. It calls `meanwhile` now and then, and sets `stop_flag` when time is up. The work must
        read that flag to be stopped.
        """
        with ThreadPoolExecutor(thread_count()) as pool:
            futures = [pool.submit(work, item) for item in items]
            try:
                while wait(futures, timeout=_POLL_SECONDS).not_done:
                    self.expired()
                    meanwhile()
            except BaseException:
                self.stop_flag[0] = 1  # Leaving the pool waits for its threads, so they must be told to stop.
                raise
        return [future.result() for future in futures]
