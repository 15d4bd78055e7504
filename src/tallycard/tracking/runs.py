"""Writes runs to MLflow, and reads them back."""

import json
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
from mlflow import MlflowClient
from mlflow.entities import Metric, Param, Run
from mlflow.exceptions import MlflowException
from mlflow.utils.file_utils import local_file_uri_to_path

from tallycard.card import Scorecard
from tallycard.card.text import signed
from tallycard.errors import InputError
from tallycard.jobs.workspace import Workspace
from tallycard.reporting.markup import card_block
from tallycard.tracking.pages import all_pages
from tallycard.tracking.store import artifact_root
from tallycard.utils.code_version import code_version

# Text or bytes, by path among a run's artifacts.
Files = Mapping[str, str | bytes]

# The most characters in the note on a run's page. A round figure, under MLflow's limit of 8,000 for a tag.
LONGEST_NOTE = 5000

# MLflow's limit on the characters in a parameter's value.
_LONGEST_PARAMETER = 6000

# How an address starts if it is a database that the client opens by itself, with no server between.
_DATABASE_SCHEMES = ("sqlite", "postgres", "mysql", "mssql")


class Gone(InputError):
    """What a run stored has been deleted."""


def _create_experiment(client: MlflowClient, workspace: Workspace, name: str) -> str:
    location = None
    if str(client.tracking_uri).startswith(_DATABASE_SCHEMES):
        # Without a server to place artifacts, MLflow would put them under the current folder.
        location = f"{artifact_root(workspace)}/runs/{name}"
    tags = {"mlflow.experimentKind": "custom_model_development"}
    try:
        return str(client.create_experiment(name, location, tags))
    except MlflowException as error:
        if error.error_code != "RESOURCE_ALREADY_EXISTS":
            raise
        # Another workspace on the same server has just made it.
        return str(client.get_experiment_by_name(name).experiment_id)  # type: ignore[union-attr]


def experiment_id(client: MlflowClient, workspace: Workspace, name: str) -> str:
    """Return the ID of the experiment with this name, which is created if there is none."""
    with workspace.lock("mlflow"):
        experiment = client.get_experiment_by_name(name)
        if experiment is None:
            return _create_experiment(client, workspace, name)
    if experiment.lifecycle_stage == "deleted":
        raise InputError(f"The MLflow experiment {name!r} was deleted. Restore it in MLflow, or choose another --name.")
    return str(experiment.experiment_id)


def own_tags(tags: Mapping[str, object]) -> dict[str, str]:
    """Return these tags as text, after those that every run of ours carries."""
    as_text = {key: str(value) for key, value in tags.items()}
    return {"code_version": code_version(), "mlflow.source.name": "tallycard"} | as_text


@contextmanager
def new_run(
    client: MlflowClient, experiment: str, name: str, tags: Mapping[str, object], seconds_so_far: float = 0
) -> Iterator[str]:
    """Start a run, yield its ID, and end it as the block ends: finished, failed or killed.

    A run is logged after its work is done, so its start is put `seconds_so_far` in the past.
    """
    start_ms = int(1000 * (time.time() - seconds_so_far))
    run_id = client.create_run(experiment, start_time=start_ms, tags=own_tags(tags), run_name=name).info.run_id
    try:
        yield run_id
    except BaseException as error:
        with suppress(Exception):  # The first failure is the one to report.
            client.set_terminated(run_id, "KILLED" if isinstance(error, KeyboardInterrupt) else "FAILED")
        raise
    client.set_terminated(run_id)


def log_values(client: MlflowClient, run_id: str, params: Mapping[str, object], metrics: Mapping[str, float]) -> None:
    """Log parameters and metrics in one call. Parameters that are None and metrics that are not finite are left out."""
    now_ms = int(1000 * time.time())
    client.log_batch(
        run_id,
        metrics=[Metric(key, float(value), now_ms, step=0) for key, value in metrics.items() if np.isfinite(value)],
        params=[Param(key, str(value)[:_LONGEST_PARAMETER]) for key, value in params.items() if value is not None],
    )


def log_steps(client: MlflowClient, run_id: str, steps: Sequence[Mapping[str, float | None]]) -> None:
    """Log each set of figures as one step, counted from 1, so that MLflow charts their trend."""
    now_ms = int(1000 * time.time())
    metrics = []
    for step, figures in enumerate(steps, 1):
        known = {name: value for name, value in figures.items() if value is not None and np.isfinite(value)}
        metrics += [Metric(name, float(value), now_ms, step) for name, value in known.items()]
    client.log_batch(run_id, metrics=metrics)


def log_files(client: MlflowClient, run_id: str, files: Files) -> None:
    """Store files among a run's artifacts."""
    with tempfile.TemporaryDirectory() as folder:
        for name, content in files.items():
            path = Path(folder) / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        client.log_artifacts(run_id, folder)


def read_file(client: MlflowClient, run_id: str, name: str) -> bytes:
    """Return one of a run's artifacts, or raise `Gone` if it has been deleted."""
    with unless_gone(f"The run {run_id}"):
        artifacts = str(client.get_run(run_id).info.artifact_uri)
        # MLflow's own route makes several more queries, even for a file on this machine.
        if artifacts.startswith("file:"):
            path = Path(local_file_uri_to_path(artifacts), name)
            if path.is_file():
                return path.read_bytes()
        with tempfile.TemporaryDirectory() as folder:
            return Path(client.download_artifacts(run_id, name, folder)).read_bytes()


def _means_absent(error: MlflowException | FileNotFoundError) -> bool:
    if isinstance(error, FileNotFoundError):
        return True
    return error.error_code == "RESOURCE_DOES_NOT_EXIST" or "No such" in str(error)


@contextmanager
def unless_gone(what: str) -> Iterator[None]:
    """Turn an error in the block that a file is absent into `Gone`. `what` names the file's owner."""
    try:
        yield
    except (MlflowException, FileNotFoundError) as error:
        if not _means_absent(error):
            raise
        raise Gone(
            f"{what} has lost its files, as happens when its run is deleted and `mlflow gc` is run. Restore the "
            "workspace from a backup, or crown another version with `tallycard rollback` or `promote --force`."
        ) from None


def find_run(client: MlflowClient, run_id: str) -> Run:
    """Return the run with an ID that a user gave."""
    try:
        return client.get_run(run_id)
    except MlflowException as error:
        if error.error_code not in ("RESOURCE_DOES_NOT_EXIST", "INVALID_PARAMETER_VALUE"):
            raise
        raise InputError(f"There is no run {run_id!r}. Copy its whole Run ID from the MLflow UI.") from None


def card_tags(card: Scorecard) -> dict[str, str]:
    """Return the tags that show a card on its run's page, and let the UI's table viewer compare cards across runs."""
    note = card_block(card)
    if len(note) >= LONGEST_NOTE:
        note = "See card.txt."
    tables = json.dumps([{"path": "score_table.json", "type": "table"}])
    return {"mlflow.note.content": note, "mlflow.loggedArtifacts": tables}


def card_files(card: Scorecard) -> dict[str, str | bytes]:
    """Return a card as three artifacts: its JSON, its text, and a table for the UI."""
    rows = []
    for question in card.questions:
        rows += [[question.label, answer.label, signed(answer.points)] for answer in question.answers]
    return {
        "card.json": json.dumps(card.to_dict(), indent=2, ensure_ascii=False),
        "card.txt": f"{card}\n",
        "score_table.json": json.dumps({"columns": ["question", "answer", "points"], "data": rows}),
    }


def close_killed_runs(client: MlflowClient, experiment: str, workspace: Workspace, flow: str) -> None:
    """Mark as killed this workspace's runs of a flow that still say RUNNING. The caller holds the flow's lock."""
    ours = f"attributes.status = 'RUNNING' and tags.workspace = '{workspace.id}' and tags.flow = '{flow}'"
    for run in all_pages(client.search_runs, [experiment], ours):
        client.set_terminated(run.info.run_id, "KILLED")
