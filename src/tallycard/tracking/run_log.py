"""Writes a training run to MLflow."""

import json
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any

import pandas as pd
from mlflow import MlflowClient
from mlflow.entities import Dataset, DatasetInput, InputTag

from tallycard.jobs.job import Job
from tallycard.jobs.results import Evaluated
from tallycard.jobs.workspace import Workspace
from tallycard.reporting.charts import curve_svg
from tallycard.tracking.runs import (
    Files,
    card_files,
    card_tags,
    close_killed_runs,
    experiment_id,
    log_files,
    log_values,
    new_run,
)
from tallycard.tracking.store import open_store
from tallycard.training.methods import METHODS

# MLflow's column for a dataset's name is this wide.
_LONGEST_DATASET_NAME = 500


def job_params(job: Job) -> dict[str, Any]:
    """Return the job's source, settings, split and rules as MLflow parameters."""
    params: dict[str, Any] = {
        "dataset": job.data.dataset,
        "file": job.data.file.name if job.data.file else None,
        "latest": job.data.latest,
        "weight": job.data.weight,
    }
    params |= asdict(job.label_options)
    params |= job.card.model_dump()
    params |= {f"split_{key}": value for key, value in job.split.model_dump().items()}
    params["rules"] = json.dumps(job.rules, ensure_ascii=False, default=str) if job.rules else None
    return params


def run_name(what: str, metrics: Mapping[str, float]) -> str:
    """Return a run's name with its test AUC first, since MLflow's table shows no metric unasked."""
    return f"AUC {metrics['test_auc']:.3f} {what}, {metrics['lines']:.0f} lines"


@contextmanager
def card_run(
    client: MlflowClient,
    experiment: str,
    name: str,
    result: Evaluated,
    params: dict[str, Any],
    tags: dict[str, Any],
    *,
    files: Files | None = None,
    seconds: float | None = None,
) -> Iterator[str]:
    """Open a run that holds one card, its figures and its score table, and yield the run's ID.

    The run is dated back by `seconds`, or else by the time of the solve, so that MLflow shows that as its duration.
    """
    card = result.card
    if seconds is None:
        seconds = result.metrics.get("solve_seconds", 0)
    facts = {"method": result.method, "status": card.about.get("status", "written")}
    source_column = {"mlflow.source.name": f"{card.lines} lines"}  # MLflow's table shows this one unasked.
    all_tags = tags | facts | card_tags(card) | source_column

    outcome = {"target": card.target, "positive": card.positive, "data_hash": tags["data_hash"]}
    settings_used = {key: card.about.get(key) for key in ("objective", "solver", "binning", "l1")}
    all_params = params | outcome | settings_used | facts

    table_name = str(tags.get("dataset", card.about.get("source", "table")))
    with new_run(client, experiment, name, all_tags, seconds) as run_id:
        _log_table(client, run_id, table_name, tags["data_hash"])
        log_values(client, run_id, all_params, result.metrics)
        counts = {"training_counts.json": json.dumps(result.training_counts)}
        log_files(client, run_id, {**card_files(card), **counts, **(files or {})})
        yield run_id


def _log_table(client: MlflowClient, run_id: str, name: str, data_hash: str) -> None:
    """Name the run's table in MLflow's column of datasets."""
    source = json.dumps({"md5": data_hash})
    table = Dataset(name=name[:_LONGEST_DATASET_NAME], digest=data_hash, source_type="dvc", source=source)
    client.log_inputs(run_id, [DatasetInput(table, [InputTag("mlflow.data.context", "training")])])


def _curve_files(curves: dict[str, pd.DataFrame]) -> Files:
    files = {}
    for by, curve in curves.items():
        files[f"auc_by_{by}.csv"] = curve.to_csv(index=False)
        files[f"auc_by_{by}.svg"] = curve_svg(curve, by)
    return files


def log_training(
    workspace: Workspace,
    job: Job,
    results: list[Evaluated],
    *,
    data_hash: str,
    curves: dict[str, pd.DataFrame],
    files: Files,
    began: float,
) -> str:
    """Log a run that holds the chosen card, with a child for each candidate and alternative, and return its ID."""
    winner = results[0]
    was_trained = winner.method in METHODS  # A person's card or a recalibration has no candidates.
    candidates = results if was_trained else []
    params = job_params(job)
    tags = {"flow": "retrain", "workspace": workspace.id, "data_hash": data_hash, "dataset": job.data.source}
    files = {**files, **_curve_files(curves)}
    with open_store(workspace) as client:
        experiment = experiment_id(client, workspace, job.name)
        close_killed_runs(client, experiment, workspace, "retrain")
        seconds = time.time() - began
        with card_run(client, experiment, job.name, winner, params, tags, files=files, seconds=seconds) as run_id:
            for result in candidates:
                as_child = {"mlflow.parentRunId": run_id, "inputs": f"{run_id}/inputs", "chosen": result is winner}
                name = run_name(result.method, result.metrics)
                with card_run(client, experiment, name, result, params, tags | as_child):
                    pass
        return run_id
