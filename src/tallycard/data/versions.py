"""Keeps every table that a run used in a DVC repository of its own, and finds it again by its hash."""

import hashlib
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock

from tallycard.data.canonical import write_csv
from tallycard.errors import InputError, ServiceError
from tallycard.utils.files import replacing, write_text
from tallycard.utils.secrets import without_password
from tallycard.utils.telemetry import quiet_libraries

# The cache is the folder's own, since another project's `dvc gc` would clear our tables out of a shared one.
_SETTINGS = """\
[core]
    no_scm = true
    analytics = false
    check_update = false
[cache]
    dir = cache
"""

_OWN_CACHE = ".dvc/cache/files/md5"

# A hash is all that a pointer file needs.
_POINTER = """\
outs:
- md5: '{md5}'
  hash: md5
  path: {md5}.csv
"""


def write_canonical(frame: pd.DataFrame, path: Path) -> str:
    """Write the one CSV form that tables are hashed in, and return its MD5, which is DVC's hash of it."""
    with replacing(path) as scratch:
        write_csv(frame, scratch)
    return file_md5(path)


def file_md5(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, lambda: hashlib.md5(usedforsecurity=False)).hexdigest()


class DataVersions:
    """The tables that are stored in one folder.

    Each has its own pointer file, HASH.csv.dvc, so `dvc push` sends all and `dvc gc` keeps all.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def has(self, md5: str) -> bool:
        """Return whether the folder has a pointer to this table."""
        return self._pointer(md5).is_file()

    def add(self, frame: pd.DataFrame, remote: str | None = None) -> str:
        """Store a table, send it to `remote` if one is given, and return its hash."""
        with self._turn():
            incoming = self.folder / "incoming.csv"
            md5 = write_canonical(frame, incoming)
            if not remote and self._has_whole_pointer(md5) and self._in_own_cache(md5):
                incoming.unlink()
                return md5
            with self._repository(remote) as repository:
                table = incoming.replace(self.folder / f"{md5}.csv")
                repository.add(os.fspath(table))
                table.unlink()  # The cache holds it now.
                if remote:
                    self._push(repository, md5)
        return md5

    def restore(self, md5: str, out: Path, remote: str | None = None) -> None:
        """Write a stored table to `out`: from the cache, or else from `remote` or the folder's default remote."""
        with self._turn():
            cached = self._in_own_cache(md5) or self._found_by_dvc(md5, remote)
            with replacing(out) as scratch:
                shutil.copyfile(cached, scratch)

    def _in_own_cache(self, md5: str) -> Path | None:
        """Return a table's file if it is sound and in DVC's usual place. That spares loading DVC, which is slow."""
        cached = self.folder / _OWN_CACHE / md5[:2] / md5[2:]
        return cached if cached.is_file() and file_md5(cached) == md5 else None

    def _found_by_dvc(self, md5: str, remote: str | None) -> Path:
        with self._repository(remote) as repository:
            cached = Path(repository.cache.local.oid_to_path(md5))
            remote_error = None
            if not cached.is_file() and repository.config["core"].get("remote"):
                remote_error = self._fetch(repository, md5, cached)
            if not cached.is_file():
                raise self._absent(md5, remote_error)
            if file_md5(cached) != md5:
                raise InputError(f"The stored table {md5} is damaged. Restore {self.folder} from a backup.")
            return cached

    def _has_whole_pointer(self, md5: str) -> bool:
        return self.has(md5) and "path:" in self._pointer(md5).read_text()

    def _pointer(self, md5: str) -> Path:
        return self.folder / f"{md5}.csv.dvc"

    def _push(self, repository: Any, md5: str) -> None:
        try:
            repository.push([os.fspath(self._pointer(md5))])
        except Exception as error:  # Each kind of remote has errors of its own.
            raise ServiceError(
                f"The table could not be sent to the DVC remote: {without_password(error)}. Check data.remote."
            ) from None

    def _fetch(self, repository: Any, md5: str, cached: Path) -> Exception | None:
        """Try to fetch a table from the remote into the cache, and return the remote's error if it gave one."""
        pointer = self._pointer(md5)
        is_new = not self.has(md5)
        if is_new:
            write_text(pointer, _POINTER.format(md5=md5))
        remote_error = None
        try:
            repository.fetch([os.fspath(pointer)])
        except Exception as error:  # Each kind of remote has errors of its own.
            remote_error = error
        if is_new and not cached.is_file():
            pointer.unlink()
        return remote_error

    def _absent(self, md5: str, remote_error: Exception | None) -> InputError:
        cause = "" if remote_error is None else f" (the remote said: {without_password(remote_error)})"
        return InputError(
            f"The table {md5} is not in {self.folder}. Where it was trained on, run `dvc push` in the workspace's "
            f"data folder. Then restore it here with --remote URL{cause}."
        )

    @contextmanager
    def _turn(self) -> Iterator[None]:
        """Make other tallycard processes wait while the block lasts."""
        self.folder.mkdir(parents=True, exist_ok=True)
        with FileLock(self.folder.with_suffix(".lock")):
            yield

    @contextmanager
    def _repository(self, remote: str | None = None) -> Iterator[Any]:
        """Open the DVC repository, making it if need be. Call this within `_turn`."""
        quiet_libraries()
        from dvc.exceptions import DvcException
        from dvc.lock import LockError
        from dvc.repo import Repo

        self._initialise()
        try:
            with Repo(str(self.folder), config=self._overrides(remote)) as repository:
                with repository.lock:
                    self._clear_leftovers()
                yield repository
        except LockError:
            raise ServiceError(
                f"Another DVC command is at work in {self.folder}. Try again when it has finished."
            ) from None
        except (DvcException, PermissionError, NotADirectoryError) as error:
            raise ServiceError(
                f"DVC failed in {self.folder}: {without_password(error)}. Check `dvc config --list --show-origin` "
                "there. If a shared cache is at fault, `dvc cache dir .dvc/cache` gives the folder its own."
            ) from error

    def _initialise(self) -> None:
        """Write DVC's settings unless they are there. That is all of `dvc init --no-scm`, in one atomic step.

        What a person has set already, such as a remote, is kept.
        """
        from configobj import ConfigObj  # DVC's own reader of this file.

        path = self.folder / ".dvc" / "config"
        own_text = path.read_text() if path.is_file() else ""
        if "analytics" not in own_text:
            settings = ConfigObj(own_text.splitlines())
            settings.merge(ConfigObj(_SETTINGS.splitlines()))
            write_text(path, "\n".join(settings.write()) + "\n")

    def _overrides(self, remote: str | None) -> dict[str, Any]:
        """Return the settings that hold for this call alone. DVC's own bookkeeping is kept inside the folder."""
        core = {"site_cache_dir": str(self.folder / ".dvc" / "tmp" / "site")}
        if not remote:
            return {"core": core}
        return {"core": core | {"remote": "given"}, "remote": {"given": {"url": remote}}}

    def _clear_leftovers(self) -> None:
        """Delete DVC's record of busy files, and half-written pointers. Under both locks, a killed run left them."""
        (self.folder / ".dvc" / "tmp" / "rwlock").unlink(missing_ok=True)
        for pointer in self.folder.glob("*.dvc"):
            if pointer.is_file() and "path:" not in pointer.read_text():
                pointer.unlink()
