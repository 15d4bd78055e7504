"""The last steps of a run, of `register` and of `accept`: log a card, put it before the gate, see to the champion."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from tallycard.card import Scorecard
from tallycard.data.schema import Schema
from tallycard.errors import quiet_warnings
from tallycard.jobs.decisions import Decision, Trial
from tallycard.jobs.job import Job
from tallycard.jobs.job_state import JobState
from tallycard.jobs.results import Evaluated, evaluate_recalibration, holdout_report, input_files
from tallycard.jobs.review import Review
from tallycard.jobs.snapshot import Snapshot
from tallycard.jobs.tables import SplitTable
from tallycard.jobs.workspace import Workspace
from tallycard.tracking import promotion
from tallycard.tracking.life_log import log_life
from tallycard.tracking.registry import NO_TABLE_TAG, POINTS_FROM_TAG, Registry
from tallycard.tracking.run_log import log_training
from tallycard.tracking.store import open_store


@dataclass(frozen=True, eq=False, kw_only=True)
class Submission:
    """A card that is to become a version of a job's model, with all that its MLflow run records."""

    job: Job
    workspace: Workspace
    schema: Schema
    split: SplitTable
    data_hash: str  # Of the table without its discarded batches.
    fingerprint: str  # A later run with the same one has nothing to do.
    began: float  # By `time.time`.
    results: list[Evaluated]  # The card's own first, then any other candidates'.
    curves: dict[str, pd.DataFrame] = field(default_factory=dict)
    snapshot: Snapshot | None = None  # None if the table came with an earlier version.
    points_from: int | None = None  # If the card is an earlier version with new risks.

    @property
    def card(self) -> Scorecard:
        return self.results[0].card

    @property
    def version_tags(self) -> dict[str, str]:
        tags = {"fingerprint": self.fingerprint}
        if self.snapshot is None:
            tags[NO_TABLE_TAG] = "true"
        elif not self.snapshot.ledger.is_compared:  # The next run must try again, even on the same table.
            tags["fingerprint"] = "not compared"
        if self.points_from:
            tags[POINTS_FROM_TAG] = str(self.points_from)
        return tags


def track(submission: Submission) -> str:
    """Log the cards, the inputs, the ledger and the report to MLflow, and return the run's ID."""
    job = submission.job
    files = input_files(job, submission.schema, submission.split.trained)
    files |= holdout_report(submission.card, submission.split, job, submission.curves)
    if submission.snapshot:
        files |= submission.snapshot.files
    return log_training(
        submission.workspace,
        job,
        submission.results,
        data_hash=submission.data_hash,
        curves=submission.curves,
        files=files,
        began=submission.began,
    )


def put_before_gate(submission: Submission, run_id: str, trial: Trial) -> Decision:
    """Add the card to the registry as a version, and record what the gate makes of it."""
    with quiet_warnings():
        return promotion.add_and_judge(
            submission.job.name,
            submission.workspace,
            submission.card,
            trial,
            run_id=run_id,
            tags=submission.version_tags,
        )


class Steps(NamedTuple):
    """The two steps that make a card a version. A flow gives them wrapped as Prefect tasks."""

    track: Callable[[Submission], str] = track
    put_before_gate: Callable[[Submission, str, Trial], Decision] = put_before_gate


def follow_up(
    review: Review, decision: Decision, job_state: JobState, steps: Steps, *, run_id: str, fingerprint: str
) -> Decision | None:
    """After the gate, see to a champion that stays, log the job's life, and tell whoever the job names.

    Return the decision about the champion's new risks, if it needed any.
    """
    workspace = job_state.workspace
    recalibrated = None
    with quiet_warnings():
        if not review.holds:  # A held table says nothing of the champion.
            job_state.all_clear("hold")
            _record_corrected_auc(review, workspace)
            if decision.action == "rejected":
                recalibrated = _update_risks(review, workspace, steps, fingerprint)
        last = recalibrated or decision
        job_state.announce(last)
        if not review.holds:
            champion = last.version if last.crowns else last.champion_before
            job_state.report_on_champion(champion, None if decision.crowns else review.trouble)
    log_life(review.job.name, workspace, run_id)
    return recalibrated


def _record_corrected_auc(review: Review, workspace: Workspace) -> None:
    if review.cards.champion and review.corrected_auc is not None:
        with open_store(workspace) as client:
            Registry(client, review.job.name).correct_test_auc(review.cards.champion, review.corrected_auc)


def _update_risks(review: Review, workspace: Workspace, steps: Steps, fingerprint: str) -> Decision | None:
    """Register the champion with a new intercept as a further version, if its base rate has moved."""
    recalibration = review.recalibration()
    if recalibration is None:
        return None
    contender, trial = recalibration
    result, rows = evaluate_recalibration(contender, trial, review.split)
    submission = Submission(
        job=review.job,
        workspace=workspace,
        schema=review.snapshot.checked.schema,
        split=rows,
        data_hash=review.data_hash,
        fingerprint=fingerprint,
        began=time.time(),
        results=[result],
        points_from=contender.points_from,
    )
    return steps.put_before_gate(submission, steps.track(submission), trial)
