"""What a training run writes to MLflow."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import pandas as pd
import yaml
from mlflow import MlflowClient

from tallycard.card import Scorecard
from tallycard.data.reader import column_named
from tallycard.data.schema import Schema
from tallycard.drift import answer_counts
from tallycard.errors import quiet_warnings
from tallycard.fitting import Fit
from tallycard.metrics import evaluate
from tallycard.pipeline.job import Job
from tallycard.pipeline.splitting import TrainedRows
from tallycard.pipeline.tables import Sides
from tallycard.pipeline.tracking import (
    Files,
    card_files,
    card_tags,
    close_killed_runs,
    code_version,
    experiment_id,
    log_files,
    log_values,
    new_run,
)
from tallycard.pipeline.workspace import Workspace
from tallycard.reporting.charts import curve_svg
from tallycard.reporting.report import report_html


@dataclass(frozen=True, eq=False)
class Evaluated:
    method: str
    card: Scorecard
    metrics: dict[str, float]
    training_counts: dict[str, Any] | None = None  # What `monitor` compares a batch with.


def evaluate_fit(method: str, fit: Fit, sides: Sides, validation_auc: float | None = None) -> Evaluated:
    card = sides.outcome.stamp(fit.card)
    metrics = {"solve_seconds": fit.seconds, "questions": len(card.questions), "lines": card.lines}
    metrics |= {key: card.about[key] for key in ("value", "bound", "gap") if key in card.about}
    with quiet_warnings():  # A rare category that is only in the test rows is no news.
        scores = card.score(sides.table)
    for side, rows in (("train", ~sides.test), ("test", sides.test)):
        figures = evaluate(sides.y[rows], scores[rows], card.risk_of(scores[rows])) | {"rows": int(rows.sum())}
        metrics |= {f"{side}_{name}": value for name, value in figures.items()}
    if validation_auc is not None:
        metrics["validation_auc"] = validation_auc
    metrics = {"test_auc": metrics["test_auc"]} | metrics  # MLflow's pages show the first one first.
    return Evaluated(method, card, metrics, answer_counts(card, sides.table[~sides.test]))


def holdout_report(card: Scorecard, sides: Sides, job: Job) -> str:
    rows = sides.table[sides.test]
    with quiet_warnings():
        scores = card.score(rows)
    subgroup = rows[column_named(rows, job.subgroup)] if job.subgroup else None
    facts = {"Job": job.name, "Code": code_version()}
    return report_html(
        card, sides.y[sides.test], scores, "held-out rows that played no part in making the card", subgroup, facts
    )


def input_files(job: Job, schema: Schema, trained: TrainedRows, folder: str = "inputs") -> dict[str, str | bytes]:
    """With the table under DVC, this is all that is needed to repeat the run or to judge its card later."""
    return {
        f"{folder}/job.yaml": yaml.safe_dump(job.record(), sort_keys=False, allow_unicode=True),
        f"{folder}/schema.yaml": yaml.safe_dump(
            schema.model_dump(exclude_none=True), sort_keys=False, allow_unicode=True
        ),
        f"{folder}/trained_rows.npz": trained.to_bytes(),
    }


def job_params(job: Job) -> dict[str, Any]:
    source = {"dataset": job.data.dataset, "file": job.data.file and job.data.file.name}
    split = {f"split_{key}": value for key, value in job.split.model_dump().items()}
    rules = json.dumps(job.rules, ensure_ascii=False, default=str) if job.rules else None
    return source | job.card.model_dump() | split | {"rules": rules}


@contextmanager
def card_run(
    client: MlflowClient, experiment: str, name: str, result: Evaluated, params: dict[str, Any], tags: dict[str, Any],
    files: Files | None = None,
) -> Iterator[str]:  # fmt: skip
    """A run that holds one card, its figures and its score table."""
    card = result.card
    facts = {"method": result.method, "status": card.about["status"]}
    used = {key: card.about.get(key) for key in ("objective", "solver", "binning", "l1")}
    with new_run(client, experiment, name, tags | facts | card_tags(card)) as run_id:
        outcome = {"target": card.target, "positive": card.positive, "data_hash": tags["data_hash"]}
        log_values(client, run_id, params | outcome | used | facts, result.metrics)
        counts = {"training_counts.json": json.dumps(result.training_counts)}
        log_files(client, run_id, {**card_files(card), **counts, **(files or {})})
        yield run_id


def log_training(
    client: MlflowClient,
    workspace: Workspace,
    job: Job,
    results: list[Evaluated],
    curve: pd.DataFrame | None,
    files: Files,
) -> str:
    """A parent run that holds the chosen card, and a child for each candidate and each alternative."""
    winner, params = results[0], job_params(job)
    tags = {"flow": "retrain", "workspace": workspace.id, "data_hash": winner.card.about["data_hash"]}
    experiment = experiment_id(client, workspace, job.name)
    close_killed_runs(client, experiment, workspace, "retrain")
    if curve is not None:
        files = {**files, "auc_by_questions.csv": curve.to_csv(index=False), "auc_by_questions.svg": curve_svg(curve)}
    with card_run(client, experiment, job.name, winner, params, tags, files) as run_id:
        child_tags = tags | {"mlflow.parentRunId": run_id, "inputs": f"{run_id}/inputs"}
        for result in results:
            with card_run(client, experiment, result.method, result, params, child_tags | {"chosen": result is winner}):
                pass
    return run_id
