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
from tallycard.errors import InputError
from tallycard.utils.files import replacing
from tallycard.utils.telemetry import quiet_libraries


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

    @contextmanager
    def _repository(self) -> Iterator[Any]:
        quiet_libraries()
        from dvc.repo import Repo

        self.folder.mkdir(parents=True, exist_ok=True)
        with FileLock(self.folder.with_suffix(".lock")):
            settings = self.folder / ".dvc" / "config"
            if not settings.is_file() or "analytics" not in settings.read_text():
                settings.parent.mkdir(exist_ok=True)
                with replacing(settings) as scratch:  # All that `dvc init --no-scm` needs, in one atomic step.
                    scratch.write_text("[core]\n    no_scm = true\n    analytics = false\n    check_update = false\n")
            # Under our lock, any of these is a leftover from a killed run.
            (self.folder / ".dvc" / "tmp" / "rwlock").unlink(missing_ok=True)
            for pointer in self.folder.glob("*.dvc"):
                if pointer.is_file() and "path:" not in pointer.read_text():
                    pointer.unlink()
            site_cache = {"core": {"site_cache_dir": str(self.folder / ".dvc" / "tmp" / "site")}}
            with Repo(str(self.folder), config=site_cache) as repository:
                yield repository

    def add(self, frame: pd.DataFrame) -> str:
        with self._repository() as repository:
            incoming = self.folder / "incoming.csv"
            md5 = write_canonical(frame, incoming)
            table = incoming.replace(self.folder / f"{md5}.csv")
            repository.add(os.fspath(table))
            table.unlink()  # The cache holds it now.
        return md5

    def restore(self, md5: str, out: Path) -> None:
        table = self.folder / f"{md5}.csv"
        absent = (
            f"The table {md5} is not in {self.folder}. Use the workspace of that run, or `dvc pull` in that folder."
        )
        if not table.with_suffix(".csv.dvc").is_file():
            raise InputError(absent)
        with self._repository() as repository:
            from dvc.exceptions import DvcException

            try:
                repository.checkout([os.fspath(table.with_suffix(".csv.dvc"))], force=True)
            except DvcException:
                raise InputError(absent) from None
            if file_md5(table) != md5:
                raise InputError(f"The stored table {md5} is damaged. Restore {self.folder} from a backup.")
            with replacing(out) as scratch:
                shutil.copyfile(table, scratch)
            table.unlink()
