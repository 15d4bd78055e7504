"""What the workspace remembers of each job between runs: its file, its last runs and its schedules."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

from tallycard.errors import InputError, ServiceError
from tallycard.jobs.decisions import Decision, decision_text
from tallycard.jobs.job import Job
from tallycard.jobs.notify import Event, Notify
from tallycard.jobs.schedule import Schedule
from tallycard.jobs.workspace import Workspace, check_name
from tallycard.utils.files import write_text
from tallycard.utils.secrets import without_password

Flow = Literal["retrain", "monitor"]


def now() -> datetime:
    return datetime.now(UTC)


class JobState:
    def __init__(self, workspace: Workspace, name: str, notify: Notify | None = None) -> None:
        self.workspace, self.name, self.notify = workspace, check_name(name), notify
        self.path = workspace.root / "jobs" / f"{name}.json"

    @classmethod
    def of(cls, workspace: Workspace, job: Job, config: str | None) -> "JobState":
        job_state = cls(workspace, job.name, job.notify)
        if config:
            job_state.note(config=str(Path(config).resolve()))
        return job_state

    def read(self) -> dict[str, Any]:
        with suppress(OSError, ValueError):
            return json.loads(self.path.read_bytes())
        return {}

    def note(self, **entries: Any) -> None:
        with self.workspace.lock(f"diary-{self.name}"):
            write_text(self.path, json.dumps(self.read() | entries, indent=2))

    def tell(self, event: Event, title: str, body: str) -> None:
        """A command that was given only the job's name takes the addresses from the job's file."""
        if notify := self.notify or Notify.in_file(self.read().get("config")):
            notify.send(event, f"{self.name} {title}", body)

    def announce(self, decision: Decision) -> None:
        """A card that loses on sound data is no news."""
        text = decision_text(self.name, decision)
        if decision.crowns:
            self.tell("promotion", f"has a new champion, version {decision.version}", text)
        elif decision.action == "held":
            self.tell("hold", "is held: its data may be broken", text)
        elif decision.action == "waiting":
            self.tell("approval", "has a card that waits for approval", text)

    @contextmanager
    def running(self, flow: Flow) -> Iterator[dict[str, Any]]:
        """Hold the flow's lock, and record the run. The caller fills in its `outcome`."""
        with self.workspace.lock(self._lock(flow), waiting_for=f"another run of {self.name}"):
            self.close_killed(flow)
            entry = {"started": now().isoformat(), "outcome": "running"}
            self.note(**{flow: entry})
            try:
                yield entry
            except KeyboardInterrupt:
                entry["outcome"] = "interrupted"
                raise
            except Exception as error:  # A signal leaves it as running, which is later read as killed.
                cause = str(error) if isinstance(error, InputError | ServiceError) else repr(error)
                entry |= {"outcome": "failed", "message": without_password(cause)}
                self.tell("failure", f"failed to {flow}", entry["message"])
                raise
            finally:
                with suppress(OSError):
                    self.note(**{flow: entry})

    def _lock(self, flow: Flow) -> str:
        return f"{'job' if flow == 'retrain' else flow}-{self.name}"

    def close_killed(self, flow: Flow) -> None:
        """Call this when no run of the flow can be alive."""
        if (entry := self.read().get(flow, {})).get("outcome") == "running":
            self.note(**{flow: entry | {"outcome": "killed"}})
            self.tell("failure", "was killed", f"The run that began at {entry['started'][:19]} UTC never finished.")

    def last(self, flow: Flow) -> dict[str, Any]:
        entry = self.read().get(flow, {})
        is_dead = entry.get("outcome") == "running" and not self.workspace.is_locked(self._lock(flow))
        return entry | {"outcome": "killed"} if is_dead else entry

    def serve(self, flow: Flow, schedule: Schedule | None) -> datetime:
        """Note the schedule. Returns when it was first served, which a restart does not change."""
        key, written = f"{flow}_schedule", schedule and schedule.model_dump()
        if self.read().get(key, {}).get("schedule") != written or key not in self.read():
            self.note(**{key: {"schedule": written, "since": now().isoformat()}})
        return datetime.fromisoformat(self.read()[key]["since"])

    def due(self, flow: Flow) -> datetime | None:
        """The first scheduled time after the last run. If that has passed, a run was missed."""
        served, last = self.read().get(f"{flow}_schedule", {}), self.last(flow)
        if not served.get("schedule"):
            return None
        since = datetime.fromisoformat(served["since"])
        began = max(since, datetime.fromisoformat(last.get("started", served["since"])))
        return began if last.get("outcome") == "killed" else Schedule(**served["schedule"]).due_after(began, since)
