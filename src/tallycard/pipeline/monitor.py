"""Drift monitoring as a Prefect flow."""

import logging
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from prefect import flow

from tallycard.errors import InputError
from tallycard.evaluation.drift import Drift
from tallycard.jobs import monitoring
from tallycard.jobs.decisions import DRIFT_MARK
from tallycard.jobs.job import load_job
from tallycard.jobs.job_state import JobState, RunRecord
from tallycard.jobs.monitoring import Champion
from tallycard.jobs.notify import Notify, failures_told
from tallycard.jobs.results import Result
from tallycard.jobs.workspace import Workspace
from tallycard.pipeline.retrain import retrain
from tallycard.pipeline.steps import logged_to_prefect, name_run, show_result, step
from tallycard.tracking import records
from tallycard.tracking.drift_log import log_drift

log = logging.getLogger(__name__)

load_champion = step(records.load_champion)
read_batch = step(monitoring.read_batch)
compare = step(monitoring.compare)
track_drift = step(log_drift)


@dataclass(frozen=True, eq=False)
class Findings:
    """What a monitoring run found."""

    champion: Champion
    drift: Drift
    run_id: str
    retrained: Result | None  # The run of the job that the drift set off, if any.


def _batch_file(file: str | None, champion: Champion) -> Path:
    """Return the file that was given, or else the one that the job names."""
    chosen = file or champion.job.monitor.file
    if chosen is None:
        raise InputError("There is no batch to look at. Give a FILE, or set monitor.file in the job file.")
    return Path(chosen)


def _report(job_state: JobState, run: RunRecord, version: int, batch_file: Path, alerts: list[str]) -> str:
    """Put the outcome in the log and in the run's record, and send word of any drift. Return it as text."""
    for alert in alerts:
        log.warning("Drift: %s", alert)
    run["outcome"] = "drift" if alerts else "no drift"
    run["version"] = version
    run["alerts"] = alerts
    text = "\n".join([f"Version {version} on {batch_file.name}: {run['outcome']}.", *alerts])
    if alerts:
        job_state.alert("drift", "drift", "has drifted", text, cause=text)
    else:
        job_state.all_clear("drift")
    return text


@flow(name="monitor", persist_result=False)
def monitor(
    job: str,
    workspace: str = "workspace",
    file: str | None = None,
    retrain_on_drift: bool | None = None,
    reading: dict[str, Any] | None = None,
) -> Findings:
    """Compare a batch with the champion's training rows. `job` is a job file or a registered name.

    `reading` holds keys of a job's `data` that say how to read the batch and its labels.
    """
    is_name = re.fullmatch(r"[\w-]+", job)
    config = None if is_name else job
    with failures_told(config):
        place = Workspace(workspace, create=False)
        name = load_job(config).name if config else job
    job_state = JobState(place, name, Notify.in_file(config))
    name_run(name)

    with logged_to_prefect(), job_state.running("monitor") as run:
        champion = load_champion(job, place)
        batch_file = _batch_file(file, champion)
        batch = read_batch(champion, batch_file, reading or {})
        drift = compare(champion, batch)
        run_id = track_drift(champion, drift, batch_file, place)
        text = _report(job_state, run, champion.version, batch_file, drift.alerts)
        if drift.alerts:
            name_run(f"{DRIFT_MARK} {name}")
        show_result(place, name, text, run_id)
    # Record the job file first: the job that is retrained below has lost its addresses, and finds them there.
    JobState.of(place, champion.job, config)

    if retrain_on_drift is None:
        retrain_on_drift = champion.job.monitor.retrain
    retrained = None
    if retrain_on_drift and drift.alerts:
        retrained = retrain(workspace=str(place.root), overrides=champion.job.record())
    return Findings(champion=champion, drift=drift, run_id=run_id, retrained=retrained)
