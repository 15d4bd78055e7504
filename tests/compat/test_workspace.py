"""What a release stored must open in every later one. The files in stored/ are never made again."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import mlflow
import pandas as pd
import pytest
from alembic import command
from mlflow.store.db.utils import _get_alembic_config
from support import ROOT, aliases, patients, write_job

from tallycard import Scorecard


@pytest.fixture
def stored(cli, prefect_server):
    """Two versions of `clinic`, trained on the two tables beside the workspace. Version 2 is the champion."""
    shutil.unpack_archive(ROOT / "tests/compat/stored/workspace-format-1.tar.xz", ".")
    return cli


def test_a_workspace_of_format_1_opens_whole(stored, monkeypatch):
    assert "version 2 promoted" in stored("history", "clinic").out
    stored("restore", "models:/clinic/1", "--out", "rows.csv")
    rows = pd.read_csv("first.csv")
    assert pd.read_csv("rows.csv").equals(rows)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{Path('workspace/mlflow.db').resolve()}")
    served = mlflow.pyfunc.load_model("models:/clinic@champion").predict(rows)
    assert served["score"].tolist() == pd.read_csv("scores.csv")["score"].tolist()
    assert "No drift" in stored("monitor", "clinic", "second.csv").out
    stored("rollback", "clinic")
    assert aliases() == {"champion": 1}
    assert "AUC gain over the champion" in stored("promote", "clinic", "--version", "2").out
    assert "AUC gain over the champion" in stored("run", write_job(patients(900))).out
    assert all(Scorecard.load(path).questions for path in Path("workspace/cards").rglob("*.json"))


def test_an_older_mlflow_database_is_migrated(stored):
    command.downgrade(_get_alembic_config(f"sqlite:///{Path('workspace/mlflow.db').resolve()}"), "-1")
    Path("workspace/mlflow.version").write_text("3.0.0")
    assert "Bringing MLflow's database up" in stored("show", "models:/clinic@champion").err
    assert "Bringing" not in stored("show", "models:/clinic@champion").err


def test_a_newer_mlflow_database_is_refused_and_left_alone(stored):
    database = Path("workspace/mlflow.db")
    with closing(sqlite3.connect(database)) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = 'unknown'")
    Path("workspace/mlflow.version").write_text("99.0.0")
    before = database.read_bytes()
    assert "upgrade MLflow" in stored("history", "clinic", code=1).err
    assert database.read_bytes() == before
