import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import mlflow
import pytest
from support import ROOT, TALLYCARD, aliases, mlflow_client, patients, run_process, unconfigured_environment, write_job

from tallycard import Scorecard
from tallycard.pipeline.services.servers import claim_port

# Dies just after the named function has returned. Forking spares each kill the import time.
KILLER = """
import os, pkgutil, signal, sys
import tallycard.pipeline, mlflow.pyfunc, pandera.pandas, dvc.repo, tallycard.pipeline.retrain
from tallycard.cli import main

for line in sys.stdin:
    if os.fork() == 0:
        owner, _, name = line.strip().rpartition(".")
        owner = pkgutil.resolve_name(owner)
        real = getattr(owner, name)
        setattr(owner, name, lambda *a, **k: (real(*a, **k), os.kill(os.getpid(), signal.SIGKILL)))
        os._exit(main(["run", "clinic.yaml"]))
    print(os.waitstatus_to_exitcode(os.wait()[1]), flush=True)
"""
MOMENTS = [
    "tallycard.jobs.tables.ingest_table",
    "dvc.output.Output.add",
    "tallycard.jobs.tables.check_table",
    "tallycard.jobs.tables.split_table",
    "tallycard.training.selection.fit_method",
    "mlflow.MlflowClient.log_batch",
    "mlflow.MlflowClient.create_model_version",
    "mlflow.MlflowClient.set_registered_model_alias",
]


def champion_scores(workspace="workspace"):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MLFLOW_TRACKING_URI", mlflow_client(workspace).tracking_uri)
        return mlflow.pyfunc.load_model("models:/clinic@champion").predict(patients(50))["score"]


def test_sigkill_at_each_step_needs_no_clean_up(flows):
    flows("run", write_job(patients()))
    with subprocess.Popen(
        [sys.executable, "-c", KILLER], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as killer:
        for number, moment in enumerate(MOMENTS, 1):
            job = write_job(patients(600 + 50 * number), gate={"min_gain": -1})
            print(moment, file=killer.stdin, flush=True)
            assert int(killer.stdout.readline()) == -signal.SIGKILL, moment
            assert champion_scores().nunique() > 1
            assert "is now the champion" in flows("run", job).out
    client = mlflow_client()
    statuses = {run.info.status for run in client.search_runs([client.get_experiment_by_name("clinic").experiment_id])}
    assert statuses == {"FINISHED", "KILLED"}
    assert flows("history", "clinic").out.count("abandoned") == 1
    newest = aliases()["champion"]
    flows("rollback", "clinic")
    assert aliases()["champion"] == newest - 1  # It was crowned by the run that died before recording so.


def at_once(*commands, **options):
    processes = [
        subprocess.Popen(c, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options) for c in commands
    ]
    outputs = [process.communicate(timeout=400)[0] for process in processes]
    assert [process.returncode for process in processes] == [0] * len(commands), outputs
    assert "Traceback" not in "".join(outputs)


@pytest.mark.slow
def test_two_runs_on_a_new_workspace_and_two_promotions_at_once(cli):
    job = write_job(patients(), gate={"approval": "manual"})
    entry = [sys.executable, ROOT / "flows/retrain.py", job]
    at_once(*([*entry, "--max-questions", size] for size in "23"), env=unconfigured_environment())
    at_once(
        *([*TALLYCARD, "promote", "clinic", "--version", version, "--force", "--reason", "both"] for version in "12")
    )
    decisions = re.findall(r"version (\d) (\w+), by", cli("history", "clinic").out)
    assert decisions[:2] == [("1", "waiting"), ("2", "waiting")]
    assert len(decisions) == 4
    assert aliases() == {"champion": int(decisions[3][0])}
    cli("rollback", "clinic")
    assert aliases() == {"champion": int(decisions[2][0])}


def test_with_mlflow_unreachable_the_card_is_kept(flows, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://user:secret@127.0.0.1:{claim_port()}")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    error = flows("run", write_job(patients()), code=1).err
    assert "after 3 tries" in error
    assert "secret" not in error
    assert Scorecard.load(re.search(r"card is kept at (.*json)", error)[1]).questions


@pytest.mark.parametrize("words", [["fit", "clinic.csv", "--target", "ill"], ["score", "card.json", "clinic.csv"]])
def test_a_failed_write_leaves_the_old_file(cli, words):
    write_job(patients())
    cli("fit", "clinic.csv", "--target", "ill", "--out", "card.json")
    Path("out").write_text("the earlier result")
    full_disk = "import resource, sys; resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500)); "
    code = full_disk + "from tallycard.cli import main; sys.exit(main())"
    assert "Traceback" not in run_process(sys.executable, "-B", "-c", code, *words, "--out", "out", code=1).err
    assert Path("out").read_text() == "the earlier result"
    assert not list(Path().glob(".partial*"))


def test_a_moved_workspace_keeps_working(flows):
    flows("run", write_job(patients()))
    before = champion_scores()
    shutil.move("workspace", "new place")
    moved = ["--workspace", "new place"]
    assert "has moved" in flows("show", "models:/clinic@champion", *moved).err
    assert champion_scores("new place").equals(before)
    flows("restore", "models:/clinic/1", "--out", "rows.csv", *moved)
    assert "AUC gain over the champion" in flows("run", write_job(patients(900)), *moved).out
    assert not Path("workspace").exists()


def test_a_workspace_from_a_newer_release_is_refused(flows):
    Path("workspace/workspace.json").write_text('{"format_version": 2, "id": "x"}')
    assert "Upgrade tallycard" in flows("history", "clinic", code=2).err
