"""Tells which runs of some jobs have started or ended, whoever set them off, from what the workspace remembers."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from tallycard.errors import InputError
from tallycard.jobs.job import FLOWS, Flow, Job, load_job
from tallycard.jobs.job_state import JobState, RunRecord
from tallycard.jobs.workspace import Workspace

ACTIVITIES: dict[Flow, str] = {"retrain": "retraining", "monitor": "monitoring", "score": "scoring"}


class RunNews:
    """Watches jobs, which are given by their files."""

    def __init__(self, workspace: Workspace, jobs: Mapping[str, Job]) -> None:
        self._states = [JobState(workspace, job.name) for job in jobs.values()]
        self._runs = {(state.name, flow): state.last(flow) for state in self._states for flow in FLOWS}
        self._edit_times = {config: _edit_time(config) for config in jobs}

    def lines(self) -> Iterator[str]:
        """Yield a line for each thing that has happened since the last call."""
        for state in self._states:
            for flow in FLOWS:
                run = state.last(flow)
                for event in _events(self._runs[state.name, flow], run):
                    yield f"{state.name}: {ACTIVITIES[flow]} {event}"
                self._runs[state.name, flow] = run
        yield from self._broken_files()

    def _broken_files(self) -> Iterator[str]:
        """Tell of a job file that an edit has broken. Its runs fail too early to leave a record."""
        for config, last_time in self._edit_times.items():
            self._edit_times[config] = _edit_time(config)
            if self._edit_times[config] != last_time:
                try:
                    load_job(config)
                except InputError as error:
                    yield f"Runs will fail until this is corrected: {error}"


def _edit_time(config: str) -> float | None:
    with suppress(OSError):
        return Path(config).stat().st_mtime
    return None


def _events(before: RunRecord, run: RunRecord) -> Iterator[str]:
    """Yield what has happened to a flow between two looks at its last run."""
    if not run or run == before:
        return
    if run["started"] != before.get("started"):
        if before.get("outcome") == "running":
            yield "ended"  # The next run has already taken the place of its record.
        yield "started"
    if run["outcome"] == "failed":
        yield f"failed: {run['message']}"
    elif run["outcome"] != "running":
        yield f"ended: {run['outcome']}"
