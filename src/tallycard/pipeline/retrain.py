"""The main job as a Prefect flow: from a raw table to a registered card.

Users see the name of each step as a task in Prefect's UI.
"""

import logging
import time
from dataclasses import replace
from typing import Any

import pandas as pd
from prefect import flow

from tallycard.data.versions import DataVersions
from tallycard.errors import ServiceError, quiet_warnings
from tallycard.jobs import tables
from tallycard.jobs.decisions import Decision, Trial
from tallycard.jobs.job import Job, load_job
from tallycard.jobs.job_state import JobState
from tallycard.jobs.notify import failures_told
from tallycard.jobs.results import Evaluated, Result, evaluate_candidates, evaluate_fit
from tallycard.jobs.review import Review
from tallycard.jobs.tables import CheckedTable, SplitTable
from tallycard.jobs.workspace import Workspace
from tallycard.pipeline.steps import logged_to_prefect, name_run, show_result, step
from tallycard.tracking import promotion
from tallycard.tracking import submission as last_steps
from tallycard.tracking.records import unchanged_result
from tallycard.tracking.submission import Steps, Submission, submit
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
def find_earlier_run(job: Job, workspace: Workspace, fingerprint: str, *, force: bool) -> Result | None:
    """Tidy up after killed runs, and return the last run's result if this one has nothing to do."""
    try:
        promotion.settle_killed_runs(job.name, workspace)
        return None if force else unchanged_result(job, workspace, fingerprint)
    except ServiceError as error:
        log.warning("%s Training goes ahead.", error)
        return None


@step
def split(checked: CheckedTable, job: Job) -> SplitTable:
    rows = tables.split_table(checked, job)
    log.info("[4/7] Splitting: %s training rows, %s test rows", f"{(~rows.test).sum():,}", f"{rows.test.sum():,}")
    return rows


@step
def solve(rows: SplitTable, job: Job) -> Selection:
    log.info("[5/7] Binning, solving and calibrating")
    settings = job.card.settings(tables.job_rules(job, rows))
    features = rows.features[~rows.test]
    training = TrainingTable.of(features, rows.cases.only(~rows.test), settings.spec)
    validation = Validation(features, training, settings.seed)
    return choose(validation, settings, job.candidates, job.gate.require_optimal, job.explore)


@step
def evaluate(candidates: list[Candidate], rows: SplitTable, job: Job, data_hash: str) -> list[Evaluated]:
    return evaluate_candidates(candidates, rows, job, data_hash)


@step
def track(submission: Submission) -> str:
    return last_steps.track(submission)


@step
def compare_with_earlier_data(submission: Submission) -> Review:
    log.info("[7/7] Comparing the data with the last, and putting the card before the gate")
    return last_steps.compare_with_earlier_data(submission)


@step
def register(submission: Submission, run_id: str, trial: Trial) -> Decision:
    decision = last_steps.put_before_gate(submission, run_id, trial)
    log.info("Version %d: %s.", decision.version, decision.action)
    return decision


def _update_risks(submission: Submission, review: Review) -> Decision | None:
    """Register the champion with a new intercept as a further version, if its base rate has moved."""
    gate = submission.job.gate
    with quiet_warnings():
        recalibration = review.recalibration(gate, submission.split)
        if recalibration is None:
            return None
        contender = recalibration.contender
        rows = replace(submission.split, test=recalibration.holdout.test, trained=contender.trained)
        result = evaluate_fit("recalibration", FitResult(contender.card, seconds=0), rows)
    further = replace(submission, split=rows, results=[result], curves={}, began=time.time())
    trial = Trial(gate.for_new_risks(), recalibration.holdout, notes=[recalibration.reason])
    return register(further, track(further), trial)


def _report_on_champion(review: Review, decision: Decision, job_state: JobState) -> None:
    """Record for `status` what is wrong with a champion that stays, and send word of it once."""
    trouble = review.cannot_score or review.decline
    if trouble is None or decision.crowns:
        job_state.update({"champion_trouble": None})
        job_state.all_clear("champion")
        return
    version = decision.champion_before
    job_state.update({"champion_trouble": {"version": version, "text": trouble}})
    title = "cannot score its table" if review.cannot_score else "does worse on its latest rows"
    job_state.alert("champion", "drift", title, f"In the last run, {trouble}.", cause=f"version {version} {title}")


def _conclude(submission: Submission, job_state: JobState) -> Result:
    """Log and judge the trained card, see to the champion if that stays, and tell whoever the job names."""
    job = submission.job
    log.info("[6/7] Logging to MLflow")
    tasks = Steps(track, compare_with_earlier_data, register)
    run_id, review, decision = submit(submission, lambda review: review.trial(job.gate), tasks)
    recalibrated = _update_risks(submission, review) if decision.action == "rejected" else None
    job_state.announce(recalibrated or decision)
    if not review.holds:  # A held table says nothing of the champion.
        job_state.all_clear("hold")
        _report_on_champion(review, decision, job_state)
    return Result(
        name=job.name,
        version=decision.version,
        run_id=run_id,
        results=submission.results,
        decision=decision,
        curves=submission.curves,
        recalibrated=recalibrated,
    )


def _run(job: Job, workspace: Workspace, job_state: JobState, *, force: bool) -> Result:
    began = time.time()
    table = ingest(job, workspace)
    data_hash = version(table, workspace)
    checked = check(table, job, workspace)
    fingerprint = job.fingerprint(data_hash, checked.schema)
    if earlier := find_earlier_run(job, workspace, fingerprint, force=force):
        log.info("Neither the data nor the config has changed since version %d.", earlier.version)
        tables.keep_schema(checked.schema, job, workspace)
        return earlier

    rows = split(checked, job)
    selection = solve(rows, job)
    submission = Submission(
        job=job,
        workspace=workspace,
        checked=checked,
        split=rows,
        data_hash=data_hash,
        fingerprint=fingerprint,
        began=began,
        results=evaluate(selection.candidates, rows, job, data_hash),
        curves=selection.curves,
    )
    tables.keep_schema(checked.schema, job, workspace)
    card_file = workspace.card_file(job.name, fingerprint)
    submission.card.save(card_file)
    if selection.interrupted:
        log.warning("Nothing was registered. The best card so far is kept at %s.", card_file)
        raise KeyboardInterrupt
    try:
        return _conclude(submission, job_state)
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
        job = load_job(config, overrides)
        place = Workspace(workspace)
    job_state = JobState.of(place, job, config)
    name_run(job.name)
    with logged_to_prefect(), job_state.running("retrain") as entry:
        result = _run(job, place, job_state, force=force)
        last = result.recalibrated or result.decision
        entry["outcome"] = f"version {last.version} {last.action}" if last else "nothing had changed"
        show_result(place, job.name, f"{result.verdict}\n\n{result.results[0].card}", result.run_id)
        return result
