"""The last steps of both a run and `register`: log a card, review its table, and put it before the gate."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from tallycard.card import Scorecard
from tallycard.errors import quiet_warnings, warn
from tallycard.jobs.decisions import Decision, Trial
from tallycard.jobs.job import Job
from tallycard.jobs.results import Evaluated, holdout_report, input_files
from tallycard.jobs.review import Review, review_table
from tallycard.jobs.tables import CheckedTable, SplitTable
from tallycard.jobs.workspace import Workspace
from tallycard.tracking import promotion
from tallycard.tracking.records import load_earlier_runs
from tallycard.tracking.run_log import log_training


@dataclass(frozen=True, eq=False, kw_only=True)
class Submission:
    """A card that is to become a version of a job's model, with all that its MLflow run records."""

    job: Job
    workspace: Workspace
    checked: CheckedTable
    split: SplitTable
    data_hash: str
    fingerprint: str  # A later run with the same one has nothing to do.
    began: float  # By `time.time`.
    results: list[Evaluated]  # The card's own first, then any other candidates'.
    curves: dict[str, pd.DataFrame] = field(default_factory=dict)

    @property
    def card(self) -> Scorecard:
        return self.results[0].card


def track(submission: Submission) -> str:
    """Log the cards, the inputs and the report to MLflow, and return the run's ID."""
    job = submission.job
    files = input_files(job, submission.checked.schema, submission.split.trained)
    files |= holdout_report(submission.card, submission.split, job, submission.curves)
    return log_training(
        submission.workspace,
        job,
        submission.results,
        data_hash=submission.data_hash,
        curves=submission.curves,
        files=files,
        began=submission.began,
    )


def compare_with_earlier_data(submission: Submission) -> Review:
    """Load the champion and the earlier tables, and review the new table against them."""
    earlier = load_earlier_runs(submission.job.name, submission.workspace)
    for note in earlier.notes:
        warn(note[0].upper() + note[1:])
    with quiet_warnings():
        return review_table(submission.job, submission.checked, submission.split, submission.data_hash, earlier)


def put_before_gate(submission: Submission, run_id: str, trial: Trial) -> Decision:
    """Add the card to the registry as a version, and record what the gate makes of it."""
    with quiet_warnings():
        return promotion.add_and_judge(
            submission.job.name,
            submission.workspace,
            submission.card,
            trial,
            run_id=run_id,
            fingerprint=submission.fingerprint,
        )


class Steps(NamedTuple):
    """The three steps of `submit`. A flow gives them wrapped as Prefect tasks."""

    track: Callable[[Submission], str] = track
    compare_with_earlier_data: Callable[[Submission], Review] = compare_with_earlier_data
    put_before_gate: Callable[[Submission, str, Trial], Decision] = put_before_gate


class Submitted(NamedTuple):
    """What each step of `submit` gave."""

    run_id: str
    review: Review
    decision: Decision


def submit(submission: Submission, trial_of: Callable[[Review], Trial], steps: Steps) -> Submitted:
    """Log a card, review its table, and judge it in the trial that `trial_of` makes from that review."""
    run_id = steps.track(submission)
    review = steps.compare_with_earlier_data(submission)
    decision = steps.put_before_gate(submission, run_id, trial_of(review))
    return Submitted(run_id, review, decision)
