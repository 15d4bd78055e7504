"""A workspace that the release 21cd385 stored, with work that waits for a person.

`clinic` reads the folder `months`. Version 3 is its champion: version 1 with a new intercept. Version 4 is held, since
the ages of month 3 are a hundred times too large. `ward` has a written card as its champion, and a fitted version 2
that waits for approval.
"""

import shutil
from dataclasses import replace
from pathlib import Path

import mlflow
import pandas as pd
import pytest
from mlflow.tracking._tracking_service.utils import _artifact_repos_cache
from support import STORED, aliases

from tallycard import Scorecard


@pytest.fixture
def stored(cli, prefect_server):
    shutil.unpack_archive(STORED / "workspace-21cd385.tar.xz", ".")
    _artifact_repos_cache.clear()  # MLflow remembers a run's folder by its ID, which every copy shares.
    return cli


def registered_card(stored, address):
    stored("export", address, "--format", "yaml", "--out", "card.yaml")
    return Scorecard.load("card.yaml")


def test_the_history_and_what_waits_are_whole(stored):
    history = stored("history", "clinic").out
    for decision in ("version 1 promoted", "version 2 rejected", "version 3 promoted", "version 4 held"):
        assert decision in history
    assert "the base rate has moved: 71.1% of 831 recent rows" in stored("history", "clinic", "3").out
    status = stored("status").out
    assert "its typical size went from 58 to 5600" in status
    assert "tallycard accept clinic" in status
    assert "version 2 waits for approval" in status


@pytest.mark.parametrize("name", ["clinic", "ward"])
def test_the_champions_score_as_they_did(stored, monkeypatch, name):
    expected = pd.read_csv(f"{name}-scores.csv")
    stored("score", f"models:/{name}@champion", "months/1.csv", "--out", "scores.csv")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{Path('workspace/mlflow.db').resolve()}")
    served = mlflow.pyfunc.load_model(f"models:/{name}@champion").predict(pd.read_csv("months/1.csv"))
    for found in (pd.read_csv("scores.csv"), served):
        assert found["score"].tolist() == expected["score"].tolist()
        assert found["risk"].tolist() == pytest.approx(expected["risk"].tolist(), abs=1e-12)


def test_the_recalibrated_champion_rolls_back_to_its_first_risks(stored):
    recalibrated = registered_card(stored, "models:/clinic@champion")
    stored("rollback", "clinic")
    first = registered_card(stored, "models:/clinic@champion")
    assert aliases()["champion"] == 1
    assert recalibrated.intercept > first.intercept + 0.5
    assert replace(recalibrated, intercept=first.intercept, about=first.about) == first


def test_the_hold_lasts_until_its_rows_are_repaired(stored):
    assert "is held" in stored("run", "clinic.yaml").out
    month = pd.read_csv("months/3.csv")
    month.assign(age=month.age // 100).to_csv("months/3.csv", index=False)
    assert "is held" not in stored("run", "clinic.yaml").out
    assert "held:" not in stored("status", "clinic").out


def test_the_held_table_can_be_accepted(stored):
    stored("accept", "clinic", "--reason", "ages are in hundredths now")
    assert "version 4 accepted" in stored("history", "clinic").out
    assert "held:" not in stored("status", "clinic").out


def test_the_held_rows_can_be_discarded(stored):
    stored("discard", "clinic", "--reason", "the ages are lost")
    assert "is held" not in stored("run", "clinic.yaml").out
    assert "3.csv: discarded by" in stored("status", "clinic", "--strict").out
    stored("history", "ward", "--out", "ward.html")
    assert "version 2 waiting" in Path("ward.html").read_text()


def test_the_waiting_version_can_be_approved_over_the_written_card(stored):
    assert registered_card(stored, "models:/ward@champion").title == "Ward check"
    assert "AUC gain over the champion" in stored("promote", "ward", "--version", "2").out
    assert aliases("ward") == {"champion": 2}
