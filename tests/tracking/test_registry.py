import io
import json
import sys
from pathlib import Path

import httpx
import pandas as pd
import pytest
from support import aliases, mlflow_client, patients, run_process, write_job

from tallycard import Scorecard
from tallycard.pipeline.services.servers import Child, answers, claim_port


def train(flows, max_questions, *more, **sections):
    return flows("run", write_job(patients(1500), **sections), "--max-questions", max_questions, *more).out


def test_promotion_force_and_repeated_rollback(flows):
    for max_questions in (1, 2, 3):
        printed = train(flows, max_questions, gate={"min_gain": 0})
    assert "Changes from version 2" in printed
    assert "did not pass the gate" in train(flows, 1)
    assert aliases() == {"champion": 3, "challenger": 4}

    assert "did not pass the gate" in flows("promote", "clinic").out
    flows("promote", "clinic", "--version", 1, "--strict", code=3)
    assert aliases() == {"champion": 3, "challenger": 4}
    assert "--reason" in flows("promote", "clinic", "--force", code=2).err
    flows("promote", "clinic", "--force", "--reason", "one question is all we have time for")
    flows("promote", "clinic", "--version", 2)
    assert aliases() == {"champion": 2}
    for earlier in (4, 3, 2, 1):
        flows("rollback", "clinic")
        assert aliases()["champion"] == earlier
    assert "first champion" in flows("rollback", "clinic", code=2).err

    page = flows("history", "clinic", 4).out
    data_hash = mlflow_client().get_model_version("clinic", "4").tags["data_hash"]
    for words in (data_hash, "max_questions: 1", "tallycard 0.", "rejected", "all we have time for"):
        assert words in page
    assert flows("history", "clinic").out.count(", by ") == 12
    assert flows("show", "models:/clinic/3").out != flows("show", "models:/clinic@champion").out

    mlflow_client().set_registered_model_alias("clinic", "champion", "3")  # As a click in the UI would.
    flows("rollback", "clinic")
    assert aliases()["champion"] == 1


def test_manual_approval_waits_and_any_child_run_can_be_promoted(flows):
    assert "waits for approval" in train(flows, 2, gate={"approval": "manual"}, explore=True)
    assert aliases() == {"challenger": 1}
    flows("promote", "clinic")
    assert aliases() == {"champion": 1}
    client = mlflow_client()
    (other,) = client.search_runs(
        [client.get_experiment_by_name("clinic").experiment_id], "tags.method = 'alternative-1'"
    )
    assert "AUC gain over the champion" in flows("promote", "clinic", "--run", other.info.run_id).out
    for words, message in [
        (("promote", "clinic", "--run", "0" * 32), "no run"),
        (("promote", "clinic", "--version", 9), "no version 9"),
        (("rollback", "clinc"), "Did you mean 'clinic'"),
        (("show", "models:/clinic"), "models:/NAME@champion"),
        (("rollback", "clinic", "--workspace", "elsewhere"), "no workspace"),
    ]:
        assert message in flows(*words, code=2).err


def test_a_first_card_of_noise_is_not_crowned(flows):
    assert "no better than chance" in flows("run", write_job(patients(signal=0), candidates=None)).out
    assert aliases() == {"challenger": 1}


def test_monitor_finds_drift_logs_it_and_can_retrain(flows):
    train(flows, 3)
    patients(800, seed=5).to_csv("same.csv", index=False)
    assert "No drift." in flows("monitor", "clinic", "same.csv", "--retrain").out
    patients(15, seed=6).drop(columns="ill").to_csv("tiny.csv", index=False)
    assert "not measured.\nNo drift." in flows("monitor", "clinic.yaml", "tiny.csv").out
    patients().rename(columns={"age": "years"}).to_csv("renamed.csv", index=False)
    assert "'age' is absent" in flows("monitor", "clinic", "renamed.csv", code=2).err

    shifted = patients(800, seed=7, signal=-1).assign(age=lambda f: f.age + 25)
    shifted.loc[:199, "ward"] = "roof"
    shifted.loc[:299, "smoker"] = None
    shifted.loc[700:, "ill"] = None
    shifted.to_csv("shifted.csv", index=False)
    write_job(patients(2000), monitor={"file": "shifted.csv", "retrain": True})
    printed = flows("monitor", "clinic.yaml").out
    expected = [
        "total score: PSI",
        "age: PSI",
        "ward: 25.0% of rows have an unseen",
        "rose from 0.0% to 37.5%",
        "AUC fell",
    ]
    for words in [*expected, "risks are off", "Version 2 of clinic"]:
        assert words in printed
    client = mlflow_client()
    run = client.search_runs([client.get_experiment_by_name("clinic.monitor").experiment_id])[0]
    assert (run.data.metrics["labelled_rows"], run.data.metrics["unseen/ward"]) == (700, 0.25)
    assert "drift.png" in [file.path for file in client.list_artifacts(run.info.run_id)]


def test_the_served_champion_answers_as_the_card(flows, tmp_path):
    train(flows, 4, rules={"require": ["dose"]})
    card = Scorecard.load(next(Path("workspace/cards/clinic").iterdir()))
    assert "tallycard" not in next(Path("workspace/artifacts").rglob("requirements.txt")).read_text()
    port = claim_port()
    row = {"age": 70, "smoker": "yes", "ward": "north", "dose": 3, "noise": 0}
    command = ["-m", "mlflow", "models", "serve", "-m", "models:/clinic@champion", "--env-manager", "local"]
    env = {"MLFLOW_TRACKING_URI": mlflow_client().tracking_uri, "PATH": f"{Path(sys.executable).parent}:/usr/bin:/bin"}
    cuts = next(question.cuts for question in card.questions if question.column == "age")
    batches = [
        [row],
        [row | {"age": cut + shift} for cut in cuts for shift in (-0.3, 0, 0.7)],
        [dict.fromkeys(row), row],
        [dict.fromkeys(row)],
        [row | {"ward": "roof", "comment": "extra"}, row | {"ward": 7, "age": "41", "comment": None}],
        json.loads(patients(200, seed=3).to_json(orient="records")),
    ]
    with Child("model", [*command, "--host", "127.0.0.1", "--port", str(port)], tmp_path / "serve.log", env) as server:
        server.wait_until(lambda: answers(f"http://127.0.0.1:{port}/ping"))
        with httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False) as http:
            for batch in batches:
                frame = pd.DataFrame(batch)
                replies = [http.post("/invocations", json={key: batch}) for key in ("dataframe_records", "instances")]
                replies.append(
                    http.post("/invocations", content=frame.to_csv(index=False), headers={"Content-Type": "text/csv"})
                )
                for reply in replies:
                    assert reply.is_success, (reply.request.content[:80], reply.text[:600])
                    served = pd.DataFrame(reply.json()["predictions"])
                    assert served["score"].tolist() == card.score(frame).tolist()
                    assert served["risk"].to_numpy() == pytest.approx(card.risk(frame))
            refused = http.post("/invocations", json={"dataframe_records": [{"age": 3}]})
            assert refused.status_code == 400
            assert "no column" in refused.text
    scored = pd.read_csv(io.StringIO(flows("score", "models:/clinic@champion", "clinic.csv").out))
    assert scored["score"].tolist() == card.score(patients(1500)).tolist()


def test_a_registry_that_people_also_touch(flows, monkeypatch):
    for max_questions in (1, 2, 3, 4):
        train(flows, max_questions, gate={"min_gain": -1})
    client = mlflow_client()
    client.delete_model_version("clinic", "3")
    client.delete_run(client.get_model_version("clinic", "4").run_id)
    client.delete_experiment("0")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite:///workspace/mlflow.db")
    run_process(sys.executable, "-m", "mlflow", "gc", "--backend-store-uri", client.tracking_uri)
    assert "mlflow gc" in flows("show", "models:/clinic@champion", code=2).err
    assert "mlflow gc" in flows("status").out
    assert "champion cannot be compared" in train(flows, 5)
    assert "Version 2 of clinic is now the champion" in flows("rollback", "clinic").out
    client.rename_registered_model("clinic", "ward")
    assert flows("history", "ward").out.count(", by ") == 5
    assert "pass: " in flows("history", "ward", 1).out
    assert "renamed to 'ward'" in flows("run", "clinic.yaml").err
    assert "AUC gain over the champion" in flows("run", "clinic.yaml", "--name", "ward").out
