import os
import socket
import tempfile

import pytest

# Prefect reads its settings on import, so the address is chosen before any test module loads.
with socket.socket() as probe:
    probe.bind(("127.0.0.1", 0))
    PREFECT_PORT = probe.getsockname()[1]
PREFECT_FOLDER = tempfile.TemporaryDirectory(prefix="tallycard-tests-")
os.environ["PREFECT_API_URL"] = f"http://127.0.0.1:{PREFECT_PORT}/api"
os.environ["PREFECT_HOME"] = f"{PREFECT_FOLDER.name}/prefect"
os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "CRITICAL"
for name in ("MLFLOW_TRACKING_URI", "MLFLOW_REGISTRY_URI", "TALLYCARD_MIRROR", "PYTHONDONTWRITEBYTECODE"):
    os.environ.pop(name, None)

from databases import duckdb_database, mariadb_database, postgres_database, spark_database, sqlite_database  # noqa: E402, F401  (fixtures)
from support import SHARED, Finished  # noqa: E402

import tallycard.pipeline  # noqa: E402, F401  (turns telemetry off)


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("the real tables in ../shared/data are absent")
    return SHARED


@pytest.fixture
def mirror(shared, monkeypatch):
    monkeypatch.setenv("TALLYCARD_MIRROR", str(shared / "uci"))


@pytest.fixture(scope="session")
def prefect_server():
    """One real server for all the flows of a test process, reached as a team's server would be."""
    from tallycard.jobs.workspace import Workspace
    from tallycard.pipeline.services.servers import flush_prefect, own_prefect

    with own_prefect(Workspace(PREFECT_FOLDER.name), PREFECT_PORT, False, lambda: None):
        yield
        flush_prefect()


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs the command in this process, in an empty folder, and checks its exit code."""
    from tallycard.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*words, code=0):
        capsys.readouterr()
        returned = main([str(word) for word in words])
        out, err = capsys.readouterr()
        assert returned == code, err
        return Finished(out, err)

    return run


@pytest.fixture(scope="session")
def empty_workspace(tmp_path_factory):
    from tallycard.jobs.workspace import Workspace
    from tallycard.tracking.store import prepare_local_store

    workspace = Workspace(tmp_path_factory.mktemp("empty"))
    prepare_local_store(workspace)
    return workspace.root


@pytest.fixture
def flows(cli, prefect_server, empty_workspace, tmp_path):
    """`cli` with Prefect running. Copying a workspace spares each test the making of MLflow's database."""
    import shutil

    shutil.copytree(empty_workspace, tmp_path / "workspace")
    return cli


def pytest_collection_modifyitems(items):
    for item in items:
        if {"prefect_server", "browser"} & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)
