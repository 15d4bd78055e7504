"""The folder that holds all state."""

import json
import logging
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from tallycard.errors import InputError
from tallycard.utils.files import write_text

log = logging.getLogger(__name__)
FORMAT_VERSION = 1


def check_name(name: str) -> str:
    """A job's name is also a file name and part of a models:/ address."""
    if not re.fullmatch(r"\w[\w-]{0,99}", name):
        raise InputError(f"{name!r} cannot be a name. Use up to 100 letters, digits, '-' and '_'.")
    return name


class Workspace:
    def __init__(self, root: str | os.PathLike[str], create: bool = True) -> None:
        self.root = Path(root).expanduser().resolve()
        self.data = self.root / "data"
        self.downloads = self.root / "downloads"
        self.prefect_home = self.root / "prefect"
        self._marker = self.root / "workspace.json"
        if re.search(r"[%?#]", str(self.root)):
            raise InputError(
                f"MLflow cannot work in {self.root}, whose path holds %, ? or #. Choose another --workspace."
            )
        if not create and not self._marker.is_file() and not os.environ.get("MLFLOW_TRACKING_URI"):
            raise InputError(f"There is no workspace at {root}. Give --workspace, or start with `tallycard run`.")
        try:
            (self.root / "locks").mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot use {root} as the workspace: {error.strerror}. Choose another --workspace."
            ) from None
        with self.lock("workspace"):
            if not self._marker.is_file():
                if [path.name for path in self.root.iterdir()] == ["locks"]:
                    write_text(self.root / ".gitignore", "*\n")
                write_text(self._marker, json.dumps({"format_version": FORMAT_VERSION, "id": uuid.uuid4().hex}))
        self.id = self._checked_id()

    def _checked_id(self) -> str:
        try:
            marker = json.loads(self._marker.read_bytes())
            if marker["format_version"] <= FORMAT_VERSION:
                return str(marker["id"])
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{self._marker} is damaged. Delete that one file; it will be made again.") from None
        raise InputError(f"The workspace {self.root} was made by a newer release. Upgrade tallycard.")

    def schema_file(self, name: str) -> Path:
        return self.root / "schemas" / f"{name}.yaml"

    def card_file(self, name: str, fingerprint: str) -> Path:
        return self.root / "cards" / name / f"{fingerprint[:12]}.json"

    @contextmanager
    def lock(self, name: str, waiting_for: str | None = None) -> Iterator[None]:
        """The operating system frees the lock when its holder dies, so none is ever left behind."""
        lock = FileLock(self.root / "locks" / f"{name}.lock")
        try:
            lock.acquire(timeout=0.5)
        except Timeout:
            if waiting_for:
                log.info("Waiting for %s to finish.", waiting_for)
            lock.acquire()
        try:
            yield
        finally:
            lock.release()

    def is_locked(self, name: str) -> bool:
        try:
            with FileLock(self.root / "locks" / f"{name}.lock", timeout=0):
                return False
        except Timeout:
            return True

    def running_addresses(self) -> dict[str, str]:
        """Those that `tallycard up` serves for this workspace, if it is running."""
        try:
            addresses = json.loads((self.root / "up.json").read_bytes())
        except (OSError, ValueError):
            return {}
        return addresses if self.is_locked("up") else {}
