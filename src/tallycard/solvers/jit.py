"""Compiles the solvers' hot loops with numba, tells the user so, and keeps that time off the solver's clock.

Some of this uses parts of numba that a release may change. Each such use is optional: without it a fit is slower or
quieter, and its kernels compute the same.
"""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from tallycard.solvers.kernel_cache import attach_cache

Function = TypeVar("Function", bound=Callable[..., Any])
log = logging.getLogger(__name__)


@cache
def _numba_accepts(option: str) -> bool:
    """Say whether numba knows this on/off option. It would otherwise refuse it only at a kernel's first call."""
    try:
        from numba.core.compiler import Flags
        from numba.core.cpu import CPUTargetOptions

        CPUTargetOptions.parse_as_flags(Flags(), {option: False})
    except Exception:
        log.debug("numba does not take the option %s, so the solver may be slower.", option, exc_info=True)
        return False
    return True


def _options(*, allocates: bool) -> dict[str, Any]:
    """Return the options that kernels and helpers are compiled with."""
    options: dict[str, Any] = {
        "error_model": "numpy",  # Division by zero gives infinity, and needs no check.
        # Sums may be reordered, which lets loops use vector instructions. The result is the same on every run.
        "fastmath": {"reassoc", "contract"},
    }
    private_options = {
        "_nrt": allocates,  # numba's runtime, which allocates arrays and counts references to them.
        "no_cfunc_wrapper": True,  # Nothing calls a kernel from C, so that entry point need not be compiled.
    }
    return options | {name: value for name, value in private_options.items() if _numba_accepts(name)}


def _compile(function: Function, *, allocates: bool) -> Function:
    compiled = numba.njit(nogil=True, **_options(allocates=allocates))(function)
    attach_cache(compiled, function)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Make a function that Python calls a compiled one. It is cached on disk, and releases the GIL."""
    return _compile(function, allocates=True)


def lean_kernel(function: Function) -> Function:
    """Make a `kernel` of a function that allocates no array, which then compiles faster."""
    return _compile(function, allocates=False)


def helper(function: Function) -> Function:
    """Let kernels call a function, which is compiled into them. Called from Python, it stays plain Python.

    It may not allocate an array, which spares hot loops the cost of reference counting.
    """
    return cast(Function, register_jitable(**_options(allocates=False))(function))


def inline_helper(function: Function) -> Function:
    """Make a `helper` whose body is always copied into its callers.

    A call passes seven words for each array, so it can cost more than a short loop over a named tuple of arrays.
    """
    return cast(Function, register_jitable(forceinline=True, **_options(allocates=False))(function))


class _CompileWatch:
    """Times numba's compiler lock, which is held both to compile and to load from the cache."""

    def __init__(self) -> None:
        self._finished_seconds = 0.0
        self._depth = 0  # The lock is taken again for each function that a kernel calls.
        self._began = 0.0

    def on_start(self, *_: Any, **__: Any) -> None:
        if self._depth == 0:
            self._began = time.perf_counter()
        self._depth += 1

    def on_end(self, *_: Any, **__: Any) -> None:
        if self._depth == 1:
            self._finished_seconds += time.perf_counter() - self._began
        self._depth -= 1

    def working_time(self) -> float:
        now = self._began if self._depth else time.perf_counter()
        return now - self._finished_seconds


class _Announcer:
    """Tells the user, once, that kernels are being compiled."""

    def __init__(self) -> None:
        self._has_announced = False

    def on_start(self, event: Any = None, *_: Any, **__: Any) -> None:
        # Every numba function in the process passes here. One that cannot be told to be ours gets no notice.
        with suppress(Exception):
            is_ours = event.data["dispatcher"].py_func.__module__.startswith("tallycard")
            if is_ours and not self._has_announced:
                self._has_announced = True
                log.warning("Compiling the solver for this machine. This happens once and takes a few seconds.")

    def on_end(self, *_: Any, **__: Any) -> None:
        """Do nothing, since only the start is news."""


def _listen(kind: str, observer: _CompileWatch | _Announcer) -> None:
    """Have numba call the observer at the start and end of each event of this kind, if it has such events."""
    try:
        from numba.core import event

        class Listener(event.Listener):
            on_start = observer.on_start
            on_end = observer.on_end

        event.register(kind, Listener())
    except Exception:
        log.debug("numba does not report the event %s.", kind, exc_info=True)


_watch = _CompileWatch()
_listen("numba:compiler_lock", _watch)
_listen("numba:compile", _Announcer())


def working_time() -> float:
    """Return the seconds on a clock that stands still while kernels compile.

    A time limit on this clock lets a first run find the same card as later ones.
    """
    return _watch.working_time()
