"""Opens MLflow: the team's server if MLFLOW_TRACKING_URI is set, or else the workspace's SQLite file."""

import logging
import os
import re
import sqlite3
import subprocess
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

from tallycard.errors import InputError, ServiceError
from tallycard.jobs.workspace import Workspace
from tallycard.utils.files import replacing, write_text
from tallycard.utils.secrets import without_password

if TYPE_CHECKING:
    from mlflow import MlflowClient

log = logging.getLogger(__name__)

# Where MLflow's UI is served, by MLflow's own default and by that of `tallycard up`.
DEFAULT_UI_ADDRESS = "http://127.0.0.1:5000"

# How long to wait while another process writes the SQLite file. A round guess, well over any write of ours.
_SQLITE_WAIT_SECONDS = 60

# The tables and columns in which MLflow stores absolute addresses of artifacts.
_ADDRESS_COLUMNS = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)


def _sqlite_uri(database: Path) -> str:
    return f"sqlite:///{database.as_posix()}"


def _local_database(workspace: Workspace) -> Path:
    return workspace.root / "mlflow.db"


def local_uri(workspace: Workspace) -> str:
    """Return the address of the workspace's own MLflow database."""
    return _sqlite_uri(_local_database(workspace))


def tracking_uri(workspace: Workspace) -> str:
    """Return the address of the MLflow store in use: MLFLOW_TRACKING_URI, or else the workspace's own."""
    uri = os.environ.get("MLFLOW_TRACKING_URI") or local_uri(workspace)
    is_plain_file = uri.startswith("sqlite:///") and "?" not in uri
    if not is_plain_file:
        return uri
    # A relative path would mean another file to a child that starts elsewhere, and hide that it is the workspace's own.
    return _sqlite_uri(Path(uri.removeprefix("sqlite:///")).resolve())


def artifact_root(workspace: Workspace) -> str:
    """Return the address of the workspace's folder of artifacts."""
    return (workspace.root / "artifacts").as_uri()


def _connect(database: Path) -> closing[sqlite3.Connection]:
    return closing(sqlite3.connect(database, timeout=_SQLITE_WAIT_SECONDS))


def _create(database: Path, artifacts: str) -> None:
    """Create MLflow's database. It is built under another name, because a half-made one could never be opened."""
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    with replacing(database) as scratch:
        SqlAlchemyStore(_sqlite_uri(scratch), artifacts).engine.dispose()


def _upgrade(database: Path) -> None:
    """Migrate the database to the installed MLflow. A migration can fail halfway, so it runs on a copy."""
    log.info("Bringing MLflow's database up to MLflow %s.", version("mlflow"))
    with replacing(database) as scratch:
        with _connect(database) as original, _connect(scratch) as copy:
            original.backup(copy)
        command = [sys.executable, "-P", "-m", "mlflow", "db", "upgrade", _sqlite_uri(scratch)]
        migration = subprocess.run(command, capture_output=True, text=True, check=False)
        if migration.returncode:
            _, _, last_line = migration.stderr.strip().rpartition("\n")
            raise ServiceError(
                f"MLflow {version('mlflow')} cannot take over {database}, which is unchanged ({last_line}). "
                "If a newer MLflow wrote it, upgrade MLflow."
            )


def _recorded_artifact_root(connection: sqlite3.Connection) -> str | None:
    """Return the workspace's folder of artifacts as the oldest experiment that uses it has it recorded."""
    locations = connection.execute("SELECT artifact_location FROM experiments ORDER BY experiment_id").fetchall()
    for (location,) in locations:
        # The default experiment is at ROOT/0, and each of ours at ROOT/runs/NAME.
        if found := re.fullmatch(r"(?P<root>file:.*/artifacts)/(0|runs/[^/]+)", str(location)):
            return found["root"]
    return None


def _follow_move(database: Path, artifacts: str) -> None:
    """Point MLflow's records at this folder of artifacts, if the workspace has moved since they were written."""
    with _connect(database) as connection, connection:
        recorded = _recorded_artifact_root(connection)
        if recorded is None or recorded == artifacts:
            return
        log.info("The workspace has moved. Pointing MLflow's records at the new place.")
        for table, column in _ADDRESS_COLUMNS:
            connection.execute(
                f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                f"WHERE substr({column}, 1, length(:old)) = :old",
                {"old": recorded + "/", "new": artifacts + "/"},
            )


def prepare_local_store(workspace: Workspace) -> None:
    """Create the workspace's MLflow database, or bring it up to the installed MLflow and the workspace's place."""
    database = _local_database(workspace)
    version_file = workspace.root / "mlflow.version"
    with workspace.lock("mlflow"):
        exists = database.is_file() and database.stat().st_size > 0
        is_current = version_file.is_file() and version_file.read_text() == version("mlflow")
        if not exists:
            _create(database, artifact_root(workspace))
        elif not is_current:
            _upgrade(database)
        if not is_current:
            write_text(version_file, version("mlflow"))
        _follow_move(database, artifact_root(workspace))


def _is_folder(uri: str) -> bool:
    """Say whether an address names one of MLflow's old stores of plain files."""
    has_scheme = ":" in uri or uri == "databricks"
    return uri.startswith("file:") or not has_scheme


def _failure_message(error: Exception, uri: str, *, is_local: bool) -> str:
    cause = str(error).splitlines()[0]
    if "Max retries exceeded" in cause or "timeout" in cause.lower():
        tries = int(os.environ["MLFLOW_HTTP_REQUEST_MAX_RETRIES"]) + 1
        cause = f"no usable answer after {tries} tries"
    if is_local:
        fix = "Check that the disk has room and the workspace can be written."
    else:
        fix = "Check that it is up, and that MLFLOW_TRACKING_URI is right."
    return without_password(f"MLflow at {uri} failed: {cause}. {fix}")


@contextmanager
def open_store(workspace: Workspace) -> Iterator["MlflowClient"]:
    """Yield an MLflow client. Any failure of the store inside the block becomes one clear `ServiceError`."""
    import mlflow
    from mlflow.exceptions import MlflowException
    from requests import RequestException
    from sqlalchemy.exc import DBAPIError

    uri = tracking_uri(workspace)
    if _is_folder(uri):
        raise InputError(
            f"MLFLOW_TRACKING_URI is the folder {uri!r}. Use a server, or a database such as sqlite:///mlflow.db."
        )
    is_local = uri == local_uri(workspace)
    try:
        if is_local:
            prepare_local_store(workspace)
        yield mlflow.MlflowClient(uri, registry_uri=os.environ.get("MLFLOW_REGISTRY_URI") or uri)
    except (MlflowException, RequestException, DBAPIError, sqlite3.Error) as error:
        raise ServiceError(_failure_message(error, uri, is_local=is_local)) from error


def check_store(workspace: Workspace) -> None:
    """Raise an error unless the store answers."""
    with open_store(workspace) as client:
        client.search_experiments(max_results=1)


def _ui_address(workspace: Workspace) -> str:
    """Return where MLflow's UI is: under a running `tallycard up`, on the team's server, or where `up` would put it."""
    if served := workspace.running_addresses().get("mlflow"):
        return served
    uri = tracking_uri(workspace)
    return uri if uri.startswith("http") else DEFAULT_UI_ADDRESS


def run_address(workspace: Workspace, run_id: str, among_others: bool = False) -> str:
    """Return a link to a run's page or, with `among_others`, to its experiment's table of runs."""
    without_login = re.sub("//[^/]*@", "//", _ui_address(workspace)).rstrip("/")
    with open_store(workspace) as client:
        experiment = client.get_run(run_id).info.experiment_id
    page = "runs" if among_others else f"runs/{run_id}"
    # Without the query, a new browser opens on MLflow's pages for language models, whatever the experiment's kind.
    return f"{without_login}/#/experiments/{experiment}/{page}?workflowType=machine_learning"
