"""The folder that holds all state, and the locks that let several processes share it."""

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

# How long a process waits for a lock before it says that it is waiting. A round guess at what nobody notices.
_SILENT_WAIT_SECONDS = 0.5

# How much of a run's fingerprint names its card's file. Twelve is the usual length of a short hash.
_FINGERPRINT_DIGITS = 12


def check_name(name: str) -> str:
    """Return a job's name if it can also be a file name and part of a models:/ address, or else refuse it."""
    if not re.fullmatch(r"\w[\w-]{0,99}", name):
        raise InputError(f"{name!r} cannot be a name. Use up to 100 letters, digits, '-' and '_'.")
    return name


class Workspace:
    """The folder with the tables, schemas, cards, job states and locks, and the databases of MLflow and Prefect.

    With `create=False` it must exist already, unless the models are kept on a team's MLflow server.
    """

    def __init__(self, root: str | os.PathLike[str], create: bool = True) -> None:
        self.root = Path(root).expanduser().resolve()
        self.data = self.root / "data"
        self.downloads = self.root / "downloads"
        self.logs = self.root / "logs"
        self.prefect_home = self.root / "prefect"
        self.addresses_file = self.root / "up.json"  # Where `tallycard up` lists its servers.
        self._locks = self.root / "locks"
        self._marker = self.root / "workspace.json"

        if re.search(r"[%?#]", str(self.root)):
            raise InputError(
                f"MLflow cannot work in {self.root}, whose path holds %, ? or #. Choose another --workspace."
            )
        if not create and not self._marker.is_file() and not os.environ.get("MLFLOW_TRACKING_URI"):
            raise InputError(f"There is no workspace at {root}. Give --workspace, or start with `tallycard run`.")
        try:
            self._locks.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot use {root} as the workspace: {error.strerror}. Choose another --workspace."
            ) from None
        with self.lock("workspace"):
            if not self._marker.is_file():
                self._mark_as_workspace()
        self.id = self._checked_id()

    def _mark_as_workspace(self) -> None:
        # A folder that holds files of the user's own must not be hidden from git.
        was_empty = list(self.root.iterdir()) == [self._locks]
        if was_empty:
            write_text(self.root / ".gitignore", "*\n")
        write_text(self._marker, json.dumps({"format_version": FORMAT_VERSION, "id": uuid.uuid4().hex}))

    def _checked_id(self) -> str:
        """Return the workspace's ID, unless its marker is damaged or has a format that this release cannot read."""
        try:
            marker = json.loads(self._marker.read_bytes())
            if marker["format_version"] <= FORMAT_VERSION:
                return str(marker["id"])
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{self._marker} is damaged. Delete that one file; it will be made again.") from None
        raise InputError(f"The workspace {self.root} was made by a newer release. Upgrade tallycard.")

    def schema_file(self, name: str) -> Path:
        """Return where a job's inferred schema is kept."""
        return self.root / "schemas" / f"{name}.yaml"

    def card_file(self, name: str, fingerprint: str) -> Path:
        """Return where a run keeps its card, which is then safe even if MLflow fails."""
        return self.root / "cards" / name / f"{fingerprint[:_FINGERPRINT_DIGITS]}.json"

    def scored_folder(self, name: str) -> Path:
        """Return where a job remembers the rows that it has scored."""
        return self.root / "scored" / name

    def _file_lock(self, name: str) -> FileLock:
        return FileLock(self._locks / f"{name}.lock")

    @contextmanager
    def lock(self, name: str, waiting_for: str | None = None) -> Iterator[None]:
        """Hold the lock with this name, waiting for as long as it takes. `waiting_for` names its holder in the log.

        The operating system frees a lock when its holder dies, so none is ever left behind.
        """
        lock = self._file_lock(name)
        try:
            lock.acquire(timeout=_SILENT_WAIT_SECONDS)
        except Timeout:
            if waiting_for:
                log.info("Waiting for %s to finish.", waiting_for)
            lock.acquire()
        try:
            yield
        finally:
            lock.release()

    def is_locked(self, name: str) -> bool:
        """Say whether any process, this one included, holds the lock with this name."""
        try:
            with self._file_lock(name).acquire(timeout=0):
                return False
        except Timeout:
            return True

    def running_addresses(self) -> dict[str, str]:
        """Return the addresses that `tallycard up` serves for this workspace, or none if it is not running."""
        try:
            addresses = json.loads(self.addresses_file.read_bytes())
        except (OSError, ValueError):
            return {}
        # A killed `up` leaves its file behind, but not its lock.
        return addresses if self.is_locked("up") else {}
