"""What the workspace remembers of each job between runs, and the messages that its runs send.

A *flow* is one of the things that a job runs: `retrain`, which trains and judges a card, `monitor` or `score`.
A job's state is one JSON file, jobs/NAME.json, which may have these keys:

- `config`: the path of the job file.
- `ingested`: the job as `tallycard ingest` last saw it.
- `retrain`, `monitor` and `score`: the `RunRecord` of that flow's last run.
- `FLOW_schedule`: the `schedule` that `tallycard up` last served, and `since` when.
- `champion_trouble`: the `version` and the `text` of what the last run found wrong with the champion.
- `told_TOPIC`: the cause of the last alert that was sent on a topic, until that cause goes away.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal, TypedDict

from tallycard.errors import InputError, ServiceError
from tallycard.jobs.decisions import Decision, decision_text
from tallycard.jobs.job import Flow, Job, load_job
from tallycard.jobs.notify import Event, Notify
from tallycard.jobs.schedule import Schedule
from tallycard.jobs.workspace import Workspace, check_name
from tallycard.utils.files import write_text
from tallycard.utils.secrets import without_password

# What an alert is about: the failure of a flow, held data, the champion on a run's table, or a batch's drift.
Topic = Literal[Flow, "hold", "champion", "drift", "scored_drift"]


class RunRecord(TypedDict, total=False):
    """One run of a flow, as it is stored. It is empty if the flow has never run."""

    started: str  # In ISO format, in UTC.
    outcome: str  # "running", "interrupted", "failed", "killed", or the flow's own words for its result.
    message: str  # Why it failed.
    version: int  # The champion that `monitor` or `score` used.
    alerts: list[str]  # The drift that it found.


def now() -> datetime:
    return datetime.now(UTC)


def _failure_message(error: Exception) -> str:
    """Return the words for an error. One that was not written for users is given with its type."""
    is_for_users = isinstance(error, InputError | ServiceError)
    return without_password(str(error) if is_for_users else repr(error))


class JobState:
    """The stored state of one job: its file, its last runs and its schedules."""

    def __init__(self, workspace: Workspace, name: str, notify: Notify | None = None) -> None:
        self.workspace = workspace
        self.name = check_name(name)
        self.notify = notify
        self.path = workspace.root / "jobs" / f"{name}.json"

    @classmethod
    def of(cls, workspace: Workspace, job: Job, config: str | None) -> "JobState":
        """Return a job's state, and record where its job file is, if it has one."""
        job_state = cls(workspace, job.name, job.notify)
        if config:
            job_state.update({"config": str(Path(config).resolve())})
        return job_state

    def read(self) -> dict[str, Any]:
        """Return all that is stored. A file that is absent or damaged counts as empty."""
        try:
            return json.loads(self.path.read_bytes())
        except (OSError, ValueError):
            return {}

    def update(self, changes: dict[str, Any]) -> None:
        """Store these keys, and keep the others."""
        # Every release must use the same name for this lock, since two may share a workspace.
        with self.workspace.lock(f"diary-{self.name}"):
            write_text(self.path, json.dumps(self.read() | changes, indent=2))

    def tell(self, event: Event, title: str, body: str) -> bool:
        """Send a message about the job, and return whether it arrived.

        Without addresses of its own, the state takes those in the job file.
        """
        notify = self.notify or Notify.in_file(self.read().get("config"))
        return notify is not None and notify.send(event, f"{self.name} {title}", body)

    def alert(self, topic: Topic, event: Event, title: str, body: str, *, cause: str) -> None:
        """Send a message, unless the last one on this topic had the same cause and that has not gone away since."""
        key = f"told_{topic}"
        if self.read().get(key) != cause and self.tell(event, title, body):
            with suppress(OSError):  # A full disk must not hide what the alert is about.
                self.update({key: cause})

    def all_clear(self, topic: Topic) -> None:
        """Record that the cause of the topic's last alert has gone, so that its return is told again."""
        key = f"told_{topic}"
        if self.read().get(key) is not None:
            with suppress(OSError):
                self.update({key: None})

    def announce(self, decision: Decision) -> None:
        """Send word of a new champion, a hold or a wait for approval. A card that merely loses sends nothing."""
        text = decision_text(self.name, decision)
        if decision.crowns:
            self.tell("promotion", f"has a new champion, version {decision.version}", text)
        elif decision.action == "held":
            self.alert("hold", "hold", "is held: its data may be broken", text, cause="; ".join(decision.holds))
        elif decision.action == "waiting":
            self.tell("approval", "has a card that waits for approval", text)

    def report_on_champion(self, version: int | None, trouble: tuple[str, str] | None) -> None:
        """Record for `status` the title and the text of what is wrong with the champion, and send word of it once."""
        if trouble is None:
            self.update({"champion_trouble": None})
            self.all_clear("champion")
            return
        title, text = trouble
        self.update({"champion_trouble": {"version": version, "text": text}})
        self.alert("champion", "drift", title, f"In the last run, {text}.", cause=f"version {version} {title}")

    @contextmanager
    def running(self, flow: Flow) -> Iterator[RunRecord]:
        """Hold the flow's lock, and record the block as its last run. The caller fills in the record's `outcome`.

        A run that a signal ends stays recorded as running. Its lock is then free, which shows that it was killed.
        """
        with self.workspace.lock(self._run_lock(flow), waiting_for=f"another run of {self.name}"):
            self._report_killed_run(flow)
            run = RunRecord(started=now().isoformat(), outcome="running")
            self.update({flow: run})
            try:
                yield run
            except KeyboardInterrupt:
                run["outcome"] = "interrupted"
                raise
            except Exception as error:
                run["outcome"] = "failed"
                run["message"] = _failure_message(error)
                self.alert(flow, "failure", f"failed to {flow}", run["message"], cause=run["message"])
                raise
            else:
                self.all_clear(flow)
            finally:
                with suppress(OSError):  # A full disk must not hide the run's own result or error.
                    self.update({flow: run})

    def _run_lock(self, flow: Flow) -> str:
        """Return the name of the lock that a run of this flow holds."""
        if flow == "retrain":
            return f"job-{self.name}"
        return f"{flow}-{self.name}"

    def _stored_run(self, flow: Flow) -> RunRecord:
        return self.read().get(flow, {})

    def _report_killed_run(self, flow: Flow) -> None:
        """Record and report the last run as killed, if it never ended. The caller holds the flow's lock."""
        run = self._stored_run(flow)
        if run.get("outcome") != "running":
            return
        run["outcome"] = "killed"
        self.update({flow: run})
        began = datetime.fromisoformat(run["started"])
        self.tell("failure", "was killed", f"The run that began at {began:%Y-%m-%dT%H:%M:%S} UTC never finished.")

    def last(self, flow: Flow) -> RunRecord:
        """Return the record of the flow's last run, which may still be going."""
        run = self._stored_run(flow)
        if run.get("outcome") == "running" and not self.workspace.is_locked(self._run_lock(flow)):
            if run != self._stored_run(flow):  # It ended between the two looks.
                return self.last(flow)
            run["outcome"] = "killed"
        return run

    def record_schedule(self, flow: Flow, schedule: Schedule | None) -> datetime:
        """Record the schedule that is being served, and return since when. A restart does not change that time."""
        key = f"{flow}_schedule"
        settings = None if schedule is None else schedule.model_dump()
        served = self.read().get(key)
        if served is None or served["schedule"] != settings:
            served = {"schedule": settings, "since": now().isoformat()}
            self.update({key: served})
        return datetime.fromisoformat(served["since"])

    def has_dropped_schedule(self, flow: Flow) -> bool:
        """Say whether the job file no longer has the flow's schedule. One that cannot be read may still have it."""
        config = self.read().get("config")
        try:
            job = load_job(config) if config else None
        except InputError:
            return False
        if job is None or job.name != self.name:
            return False
        return job.schedules.get(flow) is None

    def due(self, flow: Flow) -> datetime | None:
        """Return the first scheduled time after the last run began, or None if the flow has no schedule.

        If that time has passed, a run was missed. A killed run is due again at once.
        """
        served = self.read().get(f"{flow}_schedule")
        if served is None or served["schedule"] is None:
            return None
        served_since = datetime.fromisoformat(served["since"])
        last_run = self.last(flow)
        counted_from = served_since
        if last_run:
            counted_from = max(served_since, datetime.fromisoformat(last_run["started"]))
        if last_run.get("outcome") == "killed":
            return counted_from
        return Schedule(**served["schedule"]).due_after(counted_from, anchor=served_since)
