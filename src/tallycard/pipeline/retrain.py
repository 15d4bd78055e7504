"""The main job as a Prefect flow: from a raw table to a registered card.

Users see the name of each step as a task in Prefect's UI.
"""

import logging
import time
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd
from prefect import flow

from tallycard.data.feeds import Feed
from tallycard.errors import ServiceError, quiet_warnings
from tallycard.jobs import tables
from tallycard.jobs.decisions import HELD_MARK, Decision, Trial
from tallycard.jobs.intake import take_in
from tallycard.jobs.job import Job, load_job
from tallycard.jobs.job_state import JobState
from tallycard.jobs.notify import failures_told
from tallycard.jobs.results import Evaluated, Result, evaluate_candidates, train_candidates, with_card
from tallycard.jobs.review import Review
from tallycard.jobs.snapshot import EarlierTables, Snapshot, store_kept_rows
from tallycard.jobs.tables import CheckedTable, SplitTable
from tallycard.jobs.workspace import Workspace
from tallycard.pipeline.steps import logged_to_prefect, name_run, show_result, step
from tallycard.tracking import ledgers, promotion
from tallycard.tracking import submission as last_steps
from tallycard.tracking.records import rulings_so_far, unchanged_result
from tallycard.tracking.submission import Steps, Submission, follow_up
from tallycard.training.selection import Candidate, Selection
from tallycard.utils.progress import noting_progress

log = logging.getLogger(__name__)


class _Past(NamedTuple):
    """What the registry says of a run before it trains."""

    fingerprint: str
    unchanged: Result | None = None  # The last run's result, if this one has nothing to do.
    tables: EarlierTables = EarlierTables()
    error: ServiceError | None = None  # If the registry cannot be reached.


@step
def ingest(job: Job, workspace: Workspace) -> Feed:
    log.info("[1/7] Ingesting %s", job.data.file or job.data.source)
    return tables.ingest_table(job, workspace)


@step
@noting_progress("storing the table")
def version(table: pd.DataFrame, job: Job, workspace: Workspace) -> str:
    log.info("[2/7] Versioning %s rows with DVC", f"{len(table):,}")
    return tables.store_table(table, job, workspace)


@step
@noting_progress("checking the table")
def check(table: pd.DataFrame, job: Job, workspace: Workspace) -> CheckedTable:
    log.info("[3/7] Checking the table against its schema and the earlier batches")
    return tables.check_table(table, job, workspace)


@step
@noting_progress("reading the earlier tables")
def find_earlier_run(job: Job, workspace: Workspace, checked: CheckedTable, table_hash: str, *, force: bool) -> _Past:
    """Tidy up after killed runs, and look for the last run's result and for the earlier tables."""
    try:
        promotion.settle_killed_runs(job.name, workspace)
        fingerprint = job.fingerprint(table_hash, checked.schema, rulings_so_far(job.name, workspace))
        if not force and (unchanged := unchanged_result(job, workspace, fingerprint)):
            return _Past(fingerprint, unchanged)
        return _Past(fingerprint, tables=ledgers.earlier_tables(job, workspace))
    except ServiceError as error:
        log.warning("%s Training goes ahead.", error)
        return _Past(job.fingerprint(table_hash, checked.schema), error=error)


@step
@noting_progress("comparing it with the earlier batches")
def compare_with_earlier_data(
    job: Job, checked: CheckedTable, feed: Feed, table_hash: str, earlier: EarlierTables
) -> Snapshot:
    snapshot = take_in(job, checked, feed.rows_by_file, table_hash, earlier)
    if discarded := int((~snapshot.is_kept).sum()):
        log.info("Leaving out %s rows of discarded batches.", f"{discarded:,}")
    return snapshot


@step
@noting_progress("splitting")
def split(checked: CheckedTable, job: Job) -> SplitTable:
    rows = tables.split_table(checked, job)
    log.info("[4/7] Splitting: %s training rows, %s test rows", f"{(~rows.test).sum():,}", f"{rows.test.sum():,}")
    return rows


@step
@noting_progress("fitting cards")
def solve(rows: SplitTable, job: Job) -> Selection:
    log.info("[5/7] Binning, solving and calibrating")
    return train_candidates(rows, job)


@step
@noting_progress("measuring the cards")
def evaluate(candidates: list[Candidate], rows: SplitTable, job: Job, data_hash: str) -> list[Evaluated]:
    return evaluate_candidates(candidates, rows, job, data_hash)


@step
@noting_progress("writing the report")
def track(submission: Submission) -> str:
    return last_steps.track(submission)


@step
@noting_progress("judging the card")
def register(submission: Submission, run_id: str, trial: Trial) -> Decision:
    decision = last_steps.put_before_gate(submission, run_id, trial)
    log.info("Version %d: %s.", decision.version, decision.action)
    return decision


def _conclude(submission: Submission, snapshot: Snapshot, job_state: JobState) -> Result:
    """Log and judge the trained card, see to the champion if that stays, and tell whoever the job names."""
    job = submission.job
    cards = ledgers.earlier_cards(job.name, submission.workspace)
    review = Review(job, snapshot, submission.split, submission.data_hash, cards)
    chosen, *others = submission.results
    with quiet_warnings():
        chosen = with_card(chosen, review.with_current_risks(chosen.card), submission.split)
        trial = review.trial(chosen.card)
    submission = replace(submission, results=[chosen, *others])
    log.info("[6/7] Logging to MLflow")
    run_id = track(submission)
    log.info("[7/7] Putting the card before the gate")
    decision = register(submission, run_id, trial)
    tasks = Steps(track, register)
    return Result(
        name=job.name,
        version=decision.version,
        run_id=run_id,
        results=submission.results,
        decision=decision,
        curves=submission.curves,
        recalibrated=follow_up(review, decision, job_state, tasks, run_id=run_id, fingerprint=submission.fingerprint),
    )


def _run(job: Job, workspace: Workspace, job_state: JobState, *, force: bool) -> Result:
    began = time.time()
    feed = ingest(job, workspace)
    table_hash = version(feed.table, job, workspace)
    checked = check(feed.table, job, workspace)
    past = find_earlier_run(job, workspace, checked, table_hash, force=force)
    if past.unchanged:
        log.info("Neither the data nor the config has changed since version %d.", past.unchanged.version)
        tables.keep_schema(checked.schema, job, workspace)
        return past.unchanged

    snapshot = compare_with_earlier_data(job, checked, feed, table_hash, past.tables)
    past = past._replace(tables=EarlierTables())  # They take as much memory as the table itself.
    data_hash = store_kept_rows(feed.table, snapshot, job, workspace)
    rows = split(snapshot.kept, job)
    selection = solve(rows, job)
    submission = Submission(
        job=job,
        workspace=workspace,
        schema=checked.schema,
        split=rows,
        data_hash=data_hash,
        fingerprint=past.fingerprint,
        began=began,
        results=evaluate(selection.candidates, rows, job, data_hash),
        curves=selection.curves,
        snapshot=snapshot,
    )
    tables.keep_schema(checked.schema, job, workspace)
    card_file = workspace.card_file(job.name, past.fingerprint)
    submission.card.save(card_file)
    if selection.interrupted:
        log.warning("Nothing was registered. The best card so far is kept at %s.", card_file)
        raise KeyboardInterrupt
    try:
        if past.error:  # Even if the registry is back, this card was trained without knowing of holds and discards.
            raise past.error
        return _conclude(submission, snapshot, job_state)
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
        if result.needs_a_person:
            name_run(f"{HELD_MARK} {job.name}")
        show_result(place, job.name, f"{result.verdict}\n\n{result.results[0].card}", result.run_id)
        return result
