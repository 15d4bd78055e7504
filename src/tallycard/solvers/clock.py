"""When a solve must stop, and what it says meanwhile."""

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
_SECONDS_BETWEEN_REPORTS = 2.0


def thread_count() -> int:
    asked = os.environ.get("TALLYCARD_THREADS", "")
    if asked.isdecimal() and int(asked) > 0:
        return int(asked)
    return min(8, len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)


class Clock:
    """Inside `with`, the first Ctrl-C ends the solve as the time limit would. A second one raises."""

    def __init__(self, time_limit: float | None = None) -> None:
        self.limit = np.inf if time_limit is None else time_limit
        self.interrupted = False
        self.stop_flag = np.zeros(1, dtype=np.uint8)  # Long kernels poll this.
        self._began = working_time()
        self._reported = 0.0
        self._catches_interrupt = False

    def __enter__(self) -> "Clock":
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
        return working_time() - self._began

    @property
    def remaining(self) -> float:
        return max(0.0, self.limit - self.seconds)

    def expired(self) -> bool:
        if self.seconds >= self.limit:
            self.stop_flag[0] = 1
        return bool(self.stop_flag[0])

    def report_due(self) -> bool:
        return self.seconds - self._reported >= _SECONDS_BETWEEN_REPORTS

    def report(self, best: float, bound: float) -> None:
        if self.report_due():
            self._reported = self.seconds
            log.info("  %4.0f s   best %.6f   bound %.6f   gap %.6f", self.seconds, best, bound, abs(best - bound))

    def map(
        self, work: Callable[[Item], Result], items: Iterable[Item], meanwhile: Callable[[], None] = lambda: None
    ) -> list[Result]:
        """Run on threads and return results in order, while this thread watches the time."""
        with ThreadPoolExecutor(thread_count()) as pool:
            futures = [pool.submit(work, item) for item in items]
            try:
                while wait(futures, timeout=0.05).not_done:
                    self.expired()
                    meanwhile()
            except BaseException:
                self.stop_flag[0] = 1
                raise
        return [future.result() for future in futures]
