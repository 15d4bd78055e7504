"""Compilation of the kernels: cached, announced, and kept off the solver's clock."""

import logging
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])
log = logging.getLogger(__name__)


def _compiled(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "fastmath": {"reassoc", "contract"}}
    try:
        # numba caches beside the source or, where that is read-only, in the user's cache folder.
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        log.debug("No folder can hold the compiled solver. Set NUMBA_CACHE_DIR to keep it.")
        return cast(Function, numba.njit(**options)(function))


def kernel(function: Function) -> Function:
    return _compiled(function)


def inner_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, so it can skip reference counting, which is slow in hot loops."""
    return _compiled(function, _nrt=False)


class _CompileWatch(event.Listener):
    """Times numba's compiler lock, which is held both to compile and to load from the cache."""

    def __init__(self) -> None:
        self.finished_seconds = 0.0
        self.depth = 0
        self.began = 0.0

    def on_start(self, _: event.Event) -> None:
        if self.depth == 0:
            self.began = time.perf_counter()
        self.depth += 1

    def on_end(self, _: event.Event) -> None:
        if self.depth == 1:
            self.finished_seconds += time.perf_counter() - self.began
        self.depth -= 1


class _Announcer(event.Listener):
    announced = False

    def on_start(self, started: event.Event) -> None:
        if not self.announced and started.data["dispatcher"].py_func.__module__.startswith("tallycard"):
            self.announced = True
            log.warning("Compiling the solver for this machine. This happens once and takes a few seconds.")

    def on_end(self, _: event.Event) -> None:
        """Only the start is news."""


_watch = _CompileWatch()
event.register("numba:compiler_lock", _watch)
event.register("numba:compile", _Announcer())


def working_time() -> float:
    """A clock that stands still while kernels compile, so that a first run finds the same card as later ones."""
    return (_watch.began if _watch.depth else time.perf_counter()) - _watch.finished_seconds
