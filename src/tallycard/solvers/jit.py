"""Compilation of the kernels: cached, announced, and kept off the solver's clock."""

import hashlib
import logging
import re
import sys
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])
log = logging.getLogger(__name__)


# Sums may be reordered, which lets loops use vector instructions. The result is the same on every run.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"reassoc", "contract"}, "no_cfunc_wrapper": True}


@cache
def _source_and_imports(module: str) -> tuple[bytes, list[str]]:
    source = Path(str(sys.modules[module].__file__)).read_bytes()
    package = re.escape(module.partition(".")[0])
    return source, re.findall(rf"^from ({package}[\w.]*) import", source.decode(), re.MULTILINE)


def _sources_digest(module: str) -> str:
    """Of this module and all of its package that it imports from, however indirectly."""
    found = [module]
    for name in found:
        found += [other for other in _source_and_imports(name)[1] if other not in found]
    return hashlib.sha256(b"".join(_source_and_imports(name)[0] for name in found)).hexdigest()


class _Cache(FunctionCache):
    """numba's own notices changes only in the kernel's file, and not in a helper or a constant from another."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = _sources_digest(function.__module__)
        self._cache_file = IndexDataCacheFile(self.cache_path, self._impl.filename_base, stamp)


def kernel(function: Function, allocates: bool = True) -> Function:
    """A compiled function that Python calls. It releases the GIL."""
    options: dict[str, Any] = _OPTIONS | {"nogil": True, "_nrt": allocates}
    compiled = numba.njit(**options)(function)
    try:
        # numba caches beside the source or, where that is read-only, in the user's cache folder.
        compiled._cache = _Cache(function)
    except (RuntimeError, OSError):
        log.debug("No folder can hold the compiled solver. Set NUMBA_CACHE_DIR to keep it.")
    return cast(Function, compiled)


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
