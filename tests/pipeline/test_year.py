"""A job from month to month, with the real servers and a webhook."""

import json
import os
import sqlite3
import threading
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from prefect.client.orchestration import get_client
from support import CORRUPTIONS, aliases, mlflow_client, patients, write_job


@pytest.fixture
def inbox(monkeypatch):
    """The messages that reach the address in $HOOK."""
    messages = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            sent = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            messages.append(f"{sent['title']}\n{sent['message']}")
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        monkeypatch.setenv("HOOK", f"json://127.0.0.1:{server.server_port}/s3cret")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield messages
        server.shutdown()


def test_a_year_of_monthly_feeds(flows, inbox):
    feed, data = Path("feed"), {"file": "feed", "target": "ill", "latest": 2000}
    job = write_job(patients(), data=data, notify="${HOOK}", candidates=["auc"])
    feed.mkdir()

    def month(number, rows, code=0):
        inbox.clear()
        rows.to_csv(feed / f"month-{number}.csv", index=False)
        return flows("run", job, "--strict", code=code).out

    month(0, patients(2000))
    assert "new champion, version 1" in inbox[0]
    for number, (corrupt, evidence) in enumerate(CORRUPTIONS.values(), 1):
        sound = patients(400, seed=number)
        assert evidence in month(number, corrupt(sound), code=3)
        assert ["is held" in message and evidence in message for message in inbox] == [True]
        assert evidence in flows("status", "--strict", code=3).out
        sound.to_csv(feed / f"month-{number}.csv", index=False)
        if number % 3 == 0:  # The corrected feed passes, and nobody hears of it.
            assert "did not pass the gate" in month(number, sound)
            assert (inbox, "Waiting     nothing" in flows("status").out) == ([], True)
    month(8, patients(400, seed=8))
    (feed / "month-0.csv").rename("aside.csv")
    (feed / "month-1.csv").rename("aside-1.csv")
    assert "rows were lost" in month(9, patients(100, seed=9), code=3)
    assert "is held" in flows("run", job).out
    assert "HELD" in flows("promote", "clinic", "--strict", code=3).out
    assert aliases()["champion"] == 1
    assert "did not pass the gate" in flows("accept", "clinic", "--reason", "the archive was closed").out
    assert "the archive was closed" in flows("history", "clinic", aliases()["challenger"]).out

    def changed(seed):
        rows, rng = patients(700, seed), np.random.default_rng(seed + 100)
        return rows.assign(ill=np.where(rng.random(700) < 1 / (1 + np.exp(-3 * rows.noise)), "yes", "no"))

    printed = month(10, changed(10), code=3)
    assert "its tie to the outcome" in printed
    assert "does worse on the" in flows("accept", "clinic", "--reason", "the test has changed").out
    assert len(inbox) == 2
    month(11, changed(11))
    assert "noise" in flows("show", "models:/clinic@champion").out
    assert flows("history", "clinic").out.count("promoted, by") <= 3

    month(12, patients(400, seed=12).assign(ill="maybe"), code=2)
    assert ["failed to retrain" in message and "of month-12.csv" in message for message in inbox] == [True]
    assert "the last run failed" in flows("status", "clinic").out


def test_a_bad_month_that_stays_for_four_runs_never_reaches_the_champion(flows, inbox):
    job = write_job(patients(), data={"file": "feed", "target": "ill"}, notify="${HOOK}", candidates=["auc"])
    Path("feed").mkdir()

    def month(number, rows, code=0):
        rows.to_csv(f"feed/month-{number}.csv", index=False)
        return flows("run", job, "--strict", code=code).out

    month(1, patients(1500))
    month(2, patients(400, seed=2).assign(ill="no"), code=3)
    for number in (3, 4, 5):
        assert "batch month-2.csv: column 'ill'" in month(number, patients(400, seed=number), code=3)
    assert (aliases()["champion"], len(inbox)) == (1, 2)
    assert "Batches     month-2.csv: held" in flows("status", "--strict", code=3).out
    client = mlflow_client()
    assert client.get_run(client.get_model_version("clinic", "5").run_id).info.run_name.startswith("⚠ HELD AUC")
    with get_client(sync_client=True) as prefect:
        assert "⚠ HELD clinic" in [flow_run.name for flow_run in prefect.read_flow_runs()]

    assert (
        "Did you mean 'month-2.csv'" in flows("discard", "clinic", "--reason", "x", "--batch", "month2.csv", code=2).err
    )
    assert "goes on without batch month-2.csv" in flows("discard", "clinic", "--reason", "the lab <lost> it").out
    assert "is held" in flows("discard", "clinic", "--reason", "again", code=2).err
    assert "HELD" in flows("promote", "clinic", "--strict", code=3).out
    assert "Version 6 of clinic did not pass" in flows("run", job, "--strict").out
    assert "Nothing registered" in flows("run", job, "--strict").out
    assert "month-2.csv: discarded by" in flows("status", "--strict").out
    flows("restore", "models:/clinic/6", "--out", "kept.csv")
    assert len(pd.read_csv("kept.csv")) == 2700

    month(6, patients(400, seed=6))
    flows("history", "clinic", "--out", "life.html")
    page = Path("life.html").read_text()
    assert ('<tr class="discarded">' in page, "the lab &lt;lost&gt; it" in page) == (True, True)
    run_id = client.get_model_version("clinic", "7").run_id
    assert Path(client.download_artifacts(run_id, "history.html", ".")).read_text() == page
    assert [(rows.step, rows.value) for rows in client.get_metric_history(run_id, "batch_rows")][:2] == [
        (1, 1500),
        (2, 400),
    ]

    month(2, patients(400, seed=2))
    assert ("Batches" in flows("status", "--strict").out, aliases()["champion"]) == (False, 1)
    patients(400, seed=7).assign(age=80).to_csv("feed/month-7.csv", index=False)
    alerts = flows("monitor", "clinic", "feed", "--strict", code=3).out.partition("Drift found:")[2]
    assert ("month-7.csv: total score: PSI" in alerts, "month-6.csv" in alerts) == (True, False)


def test_a_moved_base_rate_updates_the_risks_and_no_address_is_recorded(flows, inbox):
    first, later = patients(2000), patients(1600, seed=1)
    later = later[(later.ill == "yes") | (later.index % 3 == 0)]
    said = flows("run", write_job(first, notify=[os.environ["HOOK"]]))
    printed = flows("run", write_job(pd.concat([first, later]), notify=[os.environ["HOOK"]])).out
    assert "the base rate has moved" in printed
    assert aliases() == {"champion": 3, "challenger": 2}
    old, new = (flows("show", f"models:/clinic/{number}").out.split("Total") for number in (1, 3))
    assert (old[0] == new[0], old[1] == new[1]) == (True, False)
    later.to_csv("later.csv", index=False)
    assert "No drift" in flows("monitor", "clinic", "later.csv", "--strict").out
    later.assign(age=99).to_csv("later.csv", index=False)
    flows("monitor", "clinic", "later.csv", "--strict", code=3)
    assert "has drifted" in inbox[-1]
    assert "drift: " in flows("status").out
    stored = b"".join(path.read_bytes() for path in Path("workspace").rglob("*") if path.is_file())
    assert b"s3cret" not in stored + "".join(said).encode()

    client = mlflow_client()
    run = client.get_run(client.get_model_version("clinic", "2").run_id)
    assert run.info.run_name.startswith(f"AUC {run.data.metrics['test_auc']:.3f} rejected v2")
    assert run.inputs.dataset_inputs[0].dataset.name == "clinic.csv"
    assert 0.7 < run.data.metrics["champion_test_auc"] < 0.9
    with get_client(sync_client=True) as prefect:
        assert "clinic" in [flow_run.name for flow_run in prefect.read_flow_runs()]
        assert any(run.info.run_id in page.data and "Question" in page.data for page in prefect.read_artifacts())


def test_failures_before_the_run_are_told_and_a_bad_address_is_not_quoted(cli, inbox):
    Path("job.yaml").write_text(
        "data: {file: gone.csv, target: y}\nnotify: ['${HOOK}', 'nonsense://s3cret', '${UNSET}']"
    )
    error = cli("run", "job.yaml", code=2).err
    assert ["There is no file" in message for message in inbox] == [True]
    assert ("address 2 of notify" in error, "UNSET" in error, "s3cret" in error) == (True, True, False)
    for text in ("notify: {json://s3cret: 1}", "notify: [json://s3cret", "notify: [[json://s3cret]]"):
        Path("job.yaml").write_text(f"data: {{dataset: adult}}\n{text}")
        assert "s3cret" not in cli("run", "job.yaml", code=2).err


def test_a_query_gives_the_table_of_the_same_rows_in_a_file(cli, monkeypatch):
    with closing(sqlite3.connect("ward.db")) as connection:
        patients().to_sql("cases", connection, index=False)
    data = {"query": "SELECT * FROM cases WHERE ward != '12:30'", "database": "${WARD}", "target": "ill"}
    from_file = cli("ingest", write_job(patients())).out
    assert "variable WARD" in cli("ingest", write_job(patients(), data=data), code=2).err
    monkeypatch.setenv("WARD", "sqlite:///ward.db")
    assert cli("ingest", "clinic.yaml").out == from_file
    for change, message in [
        ({"query": "SELECT nothing"}, "query failed"),
        ({"database": "mysql://a:pw@h/d"}, "no password"),
    ]:
        assert message in cli("ingest", write_job(patients(), data=data | change), code=2).err
    for number, start in ((2, 0), (10, 300)):
        patients()[start : start + 300].to_csv(f"part-{number}.csv", index=False, sep=",;"[number == 2])
    assert cli("ingest", "--data", "part-*.csv", "--target", "ill", "--name", "clinic").out == from_file


def test_a_column_that_starts_empty_is_typed_by_its_first_values(cli):
    for dose, kind in ((np.nan, "category"), (patients().dose, "number")):
        cli("ingest", write_job(patients().assign(dose=dose)))
        assert yaml.safe_load(Path("workspace/schemas/clinic.yaml").read_text())["columns"]["dose"]["type"] == kind
