"""The main job as a Prefect flow: from a raw table to a registered card."""

import logging
import time
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd
from prefect import flow

from tallycard.card import Scorecard
from tallycard.data.versions import DataVersions
from tallycard.errors import ServiceError, quiet_warnings, warn
from tallycard.jobs import tables
from tallycard.jobs.decisions import Decision, decide
from tallycard.jobs.gate import Contender
from tallycard.jobs.job import Job, load_job
from tallycard.jobs.job_state import JobState
from tallycard.jobs.notify import failures_told
from tallycard.jobs.results import Evaluated, Result, evaluate_candidates, evaluate_fit, holdout_report, input_files
from tallycard.jobs.review import Review, review
from tallycard.jobs.tables import CheckedTable, SplitTable
from tallycard.jobs.workspace import Workspace
from tallycard.pipeline.steps import logged_to_prefect, name_run, show_result, step
from tallycard.tracking import promotion
from tallycard.tracking.records import load_past, unchanged_result
from tallycard.tracking.run_log import log_training
from tallycard.training.fitting import FitResult
from tallycard.training.selection import Candidate, Selection, choose
from tallycard.training.table import TrainingTable
from tallycard.training.validation import Validation

log = logging.getLogger(__name__)


@step
def ingest(job: Job, workspace: Workspace) -> pd.DataFrame:
    log.info("[1/7] Ingesting %s", job.data.file or job.data.source)
    return tables.ingest_table(job, workspace)


@step
def version(table: pd.DataFrame, workspace: Workspace) -> str:
    log.info("[2/7] Versioning %s rows with DVC", f"{len(table):,}")
    return DataVersions(workspace.data).add(table)


@step
def check(table: pd.DataFrame, job: Job, workspace: Workspace) -> CheckedTable:
    log.info("[3/7] Checking the table against its schema")
    return tables.check_table(table, job, workspace)


@step
def find_earlier_run(job: Job, workspace: Workspace, fingerprint: str, force: bool) -> Result | None:
    try:
        promotion.settle(job.name, workspace)
        return None if force else unchanged_result(job, workspace, fingerprint)
    except ServiceError as error:
        log.warning("%s Training goes ahead.", error)
        return None


@step
def split(checked: CheckedTable, job: Job) -> SplitTable:
    sides = tables.split_table(checked, job)
    log.info("[4/7] Splitting: %s training rows, %s test rows", f"{(~sides.test).sum():,}", f"{sides.test.sum():,}")
    return sides


@step
def solve(sides: SplitTable, job: Job) -> Selection:
    log.info("[5/7] Binning, solving and calibrating")
    settings = job.card.settings(tables.job_rules(job, sides))
    frame, cases = sides.features[~sides.test], sides.cases.only(~sides.test)
    training = TrainingTable.of(frame, cases, settings.spec)
    validation = Validation(frame, training, settings.seed)
    return choose(validation, settings, job.candidates, job.gate.require_optimal, job.explore)


@step
def evaluate(candidates: list[Candidate], sides: SplitTable, job: Job, data_hash: str) -> list[Evaluated]:
    return evaluate_candidates(candidates, sides, job, data_hash)


@dataclass(frozen=True, eq=False)
class Run:
    """What the last steps share."""

    job: Job
    workspace: Workspace
    checked: CheckedTable
    data_hash: str
    fingerprint: str
    began: float


@step
def track(run: Run, results: list[Evaluated], curves: dict[str, pd.DataFrame], sides: SplitTable) -> str:
    files = input_files(run.job, run.checked.schema, sides.trained)
    files |= holdout_report(results[0].card, sides, run.job, curves)
    return log_training(run.workspace, run.job, run.data_hash, results, curves, files, run.began)


@step
def compare_with_earlier_data(run: Run, sides: SplitTable) -> tuple[Review, Contender | None]:
    past = load_past(run.job.name, run.workspace)
    for note in past.notes:
        warn(note[0].upper() + note[1:])
    with quiet_warnings():
        return review(run.job, run.checked, sides, run.data_hash, past), past.champion


@step
def register(run: Run, card: Scorecard, run_id: str, judge: promotion.Judge) -> Decision:
    with quiet_warnings():
        decision = promotion.register(run.job.name, card, run_id, run.workspace, run.fingerprint, judge)
    log.info("Version %d: %s.", decision.version, decision.action)
    return decision


def _update_risks(run: Run, seen: Review, champion: Contender | None, sides: SplitTable) -> Decision | None:
    with quiet_warnings():
        if (found := seen.recalibration(run.job, champion, sides)) is None:
            return None
        card, trained = found.contender.card, found.contender.trained
        sides = replace(sides, test=found.holdout.test, trained=trained)
        result = evaluate_fit("recalibration", FitResult(card, 0), sides)
    run_id = track(replace(run, began=time.time()), [result], {}, sides)
    gate = run.job.gate.for_new_risks()
    return register(run, card, run_id, lambda one, other: decide(gate, one, other, found.holdout, notes=[found.reason]))


def _enter(
    run: Run, results: list[Evaluated], curves: dict[str, pd.DataFrame], sides: SplitTable, job_state: JobState
) -> Result:
    card = results[0].card
    log.info("[6/7] Logging to MLflow")
    run_id = track(run, results, curves, sides)
    log.info("[7/7] Comparing the data with the last, and putting the card before the gate")
    seen, champion = compare_with_earlier_data(run, sides)
    decision = register(run, card, run_id, partial(seen.decide, run.job))
    recalibrated = _update_risks(run, seen, champion, sides) if decision.action == "rejected" else None
    job_state.announce(recalibrated or decision)
    if seen.decline and not decision.crowns:
        job_state.tell("drift", "does worse on its latest rows", f"In the last run, {seen.decline}.")
    return Result(run.job.name, decision.version, run_id, results, decision, curves, recalibrated)


def _run(job: Job, workspace: Workspace, force: bool, job_state: JobState) -> Result:
    began, table = time.time(), ingest(job, workspace)
    data_hash = version(table, workspace)
    checked = check(table, job, workspace)
    fingerprint = job.fingerprint(data_hash, checked.schema)
    if earlier := find_earlier_run(job, workspace, fingerprint, force):
        log.info("Neither the data nor the config has changed since version %d.", earlier.version)
        tables.keep_schema(checked.schema, job, workspace)
        return earlier
    sides = split(checked, job)
    selection = solve(sides, job)
    results = evaluate(selection.candidates, sides, job, data_hash)
    tables.keep_schema(checked.schema, job, workspace)
    card_file = workspace.card_file(job.name, fingerprint)
    results[0].card.save(card_file)
    if selection.interrupted:
        log.warning("Nothing was registered. The best card so far is kept at %s.", card_file)
        raise KeyboardInterrupt
    try:
        return _enter(
            Run(job, workspace, checked, data_hash, fingerprint, began), results, selection.curves, sides, job_state
        )
    except (ServiceError, OSError) as error:
        raise ServiceError(f"{error} The trained card is kept at {card_file}.") from error


@flow(name="retrain", persist_result=False)
def retrain(
    config: str | None = None,
    workspace: str = "workspace",
    overrides: dict[str, Any] | None = None,
    force: bool = False,
) -> Result:
    """Ingest, version, check, split, solve, log and register. With no config, runs the demo."""
    with failures_told(config):
        job, place = load_job(config, overrides), Workspace(workspace)
    job_state = JobState.of(place, job, config)
    name_run(job.name)
    with logged_to_prefect(), job_state.running("retrain") as entry:
        result = _run(job, place, force, job_state)
        last = result.recalibrated or result.decision
        entry["outcome"] = f"version {last.version} {last.action}" if last else "nothing had changed"
        show_result(place, job.name, f"{result.verdict}\n\n{result.results[0].card}", result.run_id)
        return result
