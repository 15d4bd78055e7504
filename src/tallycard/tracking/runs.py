"""Writing runs to MLflow, and reading them back."""

import json
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
from mlflow import MlflowClient
from mlflow.entities import Metric, Param, Run
from mlflow.exceptions import MlflowException

from tallycard.card import Scorecard
from tallycard.card.text import signed
from tallycard.errors import InputError
from tallycard.jobs.workspace import Workspace
from tallycard.reporting.markup import card_block
from tallycard.tracking.store import artifact_root
from tallycard.utils.code_version import code_version

Files = Mapping[str, str | bytes]


class Gone(InputError):
    """What a run stored has been deleted."""


def experiment_id(client: MlflowClient, workspace: Workspace, name: str) -> str:
    with workspace.lock("mlflow"):
        experiment = client.get_experiment_by_name(name)
        if experiment is None:
            # Without a server to place artifacts, MLflow would put them under the current folder.
            served = not str(client.tracking_uri).startswith(("sqlite", "postgres", "mysql", "mssql"))
            location = None if served else f"{artifact_root(workspace)}/runs/{name}"
            tags = {"mlflow.experimentKind": "custom_model_development"}
            try:
                return str(client.create_experiment(name, location, tags))
            except MlflowException as error:
                if error.error_code != "RESOURCE_ALREADY_EXISTS":
                    raise
                return str(client.get_experiment_by_name(name).experiment_id)  # type: ignore[union-attr]
    if experiment.lifecycle_stage == "deleted":
        raise InputError(f"The MLflow experiment {name!r} was deleted. Restore it in MLflow, or choose another --name.")
    return str(experiment.experiment_id)


def own_tags(tags: Mapping[str, object]) -> dict[str, str]:
    return {"code_version": code_version(), "mlflow.source.name": "tallycard"} | {k: str(v) for k, v in tags.items()}


@contextmanager
def new_run(
    client: MlflowClient, experiment: str, name: str, tags: Mapping[str, object], seconds_so_far: float = 0
) -> Iterator[str]:
    """A run is logged after its work, so it starts as long ago as that took."""
    began = int(1000 * (time.time() - seconds_so_far))
    run_id = client.create_run(experiment, began, own_tags(tags), name).info.run_id
    try:
        yield run_id
    except BaseException as error:
        with suppress(Exception):  # The first failure is the one to report.
            client.set_terminated(run_id, "KILLED" if isinstance(error, KeyboardInterrupt) else "FAILED")
        raise
    client.set_terminated(run_id)


def log_values(client: MlflowClient, run_id: str, params: Mapping[str, object], metrics: Mapping[str, float]) -> None:
    now = int(time.time() * 1000)
    client.log_batch(
        run_id,
        metrics=[Metric(key, float(value), now, 0) for key, value in metrics.items() if np.isfinite(value)],
        params=[Param(key, str(value)[:6000]) for key, value in params.items() if value is not None],
    )


def log_files(client: MlflowClient, run_id: str, files: Files) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name, content in files.items():
            path = Path(folder) / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        client.log_artifacts(run_id, folder)


def read_file(client: MlflowClient, run_id: str, name: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder, unless_gone(f"The run {run_id}"):
        return Path(client.download_artifacts(run_id, name, folder)).read_bytes()


@contextmanager
def unless_gone(what: str) -> Iterator[None]:
    try:
        yield
    except (MlflowException, FileNotFoundError) as error:
        code = getattr(error, "error_code", "RESOURCE_DOES_NOT_EXIST")
        if code != "RESOURCE_DOES_NOT_EXIST" and "No such" not in str(error):
            raise
        raise Gone(
            f"{what} has lost its files, as happens when its run is deleted and `mlflow gc` is run. Restore the "
            "workspace from a backup, or crown another version with `tallycard rollback` or `promote --force`."
        ) from None


def find_run(client: MlflowClient, run_id: str) -> Run:
    try:
        return client.get_run(run_id)
    except MlflowException as error:
        if error.error_code not in ("RESOURCE_DOES_NOT_EXIST", "INVALID_PARAMETER_VALUE"):
            raise
        raise InputError(f"There is no run {run_id!r}. Copy its whole Run ID from the MLflow UI.") from None


def card_tags(card: Scorecard) -> dict[str, str]:
    """What shows a card on its run's page, and lets the UI's table viewer compare cards across runs."""
    tables = json.dumps([{"path": "score_table.json", "type": "table"}])
    note = card_block(card)
    return {"mlflow.note.content": note if len(note) < 5000 else "See card.txt.", "mlflow.loggedArtifacts": tables}


def card_files(card: Scorecard) -> dict[str, str | bytes]:
    rows = [[q.label, answer.label, signed(answer.points)] for q in card.questions for answer in q.answers]
    return {
        "card.json": json.dumps(card.to_dict(), indent=2, ensure_ascii=False),
        "card.txt": f"{card}\n",
        "score_table.json": json.dumps({"columns": ["question", "answer", "points"], "data": rows}),
    }


def close_killed_runs(client: MlflowClient, experiment: str, workspace: Workspace, flow: str) -> None:
    """Call this while holding the flow's lock: a run of ours that still says RUNNING was then killed."""
    ours = f"attributes.status = 'RUNNING' and tags.workspace = '{workspace.id}' and tags.flow = '{flow}'"
    for run in client.search_runs([experiment], ours):
        client.set_terminated(run.info.run_id, "KILLED")
