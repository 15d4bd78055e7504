"""Scoring a job's new batches as a Prefect flow."""

import logging
from dataclasses import dataclass, field
from pathlib import Path

from prefect import flow

from tallycard.card.text import printable
from tallycard.errors import InputError
from tallycard.jobs import scoring
from tallycard.jobs.decisions import DRIFT_MARK
from tallycard.jobs.job import load_job
from tallycard.jobs.job_state import JobState, RunRecord
from tallycard.jobs.monitoring import Champion
from tallycard.jobs.notify import failures_told
from tallycard.jobs.scoring import ScoredBatch
from tallycard.jobs.workspace import Workspace
from tallycard.pipeline.steps import logged_to_prefect, name_run, show_result, step
from tallycard.tracking import records
from tallycard.tracking.drift_log import log_drift

log = logging.getLogger(__name__)

load_champion = step(records.load_champion)
find_new_batches = step(scoring.changed_feeds)
score_batch = step(scoring.score_feed)
track_drift = step(log_drift)


@dataclass(eq=False)
class Scored:
    """What a scoring run did."""

    version: int
    batches: list[ScoredBatch] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)  # Why each of the other batches could not be scored.

    @property
    def alerts(self) -> list[str]:
        return [alert for batch in self.batches for alert in batch.alerts]

    @property
    def outcome(self) -> str:
        """The run in a few words."""
        if not self.batches:
            return "nothing new"
        words = f"{sum(batch.rows for batch in self.batches):,} rows scored by version {self.version}"
        return f"{words}, with drift" if self.alerts else words

    @property
    def lines(self) -> list[str]:
        """The outcome, each batch's result, and any drift."""
        written = [f"{batch.name}: {batch.rows:,} rows, written to {batch.result}" for batch in self.batches]
        return [f"{self.outcome.capitalize()}.", *written, *(f"Drift in {alert}" for alert in self.alerts)]


def _score_all(champion: Champion, job_state: JobState, run: RunRecord) -> Scored:
    """Score each new batch. One that cannot be scored does not keep the others waiting."""
    workspace = job_state.workspace
    done = Scored(champion.version)
    run_id = None
    for feed in find_new_batches(champion, workspace):
        try:
            batch = score_batch(champion, feed, workspace)
        except InputError as error:
            done.failures.append(str(error))
            continue
        if batch:
            done.batches.append(batch)
            _report(batch, done, job_state, run)
            run_id = track_drift(champion, batch.drift, Path(batch.name), workspace)
    if run_id:
        show_result(workspace, job_state.name, "\n".join(done.lines), run_id)
    return done


def _report(batch: ScoredBatch, done: Scored, job_state: JobState, run: RunRecord) -> None:
    """Record a batch, and send word of its drift. That cannot wait, since no later run looks at the batch again."""
    log.info("Scored %s rows of %s.", f"{batch.rows:,}", batch.name)
    run["version"] = done.version
    run["alerts"] = done.alerts
    job_state.update({"score": run})
    if batch.alerts:
        text = "\n".join(batch.alerts)
        name_run(f"{DRIFT_MARK} {job_state.name}")
        job_state.alert("scored_drift", "drift", "has scored rows that drifted", text, cause=text)
    elif not done.alerts:
        job_state.all_clear("scored_drift")


@flow(name="score", persist_result=False)
def score(config: str, workspace: str = "workspace") -> Scored:
    """Score the new batches that a job file's `score` section names, with the job's champion."""
    with failures_told(config):
        job = load_job(config)
        place = Workspace(workspace, create=False)
    job_state = JobState.of(place, job, config)
    name_run(job.name)
    earlier = job_state.last("score")

    with logged_to_prefect(), job_state.running("score") as run:
        if earlier.get("alerts"):  # Drift stands until a later batch is without it.
            run["version"] = earlier["version"]
            run["alerts"] = earlier["alerts"]
        champion = load_champion(config, place)
        done = _score_all(champion, job_state, run)
        run["outcome"] = done.outcome
        if done.failures:
            for line in done.lines if done.batches else ():
                log.info("%s", printable(line))
            raise InputError(" ".join(done.failures))
    return done
