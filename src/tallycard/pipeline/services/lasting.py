"""The servers and the scheduler that `tallycard up` keeps running."""

import logging
import os
import tempfile
from contextlib import ExitStack
from pathlib import Path

from tallycard.errors import InputError
from tallycard.jobs.workspace import Workspace
from tallycard.pipeline.services.servers import LOOPBACK, Child, answers, check_team_prefect, claim_port, own_prefect
from tallycard.tracking.store import artifact_root, check_store, tracking_uri
from tallycard.utils.secrets import without_password

log = logging.getLogger(__name__)


def _mlflow_ui(workspace: Workspace, port: int) -> Child:
    command = ["-m", "mlflow", "server", "--host", LOOPBACK, "--port", str(port), "--workers", "1"]
    command += ["--default-artifact-root", artifact_root(workspace), "--no-serve-artifacts"]
    # The address goes by environment, where other users cannot read a password in it.
    env = {"MLFLOW_BACKEND_STORE_URI": tracking_uri(workspace)}
    env |= {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", "MLFLOW_ENABLE_AI_GATEWAY": "false"}
    return Child("The MLflow UI", command, workspace.root / "logs/mlflow.log", env)


def start_services(
    stack: ExitStack, workspace: Workspace, configs: list[str], ports: tuple[int, int]
) -> tuple[list[Child], dict[str, str]]:
    """Start what the team lacks, on Prefect's and MLflow's ports. Returns the children and the addresses."""
    mlflow, children = tracking_uri(workspace), []
    team_mlflow, team_prefect = mlflow.startswith(("http", "databricks")), os.environ.get("PREFECT_API_URL")
    prefect_port = None if team_prefect else claim_port(ports[0], "--prefect-port")
    mlflow_port = None if team_mlflow else claim_port(ports[1], "--mlflow-port")
    if prefect_port is not None and prefect_port == mlflow_port:
        raise InputError("--prefect-port and --mlflow-port are the same. Give each its own.")
    log.info("Starting. The logs are in %s.", workspace.root / "logs")

    def start_mlflow() -> None:
        check_store(workspace)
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
    if configs:
        ready = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "ready"
        command = ["-m", "tallycard.pipeline.services.schedules", str(workspace.root), str(ready)]
        command += [str(Path(config).resolve()) for config in configs]
        children.append(stack.enter_context(Child("The scheduler", command, workspace.root / "logs/schedules.log")))
        children[-1].wait_until(ready.exists)
    own = {} if team_prefect else {"prefect_api": os.environ["PREFECT_API_URL"]}
    return children, own | {"mlflow": without_password(mlflow)}
