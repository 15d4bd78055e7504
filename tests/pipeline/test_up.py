import os
import re
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import groupby, takewhile
from pathlib import Path

import httpx
import psutil
import pytest
from support import ROOT, TALLYCARD, aliases, patients, run_process, unconfigured_environment, wait_for, write_job

from tallycard.jobs.job_state import JobState
from tallycard.jobs.schedule import Schedule
from tallycard.jobs.workspace import Workspace
from tallycard.pipeline.services.servers import answers


def up_command(job):
    return [*TALLYCARD, "up", job, "--prefect-port", "0", "--mlflow-port", "0"]


def next_address(process):
    return re.search(r"http://127\.0\.0\.1:\d+", process.stdout.readline())[0]


def have_ended(processes):
    return not any(process.is_running() and process.status() != "zombie" for process in processes)


def versions_served_during(change, address, last):
    """Keep asking while `change` is made, until the version `last` answers. Return the versions in their order."""
    body = patients(3).to_csv(index=False)
    versions = []
    with httpx.Client(base_url=address, trust_env=False) as client, ThreadPoolExecutor(1) as pool:

        def has_changed():
            reply = client.post("/invocations", content=body, headers={"content-type": "text/csv"}).raise_for_status()
            versions.append(reply.json()["predictions"][0]["model_version"])
            return versions[-1] == last

        has_changed()
        asking = pool.submit(wait_for, has_changed)
        change()
        asking.result(timeout=30)
    return [version for version, _ in groupby(versions)]


@pytest.mark.slow
def test_up_trains_scores_and_serves_through_a_rollback_and_sigterm_stops_all(cli):
    yearly = {"cron": "0 3 1 1 *"}
    scoring = {"file": "clinic.csv", "out": "scored", "schedule": yearly}
    job = write_job(patients(), schedule={"interval": 15}, score=scoring, serve={"port": 0})
    with subprocess.Popen(up_command(job), stdout=subprocess.PIPE, text=True, env=unconfigured_environment()) as up:
        try:
            prefect = next_address(up)
            mlflow = next_address(up)
            printed = "".join(takewhile(lambda line: "ended" not in line, up.stdout))
            assert "clinic: retraining started" in printed
            assert aliases() == {"champion": 1}
            assert "already running" in cli("up", code=2).err

            served = re.search(r"answers at (\S+)/invocations", printed)[1]
            wait_for(lambda: answers(f"{served}/ping"), seconds=30)
            Path("own.yaml").write_text("questions: {age: {< 60: 0, 60+: 1}}")
            cli("register", "own.yaml", "--name", "clinic")
            promote = partial(cli, "promote", "clinic", "--version", 2, "--force", "--reason", "shorter")
            assert versions_served_during(promote, served, "2") == ["1", "2"]
            assert versions_served_during(partial(cli, "rollback", "clinic"), served, "1") == ["2", "1"]

            team = unconfigured_environment() | {"PREFECT_API_URL": f"{prefect}/api", "MLFLOW_TRACKING_URI": mlflow}
            elsewhere = ["--workspace", "other"]
            done = run_process(*TALLYCARD, "run", job, "--name", "remote", *elsewhere, env=team)
            assert "Starting Prefect" not in done.err
            assert aliases("remote") == {"champion": 1}
            assert not Path("other/mlflow.db").exists()

            children = psutil.Process(up.pid).children(recursive=True)
            sockets = [link for child in children if child.is_running() for link in child.net_connections()]
            assert {link.laddr.ip for link in sockets if link.status == "LISTEN"} == {"127.0.0.1"}
        finally:
            up.send_signal(signal.SIGTERM)
        assert up.wait(90) == 0
    wait_for(lambda: have_ended(children), seconds=10)


@pytest.mark.slow
def test_after_sigkill_in_mid_run_the_missed_run_happens_once(cli):
    """The table is a pipe that nobody writes to, so the first run stays in mid-run."""
    job = write_job(patients(), schedule={"cron": "0 3 1 1 *"})
    job_state = JobState(Workspace("workspace"), "clinic")
    served_long_ago = {"schedule": Schedule(cron="0 3 1 1 *").model_dump(), "since": "2020-01-01T00:00:00+00:00"}
    job_state.update({"retrain_schedule": served_long_ago})
    Path("clinic.csv").unlink()
    os.mkfifo("clinic.csv")
    with subprocess.Popen(up_command(job), stdout=subprocess.DEVNULL, env=unconfigured_environment()) as up:
        try:
            wait_for(lambda: job_state.last("retrain").get("outcome") == "running")
            children = psutil.Process(up.pid).children(recursive=True)
        finally:
            up.kill()
    wait_for(lambda: have_ended(children), seconds=40)
    assert "the last run was killed" in cli("status").out
    Path("clinic.csv").unlink()
    patients().to_csv("clinic.csv", index=False)
    with subprocess.Popen(up_command(job), stdout=subprocess.DEVNULL, env=unconfigured_environment()) as up:
        try:
            wait_for(lambda: job_state.last("retrain")["outcome"] == "version 1 promoted")
            assert "-01-01 03:00 UTC\n" in cli("status").out
        finally:
            up.terminate()


def test_a_port_in_use_is_named(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"Port {port} is already in use" in cli("up", "--mlflow-port", port, code=2).err


@pytest.mark.slow
def test_the_entry_points_load_as_prefect_loads_deployments():
    code = "import sys; from prefect.flows import load_flow_from_entrypoint as load; "
    code += "print(*(load(e).name for e in sys.argv[1:]))"
    names = ["retrain", "study", "monitor", "score"]
    entry_points = [f"flows/{name}.py:{name}" for name in names]
    assert run_process(sys.executable, "-c", code, *entry_points, cwd=ROOT).out.split() == names
