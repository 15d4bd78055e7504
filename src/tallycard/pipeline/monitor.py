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
from tallycard.jobs.job import load_job
from tallycard.jobs.job_state import JobState
from tallycard.jobs.monitoring import Champion
from tallycard.jobs.notify import Notify, failures_told
from tallycard.jobs.results import Result
from tallycard.jobs.workspace import Workspace
from tallycard.pipeline.retrain import retrain
from tallycard.pipeline.steps import logged_to_prefect, name_run, show_result, step
from tallycard.tracking import records
from tallycard.tracking.drift_log import log_drift

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Findings:
    champion: Champion
    drift: Drift
    run_id: str
    retrained: Result | None


load_champion, track_drift = step(records.load_champion), step(log_drift)
read_batch, compare = step(monitoring.read_batch), step(monitoring.compare)


@flow(name="monitor", persist_result=False)
def monitor(
    job: str,
    workspace: str = "workspace",
    file: str | None = None,
    retrain_on_drift: bool | None = None,
    reading: dict[str, Any] | None = None,
) -> Findings:
    """Compare a batch with the champion's training rows. `job` is a job file or a registered name."""
    config = None if re.fullmatch(r"[\w-]+", job) else job
    with failures_told(config):
        place, name = Workspace(workspace, create=False), load_job(config).name if config else job
    job_state = JobState(place, name, Notify.in_file(config))
    name_run(name)
    with logged_to_prefect(), job_state.running("monitor") as entry:
        champion = load_champion(job, place)
        settings = champion.job.monitor
        if (batch_file := file or settings.file) is None:
            raise InputError("There is no batch to look at. Give a FILE, or set monitor.file in the job file.")
        drift = compare(champion, *read_batch(champion, Path(batch_file), reading or {}))
        run_id = track_drift(champion, drift, Path(batch_file), place)
        for alert in drift.alerts:
            log.warning("Drift: %s", alert)
        entry |= {
            "outcome": "drift" if drift.alerts else "no drift",
            "version": champion.version,
            "alerts": drift.alerts,
        }
        text = "\n".join([f"Version {champion.version} on {Path(batch_file).name}: {entry['outcome']}.", *drift.alerts])
        if drift.alerts:
            job_state.tell("drift", "has drifted", text)
        show_result(place, name, text, run_id)
    JobState.of(place, champion.job, config)
    wanted = settings.retrain if retrain_on_drift is None else retrain_on_drift
    retrained = retrain(None, str(place.root), champion.job.record()) if wanted and drift.alerts else None
    return Findings(champion, drift, run_id, retrained)
