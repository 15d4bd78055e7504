"""Every table that a run used, kept in a DVC repository of its own and found again by its hash."""

import hashlib
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock

from tallycard.card.question import number_text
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


def write_canonical(frame: pd.DataFrame, path: Path) -> str:
    """Write the one CSV form that tables are hashed in, and return its MD5, which is DVC's hash of it."""
    with replacing(path) as scratch:
        frame.to_csv(
            scratch, index=False, lineterminator="\n", float_format=lambda number: number_text(float(str(number)))
        )
    return file_md5(path)


def file_md5(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, lambda: hashlib.md5(usedforsecurity=False)).hexdigest()


class DataVersions:
    """Each version has its own pointer file, HASH.csv.dvc, so `dvc push` sends all and `dvc gc` keeps all."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def _pointer(self, md5: str) -> Path:
        return self.folder / f"{md5}.csv.dvc"

    def has(self, md5: str) -> bool:
        return self._pointer(md5).is_file()

    @contextmanager
    def _repository(self, remote: str | None = None) -> Iterator[Any]:
        quiet_libraries()
        from dvc.exceptions import DvcException
        from dvc.lock import LockError
        from dvc.repo import Repo

        self.folder.mkdir(parents=True, exist_ok=True)
        with FileLock(self.folder.with_suffix(".lock")):
            settings = self.folder / ".dvc" / "config"
            if not settings.is_file() or "analytics" not in settings.read_text():
                write_text(settings, _SETTINGS)  # All that `dvc init --no-scm` needs, in one atomic step.
            config: dict[str, Any] = {"core": {"site_cache_dir": str(self.folder / ".dvc" / "tmp" / "site")}}
            if remote:
                config["core"]["remote"], config["remote"] = "given", {"given": {"url": remote}}
            try:
                with Repo(str(self.folder), config=config) as repository:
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

    def _clear_leftovers(self) -> None:
        """Under both locks, any of these is from a killed run."""
        (self.folder / ".dvc" / "tmp" / "rwlock").unlink(missing_ok=True)
        for pointer in self.folder.glob("*.dvc"):
            if pointer.is_file() and "path:" not in pointer.read_text():
                pointer.unlink()

    def add(self, frame: pd.DataFrame) -> str:
        with self._repository() as repository:
            incoming = self.folder / "incoming.csv"
            md5 = write_canonical(frame, incoming)
            table = incoming.replace(self.folder / f"{md5}.csv")
            repository.add(os.fspath(table))
            table.unlink()  # The cache holds it now.
        return md5

    def restore(self, md5: str, out: Path, remote: str | None = None) -> None:
        """From the cache, or else from `remote` or the folder's own. A hash is all that a pointer needs."""
        absent = (
            f"The table {md5} is not in {self.folder}. Where it was trained on, run `dvc push` in the workspace's "
            "data folder. Then restore it here with --remote URL"
        )
        with self._repository(remote) as repository:
            stored = Path(repository.cache.local.oid_to_path(md5))
            if not stored.is_file() and repository.config["core"].get("remote"):
                pointer, known = self._pointer(md5), self.has(md5)
                if not known:
                    write_text(pointer, f"outs:\n- md5: '{md5}'\n  hash: md5\n  path: {md5}.csv\n")
                try:
                    repository.fetch([os.fspath(pointer)])
                except Exception as error:  # Each kind of remote has errors of its own.
                    absent += f" (the remote said: {without_password(error)})"
                if not (known or stored.is_file()):
                    pointer.unlink()
            if not stored.is_file():
                raise InputError(f"{absent}.")
            if file_md5(stored) != md5:
                raise InputError(f"The stored table {md5} is damaged. Restore {self.folder} from a backup.")
            with replacing(out) as scratch:
                shutil.copyfile(stored, scratch)
