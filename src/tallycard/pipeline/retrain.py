"""The main job as a Prefect flow: from a raw table to a registered card."""

import logging
from typing import Any

import numpy as np
import pandas as pd
from prefect import flow

from tallycard.card import Scorecard
from tallycard.data.versions import DataVersions
from tallycard.errors import ServiceError, quiet_warnings
from tallycard.jobs import tables
from tallycard.jobs.decisions import Decision
from tallycard.jobs.gate import Holdout
from tallycard.jobs.job import Job, load_job
from tallycard.jobs.results import Evaluated, Result, evaluate_candidates, holdout_report, input_files
from tallycard.jobs.tables import Checked, Sides
from tallycard.jobs.workspace import Workspace
from tallycard.pipeline.steps import logged_to_prefect, step
from tallycard.tracking import promotion
from tallycard.tracking.records import unchanged_result
from tallycard.tracking.run_log import log_training
from tallycard.training.selection import Candidate, Choice, choose
from tallycard.training.table import TrainingTable
from tallycard.training.validation import Validation

log = logging.getLogger(__name__)


@step
def ingest(job: Job, workspace: Workspace) -> pd.DataFrame:
    log.info("[1/7] Ingesting %s", job.data.dataset or job.data.file)
    return tables.ingest_table(job, workspace)


@step
def version(table: pd.DataFrame, workspace: Workspace) -> str:
    log.info("[2/7] Versioning %s rows with DVC", f"{len(table):,}")
    return DataVersions(workspace.data).add(table)


@step
def check(table: pd.DataFrame, job: Job, workspace: Workspace) -> Checked:
    log.info("[3/7] Checking the table against its schema")
    return tables.check_table(table, job, workspace)


@step
def find_earlier_run(job: Job, workspace: Workspace, fingerprint: str) -> Result | None:
    try:
        return unchanged_result(job, workspace, fingerprint)
    except ServiceError as error:
        log.warning("%s Training goes ahead.", error)
        return None


@step
def split(checked: Checked, job: Job) -> Sides:
    sides = tables.split_table(checked, job)
    log.info("[4/7] Splitting: %s training rows, %s test rows", f"{(~sides.test).sum():,}", f"{sides.test.sum():,}")
    return sides


@step
def solve(sides: Sides, job: Job) -> Choice:
    log.info("[5/7] Binning, solving and calibrating")
    settings = job.card.settings(tables.job_rules(job, sides))
    frame, y = sides.features[~sides.test], sides.y[~sides.test]
    validation = Validation(frame, TrainingTable.of(frame, y, np.ones(len(y)), settings.spec), settings.seed)
    return choose(validation, settings, job.candidates, job.gate.require_optimal, job.explore)


@step
def evaluate(candidates: list[Candidate], sides: Sides, job: Job, data_hash: str) -> list[Evaluated]:
    return evaluate_candidates(candidates, sides, job, data_hash)


@step
def track(
    results: list[Evaluated],
    curves: dict[str, pd.DataFrame],
    checked: Checked,
    sides: Sides,
    job: Job,
    workspace: Workspace,
) -> str:
    log.info("[6/7] Logging to MLflow")
    files = input_files(job, checked.schema, sides.trained) | {
        "report.html": holdout_report(results[0].card, sides, job, curves)
    }
    return log_training(workspace, job, results, curves, files)


@step
def register(card: Scorecard, run_id: str, sides: Sides, job: Job, workspace: Workspace, fingerprint: str) -> Decision:
    log.info("[7/7] Registering the card and putting it before the gate")
    holdout = Holdout(sides.table, sides.y, sides.test, card.about["data_hash"])
    with quiet_warnings():
        decision = promotion.register(card, run_id, job, workspace, holdout, fingerprint)
    log.info("Version %d: %s.", decision.version, decision.action)
    return decision


def _run(job: Job, workspace: Workspace, force: bool) -> Result:
    table = ingest(job, workspace)
    data_hash = version(table, workspace)
    checked = check(table, job, workspace)
    fingerprint = job.fingerprint(data_hash, checked.schema)
    if not force and (earlier := find_earlier_run(job, workspace, fingerprint)):
        log.info("Neither the data nor the config has changed since version %d.", earlier.version)
        tables.keep_schema(checked.schema, job, workspace)
        return earlier
    sides = split(checked, job)
    choice = solve(sides, job)
    results = evaluate(choice.candidates, sides, job, data_hash)
    tables.keep_schema(checked.schema, job, workspace)
    card, card_file = results[0].card, workspace.card_file(job.name, fingerprint)
    card.save(card_file)
    if choice.interrupted:
        log.warning("Nothing was registered. The best card so far is kept at %s.", card_file)
        raise KeyboardInterrupt
    try:
        run_id = track(results, choice.curves, checked, sides, job, workspace)
        decision = register(card, run_id, sides, job, workspace, fingerprint)
    except (ServiceError, OSError) as error:
        raise ServiceError(f"{error} The trained card is kept at {card_file}.") from error
    return Result(job.name, decision.version, run_id, results, decision, choice.curves)


@flow(name="retrain", persist_result=False)
def retrain(
    config: str | None = None,
    workspace: str = "workspace",
    overrides: dict[str, Any] | None = None,
    force: bool = False,
) -> Result:
    """Ingest, version, check, split, solve, log and register. With no config, runs the demo."""
    job, place = load_job(config, overrides), Workspace(workspace)
    with logged_to_prefect(), place.lock(f"job-{job.name}", waiting_for=f"another run of {job.name}"):
        return _run(job, place, force)
