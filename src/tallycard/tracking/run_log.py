"""What a training run writes to MLflow."""

import json
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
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


def job_params(job: Job) -> dict[str, Any]:
    source = {
        "dataset": job.data.dataset,
        "file": job.data.file and job.data.file.name,
        "latest": job.data.latest,
        "weight": job.data.weight,
    }
    split = {f"split_{key}": value for key, value in job.split.model_dump().items()}
    rules = json.dumps(job.rules, ensure_ascii=False, default=str) if job.rules else None
    return source | job.card.model_dump() | split | {"rules": rules}


def run_name(what: str, metrics: Mapping[str, float]) -> str:
    """MLflow's table shows no metric unasked, so the name holds the main ones. It shows only the start."""
    return f"AUC {metrics['test_auc']:.3f} {what}, {metrics['lines']:.0f} lines"


@contextmanager
def card_run(
    client: MlflowClient, experiment: str, name: str, result: Evaluated, params: dict[str, Any], tags: dict[str, Any],
    files: Files | None = None, seconds: float | None = None,
) -> Iterator[str]:  # fmt: skip
    """A run that holds one card, its figures and its score table."""
    card = result.card
    facts = {"method": result.method, "status": card.about.get("status", "written")}
    used = {key: card.about.get(key) for key in ("objective", "solver", "binning", "l1")}
    seconds = result.metrics.get("solve_seconds", 0) if seconds is None else seconds
    source_column = {"mlflow.source.name": f"{card.lines} lines"}  # The one other that shows unasked.
    with new_run(client, experiment, name, tags | facts | card_tags(card) | source_column, seconds) as run_id:
        source = str(card.about.get("source", "table"))
        table = Dataset(
            str(tags.get("dataset", source))[:500], tags["data_hash"], "dvc", json.dumps({"md5": tags["data_hash"]})
        )
        client.log_inputs(run_id, [DatasetInput(table, [InputTag("mlflow.data.context", "training")])])
        outcome = {"target": card.target, "positive": card.positive, "data_hash": tags["data_hash"]}
        log_values(client, run_id, params | outcome | used | facts, result.metrics)
        counts = {"training_counts.json": json.dumps(result.training_counts)}
        log_files(client, run_id, {**card_files(card), **counts, **(files or {})})
        yield run_id


def log_training(
    workspace: Workspace,
    job: Job,
    data_hash: str,
    results: list[Evaluated],
    curves: dict[str, pd.DataFrame],
    files: Files,
    began: float,
) -> str:
    """A parent run that holds the chosen card, and a child for each candidate and each alternative."""
    winner, params = results[0], job_params(job)
    tags = {"flow": "retrain", "workspace": workspace.id, "data_hash": data_hash}
    tags["dataset"] = job.data.source
    for by, curve in curves.items():
        files = {**files, f"auc_by_{by}.csv": curve.to_csv(index=False), f"auc_by_{by}.svg": curve_svg(curve, by)}
    with open_store(workspace) as client:
        experiment = experiment_id(client, workspace, job.name)
        close_killed_runs(client, experiment, workspace, "retrain")
        with card_run(client, experiment, job.name, winner, params, tags, files, time.time() - began) as run_id:
            child_tags = tags | {"mlflow.parentRunId": run_id, "inputs": f"{run_id}/inputs"}
            for result in results if winner.method in METHODS else ():
                name = run_name(result.method, result.metrics)
                with card_run(client, experiment, name, result, params, child_tags | {"chosen": result is winner}):
                    pass
        return run_id
