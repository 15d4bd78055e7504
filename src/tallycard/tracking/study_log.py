"""A study in MLflow: a parent run, with one child for each fit."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from mlflow import MlflowClient

from tallycard.card import Scorecard
from tallycard.jobs.results import Evaluated
from tallycard.jobs.workspace import Workspace
from tallycard.tracking.records import recorded_card
from tallycard.tracking.run_log import card_run
from tallycard.tracking.runs import Files, experiment_id, log_files, log_values, own_tags
from tallycard.tracking.store import open_store


class LoggedFit(NamedTuple):
    run_id: str
    finished: bool
    tags: dict[str, str]
    metrics: dict[str, float]


class StudyLog:
    def __init__(self, client: MlflowClient, experiment: str, parent: str) -> None:
        self.client, self.experiment, self.parent = client, experiment, parent
        self.status = "KILLED"  # What the parent ends as, unless the study gets far enough to say otherwise.

    def fits(self) -> list[LoggedFit]:
        found, token = list[LoggedFit](), None
        while True:
            ours = f"tags.mlflow.parentRunId = '{self.parent}'"
            page = self.client.search_runs([self.experiment], ours, page_token=token)
            found += [LoggedFit(r.info.run_id, r.info.status == "FINISHED", r.data.tags, r.data.metrics) for r in page]
            if not (token := page.token):
                return found

    def delete(self, fit: LoggedFit) -> None:
        self.client.delete_run(fit.run_id)

    def card(self, fit: LoggedFit) -> Scorecard:
        return recorded_card(self.client, fit.run_id)

    def log_fit(self, name: str, result: Evaluated | str, params: dict[str, Any], tags: dict[str, Any]) -> None:
        """Text in place of a result says why the fit failed."""
        tags = tags | {"flow": "study", "mlflow.parentRunId": self.parent}
        if isinstance(result, str):
            failure = own_tags(tags | {"status": "failed", "mlflow.note.content": result})
            run = self.client.create_run(self.experiment, tags=failure, run_name=name)
            self.client.set_terminated(run.info.run_id, "FAILED")
        else:
            with card_run(self.client, self.experiment, name, result, params, tags):
                pass

    def log_inputs(self, files: Files) -> None:
        log_files(self.client, self.parent, files)

    def finish(self, results: list[Path], failed: bool) -> None:
        for path in results:
            self.client.log_artifact(self.parent, str(path), "results")
        self.status = "FAILED" if failed else "FINISHED"


@contextmanager
def open_study(
    workspace: Workspace, name: str, fingerprint: str, params: Mapping[str, object], fresh: bool
) -> Iterator[StudyLog]:
    """The same fingerprint finds the same parent run, unless a fresh one is wanted."""
    with open_store(workspace) as client:
        experiment = experiment_id(client, workspace, f"study-{name}")
        earlier = [] if fresh else client.search_runs([experiment], f"tags.fingerprint = '{fingerprint}'")
        tags = own_tags({"flow": "study", "fingerprint": fingerprint})
        parent = (earlier[0] if earlier else client.create_run(experiment, tags=tags, run_name=name)).info.run_id
        client.update_run(parent, "RUNNING")
        log_values(client, parent, params, {})
        study = StudyLog(client, experiment, parent)
        try:
            yield study
        finally:
            client.set_terminated(parent, study.status)
