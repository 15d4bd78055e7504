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
# Where MLflow stores absolute addresses of artifacts.
_LOCATIONS = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)


def local_uri(workspace: Workspace) -> str:
    return f"sqlite:///{(workspace.root / 'mlflow.db').as_posix()}"


def tracking_uri(workspace: Workspace) -> str:
    uri = os.environ.get("MLFLOW_TRACKING_URI") or local_uri(workspace)
    # A relative path would mean another file to a child that starts elsewhere, and hide that it is the workspace's own.
    path = uri.removeprefix("sqlite:///")
    return uri if path == uri or "?" in path else f"sqlite:///{Path(path).resolve().as_posix()}"


def artifact_root(workspace: Workspace) -> str:
    return (workspace.root / "artifacts").as_uri()


def _create(database: Path, artifacts: str) -> None:
    """Built under another name, because a half-made database could never be opened again."""
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    with replacing(database) as scratch:
        SqlAlchemyStore(f"sqlite:///{scratch.as_posix()}", artifacts).engine.dispose()


def _upgrade(database: Path) -> None:
    """A new MLflow refuses an old database. Its migration can fail halfway, so it runs on a copy."""
    log.info("Bringing MLflow's database up to MLflow %s.", version("mlflow"))
    with replacing(database) as scratch:
        with closing(sqlite3.connect(database, timeout=60)) as old, closing(sqlite3.connect(scratch)) as copy:
            old.backup(copy)
        command = [sys.executable, "-P", "-m", "mlflow", "db", "upgrade", f"sqlite:///{scratch.as_posix()}"]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode:
            cause = done.stderr.strip().rpartition("\n")[2]
            raise ServiceError(
                f"MLflow {version('mlflow')} cannot take over {database}, which is unchanged ({cause}). "
                "If a newer MLflow wrote it, upgrade MLflow."
            )


def _follow_move(database: Path, artifacts: str) -> None:
    """The experiments' addresses show where the workspace used to be."""
    with closing(sqlite3.connect(database, timeout=60)) as connection, connection:
        locations = connection.execute("SELECT artifact_location FROM experiments ORDER BY experiment_id").fetchall()
        roots = (re.fullmatch(r"(file:.*/artifacts)/(0|runs/[^/]+)", str(location)) for (location,) in locations)
        if (old := next((root[1] for root in roots if root), artifacts)) == artifacts:
            return
        log.info("The workspace has moved. Pointing MLflow's records at the new place.")
        for table, column in _LOCATIONS:
            connection.execute(
                f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                f"WHERE substr({column}, 1, length(:old)) = :old",
                {"old": old + "/", "new": artifacts + "/"},
            )


def prepare_local_store(workspace: Workspace) -> None:
    database, stamp = workspace.root / "mlflow.db", workspace.root / "mlflow.version"
    with workspace.lock("mlflow"):
        is_current = stamp.is_file() and stamp.read_text() == version("mlflow")
        if not database.is_file() or not database.stat().st_size:
            _create(database, artifact_root(workspace))
        elif not is_current:
            _upgrade(database)
        if not is_current:
            write_text(stamp, version("mlflow"))
        _follow_move(database, artifact_root(workspace))


@contextmanager
def open_store(workspace: Workspace) -> Iterator["MlflowClient"]:
    """A client whose failures, inside the block, become one clear error."""
    import mlflow
    from mlflow.exceptions import MlflowException
    from requests import RequestException
    from sqlalchemy.exc import DBAPIError

    uri = tracking_uri(workspace)
    if re.match(r"file:|[^:]*$", uri) and uri != "databricks":
        raise InputError(
            f"MLFLOW_TRACKING_URI is the folder {uri!r}. Use a server, or a database such as sqlite:///mlflow.db."
        )
    try:
        if uri == local_uri(workspace):
            prepare_local_store(workspace)
        yield mlflow.MlflowClient(uri, os.environ.get("MLFLOW_REGISTRY_URI") or uri)
    except (MlflowException, RequestException, DBAPIError, sqlite3.Error) as error:
        cause = str(error).splitlines()[0]
        if "Max retries exceeded" in cause or "timeout" in cause.lower():
            cause = f"no usable answer after {int(os.environ['MLFLOW_HTTP_REQUEST_MAX_RETRIES']) + 1} tries"
        fix = "Check that it is up, and that MLFLOW_TRACKING_URI is right."
        if uri == local_uri(workspace):
            fix = "Check that the disk has room and the workspace can be written."
        raise ServiceError(without_password(f"MLflow at {uri} failed: {cause}. {fix}")) from error


def check_store(workspace: Workspace) -> None:
    with open_store(workspace) as client:
        client.search_experiments(max_results=1)


def run_address(workspace: Workspace, run_id: str, among_others: bool = False) -> str:
    """The run's page, or its experiment's: in the UI that is running, on the team's server, or under `tallycard up`."""
    uri, ui = tracking_uri(workspace), workspace.running_addresses().get("mlflow")
    base = re.sub("//[^/]*@", "//", ui or (uri if uri.startswith("http") else "http://127.0.0.1:5000"))
    with open_store(workspace) as client:
        experiment = client.get_run(run_id).info.experiment_id
    # Without the query, a new browser opens on MLflow's pages for language models, whatever the experiment's kind.
    page = "runs" if among_others else f"runs/{run_id}"
    return f"{base.rstrip('/')}/#/experiments/{experiment}/{page}?workflowType=machine_learning"
