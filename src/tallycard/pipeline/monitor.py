"""Drift monitoring as a Prefect flow."""

import json
import logging
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from prefect import flow

from tallycard.card import Scorecard
from tallycard.card.spelling import fold
from tallycard.data.reader import column_named, read_table
from tallycard.data.schema import Schema
from tallycard.data.target import Outcome
from tallycard.drift import Drift, measure_drift
from tallycard.errors import InputError, quiet_warnings
from tallycard.pipeline.job import Job, load_job
from tallycard.pipeline.promotion import recorded_job, recorded_schema
from tallycard.pipeline.registry import CHAMPION, Registry
from tallycard.pipeline.retrain import Result, retrain
from tallycard.pipeline.steps import logged_to_prefect, step
from tallycard.pipeline.store import open_store
from tallycard.pipeline.tables import saved_schema, text_columns, unused_columns
from tallycard.pipeline.tracking import experiment_id, log_files, log_values, new_run, read_file
from tallycard.pipeline.workspace import Workspace
from tallycard.reporting.drift_plot import drift_png
from tallycard.reporting.markup import markdown_text

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Champion:
    job: Job
    version: int
    card: Scorecard
    schema: Schema
    counts: dict[str, Any]
    test_auc: float


@dataclass(frozen=True, eq=False)
class Findings:
    champion: Champion
    drift: Drift
    run_id: str
    retrained: Result | None


@step
def load_champion(job_or_name: str, workspace: Workspace) -> Champion:
    """A job file is read afresh. A bare name stands for the job as its newest run recorded it."""
    job = None if re.fullmatch(r"[\w-]+", job_or_name) else load_job(job_or_name)
    with open_store(workspace) as client:
        registry = Registry(client, job.name if job else job_or_name)
        version = registry.find(CHAMPION)
        run_id = str(version.run_id)
        job = job or recorded_job(client, str(registry.newest_of_job(version).run_id)).model_copy(
            update={"name": job_or_name}
        )
        schema = saved_schema(job, workspace) or recorded_schema(client, run_id)
        counts = json.loads(read_file(client, run_id, "training_counts.json"))
        test_auc = client.get_run(run_id).data.metrics["test_auc"]
        return Champion(job, int(version.version), registry.card(version), schema, counts, test_auc)


@step
def read_batch(champion: Champion, file: Path, reading: dict[str, Any]) -> tuple[pd.DataFrame, np.ndarray]:
    job, schema, card = champion.job, champion.schema, champion.card
    needed = [question.column for question in card.questions]
    batch = read_table(
        file, replace(job.data.read_options, **{"categorical": ()} | reading), needed, text_columns(job, schema)
    )
    if batch.empty:
        raise InputError(f"{file} has no rows. Give a batch with at least one.")
    unused = unused_columns(job, schema, card.target)
    fix = "Correct the batch or, if the change is intended, edit the job's schema and train again."
    batch = schema.check(batch, fix, optional=[name for name in schema.columns if fold(name) in unused])
    if fold(card.target) not in map(fold, batch):
        return batch, np.full(len(batch), np.nan)
    return batch, Outcome.of_card(card).read(batch[column_named(batch, card.target)])


@step
def compare(champion: Champion, batch: pd.DataFrame, labels: np.ndarray) -> Drift:
    limits = champion.job.monitor.model_dump()
    with quiet_warnings():  # Unseen categories are part of the findings.
        return measure_drift(champion.card, champion.counts, champion.test_auc, batch, labels, limits)


@step
def track_drift(champion: Champion, drift: Drift, file: Path, workspace: Workspace) -> str:
    name, metrics = champion.job.name, dict(drift.figures) | {"alerts": len(drift.alerts)}
    for row in drift.table[1:].itertuples():
        key = re.sub(r"[^\w -]", "_", row.name)[:200]  # All that MLflow allows in a metric's name.
        metrics |= {f"psi/{key}": row.psi, f"missing/{key}": row.missing, f"unseen/{key}": row.unseen}
    note = "\n".join(f"- {markdown_text(alert)}" for alert in drift.alerts)[:5000] or "No drift."
    tags = {"flow": "monitor", "drift": bool(drift.alerts), "mlflow.note.content": note}
    files: dict[str, str | bytes] = {
        "drift.png": drift_png(champion.card, drift, champion.job.monitor.max_psi),
        "drift.json": drift.table.to_json(orient="split", index=False),
    }
    with open_store(workspace) as client:
        experiment = experiment_id(client, workspace, f"{name}.monitor")
        with new_run(client, experiment, f"{file.name} against v{champion.version}", tags) as run_id:
            log_values(client, run_id, {"champion_version": champion.version, "file": file.name}, metrics)
            log_files(client, run_id, files)
    return run_id


@flow(name="monitor", persist_result=False)
def monitor(
    job: str,
    workspace: str = "workspace",
    file: str | None = None,
    retrain_on_drift: bool | None = None,
    reading: dict[str, Any] | None = None,
) -> Findings:
    """Compare a batch with the champion's training rows. `job` is a job file or a registered name."""
    place = Workspace(workspace, create=False)
    with logged_to_prefect():
        champion = load_champion(job, place)
        settings = champion.job.monitor
        if (batch_file := file or settings.file) is None:
            raise InputError("There is no batch to look at. Give a FILE, or set monitor.file in the job file.")
        drift = compare(champion, *read_batch(champion, Path(batch_file), reading or {}))
        run_id = track_drift(champion, drift, Path(batch_file), place)
        for alert in drift.alerts:
            log.warning("Drift: %s", alert)
    wanted = settings.retrain if retrain_on_drift is None else retrain_on_drift
    retrained = retrain(None, str(place.root), champion.job.record()) if wanted and drift.alerts else None
    return Findings(champion, drift, run_id, retrained)
