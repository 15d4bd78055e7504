"""Keeps compiled kernels on disk, and never loads one whose source has changed.

numba's own cache notices a change only in the kernel's file, and not in a helper or a constant from another. So each
entry is filed here under a digest of all the source that the kernel can reach, as well as under its signature.

That needs private parts of numba, which any release may change. Whatever goes wrong with them, the kernel is compiled
afresh. It cannot be stale, because an entry is only ever looked up by its digest.
"""

import hashlib
import logging
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

log = logging.getLogger(__name__)


@cache
def _source_and_imports(module: str) -> tuple[bytes, list[str]]:
    """Return a module's source, and the modules of its own package from which it imports names.

    Only `from package.module import name` at the top level is followed, so kernels must import in that form.
    """
    source = Path(str(sys.modules[module].__file__)).read_bytes()
    package = re.escape(module.partition(".")[0])
    return source, re.findall(rf"^from ({package}[\w.]*) import", source.decode(), re.MULTILINE)


def _sources_digest(module: str) -> str:
    """Return a hash of this module and of every module of its package that it imports from, however indirectly."""
    digest = hashlib.sha256()
    reached = [module]
    for name in reached:  # The list grows as it is read.
        source, imports = _source_and_imports(name)
        digest.update(source)
        reached += [other for other in imports if other not in reached]
    return digest.hexdigest()


class _DigestCache:
    """Stands between a compiled function and numba's disk cache. It adds the digest to each key, and absorbs faults."""

    def __init__(self, disk_cache: Any, null_cache: Any, digest: str) -> None:
        self._disk_cache = disk_cache
        self._null_cache = null_cache
        self._digest = digest

    def load_overload(self, signature: Any = None, *args: Any, **kwargs: Any) -> Any:
        """Return the kernel that was saved for this signature and source, or None to have numba compile it."""
        return self._ask_disk("load_overload", signature, *args, **kwargs)

    def save_overload(self, signature: Any = None, *args: Any, **kwargs: Any) -> None:
        """Save a kernel that was just compiled, if that can be done."""
        self._ask_disk("save_overload", signature, *args, **kwargs)

    def _ask_disk(self, method: str, signature: Any, /, *args: Any, **kwargs: Any) -> Any:
        if signature is None:  # numba passed it under some other name, so the digest cannot be joined to it.
            return None
        try:
            return getattr(self._disk_cache, method)((self._digest, signature), *args, **kwargs)
        except Exception:
            log.debug("The cache of the compiled solver failed, and is emptied.", exc_info=True)
            # Its index may be unreadable, or may point to an old file that a failed write did not replace.
            with suppress(Exception):
                self._disk_cache.flush()
            return None

    def __getattr__(self, name: str) -> Any:
        """Answer anything else as a function with no cache would, so that no request skips the digest."""
        return getattr(self._null_cache, name)


def attach_cache(compiled: Any, function: Callable[..., Any]) -> None:
    """Give the `compiled` form of a function a disk cache, or leave it with none if that cannot be done.

    numba caches beside the source or, where that is read-only, in the user's cache folder.
    """
    try:
        from numba.core.caching import FunctionCache

        digest = _sources_digest(function.__module__)
        compiled._cache = _DigestCache(FunctionCache(function), null_cache=compiled._cache, digest=digest)
    except Exception:
        log.debug("The compiled solver cannot be kept. If no folder can hold it, set NUMBA_CACHE_DIR.", exc_info=True)
