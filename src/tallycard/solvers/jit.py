"""Compilation of the kernels: cached, announced, and kept off the solver's clock."""

import logging
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])
log = logging.getLogger(__name__)


# Sums may be reordered, which lets loops use vector instructions. The result is the same on every run.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"reassoc", "contract"}, "no_cfunc_wrapper": True}


def kernel(function: Function, allocates: bool = True) -> Function:
    """A compiled function that Python calls. It releases the GIL.

    The cache notices changes only in the kernel's own file, so clear __pycache__ after editing a helper elsewhere.
    """
    options: dict[str, Any] = _OPTIONS | {"nogil": True, "_nrt": allocates}
    try:
        # numba caches beside the source or, where that is read-only, in the user's cache folder.
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        log.debug("No folder can hold the compiled solver. Set NUMBA_CACHE_DIR to keep it.")
        return cast(Function, numba.njit(**options)(function))


def lean_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so compiles faster."""
    return kernel(function, allocates=False)


def helper(function: Function) -> Function:
    """Compiled into the kernels that call it, and plain Python otherwise.

    It may not allocate, which spares hot loops the cost of reference counting.
    """
    return cast(Function, register_jitable(_nrt=False, **_OPTIONS)(function))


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
        # Every numba function in the process passes here, and a generated one has no module.
        if not self.announced and str(started.data["dispatcher"].py_func.__module__).startswith("tallycard"):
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
