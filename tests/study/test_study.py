import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pandas as pd
import psutil
import pytest
import yaml
from support import ROOT, TALLYCARD, aliases, mlflow_client, run_process, wait_for

from tallycard.pipeline.services.servers import Child, claim_port

SLICE = {"name": "slice", "datasets": ["surgery"], "max_points": [2], "max_questions": [3, 6], "seeds": [0, 1]}
RESULTS = "workspace/studies/slice/results.csv"


def write_study(**changes):
    Path("slice.yaml").write_text(yaml.safe_dump(SLICE | changes))
    return "slice.yaml"


def children():
    client = mlflow_client()
    experiment = client.get_experiment_by_name("study-slice")
    return [run for run in client.search_runs([experiment.experiment_id]) if "cell" in run.data.tags]


@contextmanager
def dask_cluster(log_folder):
    """Run a scheduler and two workers on loopback, and yield the scheduler's address."""
    port = claim_port()
    address = f"tcp://127.0.0.1:{port}"
    on_loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    scheduler = ["-m", "dask", "scheduler", "--port", str(port), *on_loopback]
    worker = ["-m", "dask", "worker", address, "--nthreads", "1", "--no-nanny", *on_loopback]
    with ExitStack() as cluster:
        cluster.enter_context(Child("scheduler", scheduler, log_folder / "dask.log"))
        for number in range(2):
            cluster.enter_context(Child("worker", worker, log_folder / f"worker{number}.log"))
        wait_for(lambda: (log_folder / "dask.log").read_text().count("Register worker") == 2)
        yield address


def test_a_slice_survives_a_kill_and_equals_the_same_slice_on_dask(flows, mirror, tmp_path):
    config = write_study()
    with subprocess.Popen([*TALLYCARD, "study", config, "--workers", "1"], stderr=subprocess.PIPE, text=True) as first:
        assert any(line.startswith("[2/24]") for line in first.stderr)
        workers = psutil.Process(first.pid).children(recursive=True)
        first.send_signal(signal.SIGKILL)
    wait_for(lambda: not any(p.is_running() and p.status() != "zombie" for p in workers), 30)
    kept = {run.info.run_id for run in children() if run.info.status == "FINISHED"}
    assert 0 < len(kept) < 24
    assert f"{len(kept)} of 24 fits are done already" in flows("study", config).err
    runs = children()
    assert len({run.data.tags["cell"] for run in runs}) == len(runs) == 24
    assert kept <= {run.info.run_id for run in runs}
    assert len({run.data.tags["mlflow.parentRunId"] for run in runs}) == 1
    cell_keys = {"dataset", "method", "max_points", "max_questions", "seed"}
    assert cell_keys <= set(runs[0].data.tags)
    assert cell_keys <= set(runs[0].data.params)

    local = pd.read_csv(RESULTS)
    assert ",".join(local) == "dataset,method,max_points,max_questions,seed,test_auc,train_seconds,status"
    assert set(local.query("method == 'bauc-integer'")["status"]) == {"optimal"}
    assert "(0.627 ±0.029)" in Path(RESULTS).with_name("tables.md").read_text()
    assert "## surgery" in Path(RESULTS).with_name("cards.md").read_text()

    with dask_cluster(tmp_path) as address:
        flows("study", config, "--scheduler", address, "--force", "--out", "dask")
    on_dask = pd.read_csv("dask/results.csv")
    pd.testing.assert_frame_equal(local.drop(columns="train_seconds"), on_dask.drop(columns="train_seconds"))

    best = max(runs, key=lambda run: run.data.metrics["train_auc"])
    assert "holdout rows" in flows("promote", "lungs", "--run", best.info.run_id, "--force", "--reason", "a trial").out
    assert aliases("lungs") == {"champion": 1}


def test_failed_fits_are_reported_and_lose_nothing(flows, mirror):
    config = write_study(methods=["bauc-integer", "l1"], solver="gurobi-pairwise", seeds=[0])
    error = flows("study", config, "--workers", 1, code=1).err
    assert "too large for Gurobi's" in error
    assert "2 of 4 fits failed" in error
    assert pd.read_csv(RESULTS)["status"].tolist() == ["failed", "failed", "heuristic", "heuristic"]


@pytest.mark.parametrize(("change", "message"), [({"methods": ["l2"]}, "Choose from"), ({"seeds": [1, 1]}, "twice")])
def test_a_bad_study_file_is_refused(cli, change, message):
    assert message in cli("study", write_study(**change), code=2).err


def test_dvc_rebuilds_the_data_skips_what_is_unchanged_and_never_repins(flows, mirror, monkeypatch, tmp_path):
    for name in ("dvc.yaml", "data.dvc", ".dvcignore", ".gitignore", ".dvc/config", ".dvc/.gitignore"):
        Path(name).parent.mkdir(exist_ok=True)
        shutil.copy(ROOT / name, name)
    shutil.copytree(ROOT / "src", "src", ignore=shutil.ignore_patterns("__pycache__"))
    Path("configs").mkdir()
    Path(write_study(methods=["l1"], seeds=[0])).rename("configs/paper.yaml")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("DVC_SITE_CACHE_DIR", str(tmp_path / ".dvc/tmp/site"))
    run_process("git", "init", "--quiet")

    run_process("dvc", "repro")
    assert 0.5 < json.loads(Path("results/metrics.json").read_text())["surgery"]["l1"] < 1
    assert "surgery.l1" in run_process("dvc", "metrics", "show").out
    assert "index.html" in run_process("dvc", "plots", "show").out
    assert run_process("dvc", "repro").out.count("didn't change, skipping") == 2
    run_process("dvc", "commit", "--force", "data.dvc")
    with Path("data/surgery.csv").open("a") as table:
        table.write("one more row\n")
    assert "differs from its pin" in run_process("dvc", "repro", code=255).err
    assert Path("data.dvc").read_text() == (ROOT / "data.dvc").read_text()
