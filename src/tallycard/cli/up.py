"""`tallycard up`: Prefect, the MLflow UI and the schedules, until Ctrl-C or SIGTERM."""

import json
import logging
import os
import signal
import tempfile
import time
from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path

from tallycard.errors import InputError
from tallycard.files import write_text
from tallycard.pipeline.job import Job, Schedule, load_job
from tallycard.pipeline.servers import LOOPBACK, Child, answers, check_team_prefect, claim_port, own_prefect
from tallycard.pipeline.store import artifact_root, open_store, tracking_uri, without_password
from tallycard.pipeline.workspace import Workspace

log = logging.getLogger(__name__)


def _jobs(configs: list[str]) -> list[Job]:
    jobs = [load_job(config) for config in configs]
    for job, config in zip(jobs, configs, strict=True):
        if sum(other.name == job.name for other in jobs) > 1:
            raise InputError(f"Two job files are named {job.name!r}. Give each its own name.")
        if job.monitor.schedule and not job.monitor.file:
            raise InputError(f"{config}: monitor.schedule needs monitor.file, the batch to look at.")
    return jobs


def _when(schedule: Schedule | None) -> str:
    if schedule is None:
        return "has no schedule; start it from the Prefect UI"
    return (
        f"runs at cron '{schedule.cron}' ({schedule.timezone})"
        if schedule.cron
        else f"runs every {schedule.interval:g} s"
    )


def _mlflow_ui(workspace: Workspace, port: int) -> Child:
    command = ["-m", "mlflow", "server", "--host", LOOPBACK, "--port", str(port), "--workers", "1"]
    command += ["--default-artifact-root", artifact_root(workspace), "--no-serve-artifacts"]
    # The address goes by environment, where other users cannot read a password in it.
    env = {"MLFLOW_BACKEND_STORE_URI": tracking_uri(workspace)}
    env |= {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", "MLFLOW_ENABLE_AI_GATEWAY": "false"}
    return Child("The MLflow UI", command, workspace.root / "logs/mlflow.log", env)


def _start(stack: ExitStack, arguments: Namespace, workspace: Workspace) -> tuple[list[Child], dict[str, str]]:
    """Start what the team does not already run. Returns the children and the addresses."""
    mlflow, children = tracking_uri(workspace), []
    team_mlflow, team_prefect = mlflow.startswith(("http", "databricks")), os.environ.get("PREFECT_API_URL")
    prefect_port = None if team_prefect else claim_port(arguments.prefect_port, "--prefect-port")
    mlflow_port = None if team_mlflow else claim_port(arguments.mlflow_port, "--mlflow-port")
    if prefect_port is not None and prefect_port == mlflow_port:
        raise InputError("--prefect-port and --mlflow-port are the same. Give each its own.")
    log.info("Starting. The logs are in %s.", workspace.root / "logs")

    def start_mlflow() -> None:
        with open_store(workspace) as client:
            client.search_experiments(max_results=1)
        if mlflow_port is not None:
            children.append(stack.enter_context(_mlflow_ui(workspace, mlflow_port)))

    if prefect_port is None:
        check_team_prefect()
        start_mlflow()
    else:
        children.append(stack.enter_context(own_prefect(workspace, prefect_port, True, start_mlflow)))
    if mlflow_port is not None:
        mlflow = f"http://{LOOPBACK}:{mlflow_port}"
        children[0].wait_until(lambda: answers(f"{mlflow}/health"))
    if arguments.configs:
        ready = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "ready"
        command = ["-m", "tallycard.pipeline.schedules", str(workspace.root), str(ready)]
        command += [str(Path(config).resolve()) for config in arguments.configs]
        children.append(stack.enter_context(Child("The scheduler", command, workspace.root / "logs/schedules.log")))
        children[-1].wait_until(ready.exists)
    own = {} if team_prefect else {"prefect_api": os.environ["PREFECT_API_URL"]}
    return children, own | {"mlflow": without_password(mlflow)}


def up(arguments: Namespace) -> None:
    jobs, workspace = _jobs(arguments.configs), Workspace(arguments.workspace)
    if workspace.is_locked("up"):
        raise InputError(f"`tallycard up` is already running for {workspace.root}. Stop it first.")
    signals = (signal.SIGINT, signal.SIGTERM)
    handlers = [signal.signal(number, signal.default_int_handler) for number in signals]
    try:
        (workspace.root / "up.json").unlink(missing_ok=True)
        with workspace.lock("up"), ExitStack() as stack:
            children, addresses = _start(stack, arguments, workspace)
            write_text(workspace.root / "up.json", json.dumps(addresses))
            stack.callback((workspace.root / "up.json").unlink, missing_ok=True)
            print(f"Prefect UI: {without_password(os.environ['PREFECT_API_URL']).rstrip('/').removesuffix('/api')}")
            print(f"MLflow UI:  {addresses['mlflow']}")
            for job in jobs:
                print(f"{job.name}: retraining {_when(job.schedule)}")
                if job.monitor.file:
                    print(f"{job.name}: monitoring {_when(job.monitor.schedule)}")
            print("Press Ctrl-C to stop.", flush=True)
            while True:
                time.sleep(0.5)
                for child in children:
                    child.check_alive()
    except KeyboardInterrupt:
        log.info("Stopped.")
    finally:
        for number, handler in zip(signals, handlers, strict=True):
            signal.signal(number, handler)
