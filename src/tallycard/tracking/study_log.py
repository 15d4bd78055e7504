"""Keeps a study in MLflow, as a parent run with one child run for each fit."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from mlflow import MlflowClient
from mlflow.entities import Run

from tallycard.card import Scorecard
from tallycard.jobs.results import Evaluated
from tallycard.jobs.workspace import Workspace
from tallycard.tracking.pages import all_pages
from tallycard.tracking.records import recorded_card
from tallycard.tracking.run_log import card_run
from tallycard.tracking.runs import Files, experiment_id, log_files, log_values, own_tags
from tallycard.tracking.store import open_store


class LoggedFit(NamedTuple):
    """The child run of one fit."""

    run_id: str
    finished: bool  # False if the fit failed, or if the study was killed while logging it.
    tags: dict[str, str]
    metrics: dict[str, float]

    @classmethod
    def of(cls, run: Run) -> "LoggedFit":
        finished = run.info.status == "FINISHED"
        return cls(run_id=run.info.run_id, finished=finished, tags=run.data.tags, metrics=run.data.metrics)


class StudyLog:
    """The runs of one study."""

    def __init__(self, client: MlflowClient, experiment: str, parent: str) -> None:
        self.client = client
        self.experiment = experiment
        self.parent = parent  # The parent run's ID.
        self.status = "KILLED"  # What the parent ends as, unless the study gets far enough to say otherwise.

    def fits(self) -> list[LoggedFit]:
        """Return every fit that has been logged so far."""
        children = f"tags.mlflow.parentRunId = '{self.parent}'"
        runs = all_pages(self.client.search_runs, [self.experiment], children)
        return [LoggedFit.of(run) for run in runs]

    def delete(self, fit: LoggedFit) -> None:
        self.client.delete_run(fit.run_id)

    def card(self, fit: LoggedFit) -> Scorecard:
        return recorded_card(self.client, fit.run_id)

    def _child_tags(self, tags: dict[str, Any]) -> dict[str, Any]:
        return tags | {"flow": "study", "mlflow.parentRunId": self.parent}

    def log_fit(self, name: str, result: Evaluated, params: dict[str, Any], tags: dict[str, Any]) -> None:
        """Log a fit's card and figures as a child run."""
        with card_run(self.client, self.experiment, name, result, params, self._child_tags(tags)):
            pass

    def log_failure(self, name: str, reason: str, tags: dict[str, Any]) -> None:
        """Log a fit that failed as a child run, with the reason as its note."""
        tags = self._child_tags(tags) | {"status": "failed", "mlflow.note.content": reason}
        run = self.client.create_run(self.experiment, tags=own_tags(tags), run_name=name)
        self.client.set_terminated(run.info.run_id, "FAILED")

    def log_inputs(self, files: Files) -> None:
        """Store files that several fits share with the parent run."""
        log_files(self.client, self.parent, files)

    def finish(self, results: list[Path], *, failed: bool) -> None:
        """Store the files of results with the parent run, and set the status that it will end with."""
        for path in results:
            self.client.log_artifact(self.parent, str(path), "results")
        self.status = "FAILED" if failed else "FINISHED"


def _parent_run(client: MlflowClient, experiment: str, name: str, fingerprint: str, *, fresh: bool) -> Run:
    if not fresh:
        earlier = client.search_runs([experiment], f"tags.fingerprint = '{fingerprint}'")
        if earlier:
            return earlier[0]
    tags = own_tags({"flow": "study", "fingerprint": fingerprint})
    return client.create_run(experiment, tags=tags, run_name=name)


@contextmanager
def open_study(
    workspace: Workspace, name: str, fingerprint: str, params: Mapping[str, object], *, fresh: bool
) -> Iterator[StudyLog]:
    """Yield a study's runs. The newest parent run with this fingerprint is resumed, unless a fresh one is wanted."""
    with open_store(workspace) as client:
        experiment = experiment_id(client, workspace, f"study-{name}")
        parent = _parent_run(client, experiment, name, fingerprint, fresh=fresh).info.run_id
        client.update_run(parent, "RUNNING")
        log_values(client, parent, params, metrics={})
        study = StudyLog(client, experiment, parent)
        try:
            yield study
        finally:
            client.set_terminated(parent, study.status)
