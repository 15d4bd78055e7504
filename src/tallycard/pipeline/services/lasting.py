"""Starts the servers and the scheduler that `tallycard up` keeps running."""

import logging
import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

from tallycard.errors import InputError
from tallycard.jobs.champion_uses import Serve
from tallycard.jobs.job import Job
from tallycard.jobs.workspace import Workspace
from tallycard.pipeline.services.servers import LOOPBACK, Child, answers, check_team_prefect, claim_port, own_prefect
from tallycard.tracking.store import artifact_root, check_store, tracking_uri
from tallycard.utils.secrets import without_password

log = logging.getLogger(__name__)


class Services(NamedTuple):
    """What `tallycard up` has started."""

    children: list[Child]
    addresses: dict[str, str]  # "mlflow", and "prefect_api" if that server is our own.
    champions: dict[str, str]  # Where each job's champion is served, by the job's name.


class _Ports(NamedTuple):
    """The port of each server, or None where the team has a server of its own."""

    prefect: int | None
    mlflow: int | None


def _claim_ports(workspace: Workspace, prefect_port: int, mlflow_port: int) -> _Ports:
    team_has_prefect = bool(os.environ.get("PREFECT_API_URL"))
    team_has_mlflow = tracking_uri(workspace).startswith(("http", "databricks"))
    ports = _Ports(
        prefect=None if team_has_prefect else claim_port(prefect_port, "--prefect-port"),
        mlflow=None if team_has_mlflow else claim_port(mlflow_port, "--mlflow-port"),
    )
    if ports.prefect is not None and ports.prefect == ports.mlflow:
        raise InputError("--prefect-port and --mlflow-port are the same. Give each its own.")
    return ports


def _mlflow_ui(workspace: Workspace, port: int) -> Child:
    arguments = ["-m", "mlflow", "server", "--host", LOOPBACK, "--port", str(port), "--workers", "1"]
    arguments += ["--default-artifact-root", artifact_root(workspace), "--no-serve-artifacts"]
    env = {
        # The address goes by environment, where other users cannot read a password in it.
        "MLFLOW_BACKEND_STORE_URI": tracking_uri(workspace),
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
        "MLFLOW_ENABLE_AI_GATEWAY": "false",
    }
    return Child("The MLflow UI", arguments, workspace.logs / "mlflow.log", env)


def _serving_ports(jobs: Sequence[Job], ports: _Ports) -> dict[str, int]:
    """Return the port of each job that serves its champion."""
    claimed: dict[str, int] = {}
    for job in jobs:
        if job.serve:
            port = claim_port(job.serve.port, f"serve.port of {job.name}")
            if port in (*ports, *claimed.values()):
                raise InputError(f"The port {port} of {job.name} is also another server's. Give each its own.")
            claimed[job.name] = port
    return claimed


def _champion_server(workspace: Workspace, name: str, port: int, settings: Serve) -> Child:
    arguments = ["-m", "tallycard.pipeline.services.serving", str(workspace.root), name]
    return Child(f"The server of {name}", [*arguments, str(port), str(settings.max_request_mb)], log_file=None)


@contextmanager
def _scheduler(workspace: Workspace, configs: list[str]) -> Iterator[Child]:
    """Run the process that serves these jobs' schedules. The block starts once it has deployed them all."""
    with tempfile.TemporaryDirectory() as folder:
        ready_file = Path(folder) / "ready"
        arguments = ["-m", "tallycard.pipeline.services.schedules", str(workspace.root), str(ready_file)]
        arguments += [str(Path(config).resolve()) for config in configs]
        env = {"TMPDIR": folder}  # Prefect's runner uses a fixed name there, which another user may have taken.
        with Child("The scheduler", arguments, workspace.logs / "schedules.log", env) as scheduler:
            scheduler.wait_until(ready_file.exists)
            yield scheduler


def start_services(
    stack: ExitStack, workspace: Workspace, jobs: Mapping[str, Job], *, prefect_port: int, mlflow_port: int
) -> Services:
    """Start the servers that the team lacks, and the schedules and champions of these jobs, given by their files.

    Closing `stack` stops them all.
    """
    ports = _claim_ports(workspace, prefect_port, mlflow_port)
    serving_ports = _serving_ports(list(jobs.values()), ports)
    log.info("Starting. The logs are in %s.", workspace.logs)
    children = []
    addresses = {}
    mlflow_ui: Child | None = None

    def start_mlflow() -> None:
        nonlocal mlflow_ui
        check_store(workspace)
        if ports.mlflow is not None:
            mlflow_ui = stack.enter_context(_mlflow_ui(workspace, ports.mlflow))
            children.append(mlflow_ui)

    if ports.prefect is None:
        check_team_prefect()
        start_mlflow()
    else:  # Both servers are slow to start, so they start side by side.
        prefect = stack.enter_context(own_prefect(workspace, ports.prefect, lasting=True, meanwhile=start_mlflow))
        children.append(prefect)
        addresses["prefect_api"] = os.environ["PREFECT_API_URL"]

    if mlflow_ui is None:
        addresses["mlflow"] = without_password(tracking_uri(workspace))
    else:
        addresses["mlflow"] = f"http://{LOOPBACK}:{ports.mlflow}"
        mlflow_ui.wait_until(lambda: answers(f"{addresses['mlflow']}/health"))

    champions = {name: f"http://{LOOPBACK}:{port}" for name, port in serving_ports.items()}
    servers = {
        job.name: stack.enter_context(_champion_server(workspace, job.name, serving_ports[job.name], job.serve))
        for job in jobs.values()
        if job.serve
    }
    if jobs:
        children.append(stack.enter_context(_scheduler(workspace, list(jobs))))
    for name, server in servers.items():
        server.wait_until(partial(answers, f"{champions[name]}/version"))
    return Services([*children, *servers.values()], addresses, champions)
