"""One registered model: its versions, its aliases, and the record of every decision about them."""

import json
import re
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from mlflow import MlflowClient
from mlflow.artifacts import download_artifacts
from mlflow.entities.model_registry import ModelVersion
from mlflow.exceptions import MlflowException

from tallycard.card import Scorecard
from tallycard.errors import InputError, suggestion
from tallycard.jobs.decisions import Decision, Standing, earlier_champions
from tallycard.jobs.workspace import check_name
from tallycard.reporting.markup import card_block, markdown_text
from tallycard.tracking.model_files import CARD_IN_MODEL, VERSION_IN_MODEL, write_model
from tallycard.tracking.runs import Gone, log_files, read_file, unless_gone

CHAMPION, CHALLENGER = "champion", "challenger"
_ABSENT = ("RESOURCE_DOES_NOT_EXIST", "INVALID_PARAMETER_VALUE")
_DECISION_TAG = "decision."
_COPIED_TAGS = ("data_hash", "code_version", "method", "status")


class Registry:
    """Callers that change anything hold the workspace's lock for this name."""

    def __init__(self, client: MlflowClient, name: str) -> None:
        self.client, self.name = client, check_name(name)

    def versions(self) -> list[ModelVersion]:
        found, token = list[ModelVersion](), None
        while True:
            page = self.client.search_model_versions(f"name = '{self.name}'", max_results=1000, page_token=token)
            found += page
            if not (token := page.token):
                return sorted(found, key=lambda version: int(version.version))

    def holder(self, alias: str) -> ModelVersion | None:
        try:
            return self.client.get_model_version_by_alias(self.name, alias)
        except MlflowException as error:
            if error.error_code not in _ABSENT:
                raise
            return None

    def find(self, wanted: str) -> ModelVersion:
        """The version with this number or alias."""
        versions = self.versions()
        if not versions:
            names = [model.name for model in self.client.search_registered_models()]
            fix = suggestion(self.name, names) if names else "Start with `tallycard run`, or check --workspace."
            raise InputError(f"No model is registered as {self.name!r}. {fix}")
        numbered = {str(version.version): version for version in versions} | {"latest": versions[-1]}
        found = numbered.get(wanted) or (None if wanted.isdecimal() else self.holder(wanted))
        if found is None:
            what = f"version {wanted}" if wanted.isdecimal() else wanted
            raise InputError(f"{self.name!r} has no {what}. `tallycard history {self.name}` lists its versions.")
        return found

    def newest_of_job(self, otherwise: ModelVersion) -> ModelVersion:
        """The last version that a run of the job made, which shows its current table and config."""
        return [otherwise, *(version for version in self.versions() if "fingerprint" in version.tags)][-1]

    def card(self, version: ModelVersion) -> Scorecard:
        location = self.client.get_model_version_download_uri(self.name, version.version)
        with tempfile.TemporaryDirectory() as folder, unless_gone(f"Version {version.version} of {self.name!r}"):
            uri = f"{location}/{CARD_IN_MODEL}"
            return Scorecard.load(download_artifacts(uri, dst_path=folder, tracking_uri=self.client.tracking_uri))

    def add_version(self, run_id: str, card: Scorecard, tags: dict[str, str]) -> ModelVersion:
        """The files are stored before the version exists, so a version is never without its model."""
        run = self.client.get_run(run_id)
        folder = f"models/{self.name}"  # One run may be registered under several names.
        with tempfile.TemporaryDirectory() as scratch:
            self.client.log_artifacts(run_id, str(write_model(card, Path(scratch))), folder)
        try:
            self.client.create_registered_model(
                self.name, description="A scorecard. Raw columns in; score and risk out."
            )
        except MlflowException as error:
            if error.error_code != "RESOURCE_ALREADY_EXISTS":
                raise
        tags = {key: run.data.tags[key] for key in _COPIED_TAGS if key in run.data.tags} | tags
        tags["test_auc"] = f"{run.data.metrics['test_auc']:.4f}"
        version = self.client.create_model_version(self.name, f"{run.info.artifact_uri}/{folder}", run_id, tags=tags)
        log_files(self.client, run_id, {f"{folder}/{VERSION_IN_MODEL}": str(version.version)})
        return version

    def _summaries(self) -> list[tuple[str, ModelVersion, str]]:
        """(tag key, version, tag value) of every decision, oldest first."""
        tags = [
            (key, v, text) for v in self.versions() for key, text in v.tags.items() if key.startswith(_DECISION_TAG)
        ]
        return sorted(tags, key=lambda tag: tag[0])

    def history(self) -> list[tuple[str, ModelVersion, int | None]]:
        """(action, version, champion before) of every decision, oldest first."""
        return [(text.split()[0], version, _champion_before(text)) for _, version, text in self._summaries()]

    def decisions(self, about: int | None = None) -> list[Decision]:
        return [self._decision(*summary) for summary in self._summaries() if about in (None, int(summary[1].version))]

    def _decision(self, key: str, version: ModelVersion, summary: str) -> Decision:
        run_id = str(version.run_id)
        for name in self._names(run_id):
            with suppress(Gone):
                return Decision(**json.loads(read_file(self.client, run_id, _decision_file(name, key))))
        lost = {"reasons": ["its record was deleted with its run"], "time": "(time lost)", "user": "unknown"}
        return Decision(summary.split()[0], int(version.version), _champion_before(summary), **lost)  # type: ignore[arg-type]

    def _names(self, run_id: str) -> Iterator[str]:
        """A model that was renamed has its earlier decisions under its earlier name."""
        yield self.name
        with suppress(Gone), unless_gone(run_id):
            yield from (Path(folder.path).name for folder in self.client.list_artifacts(run_id, "decisions"))

    def record(self, decision: Decision, as_challenger: bool = True) -> None:
        """Move the aliases and add to the history. Nothing in the history is ever overwritten."""
        client, number = self.client, str(decision.version)
        version = client.get_model_version(self.name, number)
        last = max((int(key.removeprefix(_DECISION_TAG)[:5]) for key, _, _ in self._summaries()), default=0)
        key = f"{_DECISION_TAG}{last + 1:05d}-{uuid.uuid4().hex[:4]}"
        log_files(client, str(version.run_id), {_decision_file(self.name, key): json.dumps(asdict(decision), indent=2)})
        # The alias moves first. If the process dies next, that looks like a promotion made in the UI,
        # which `earlier_champions` allows for.
        if decision.crowns or as_challenger:
            client.set_registered_model_alias(self.name, CHAMPION if decision.crowns else CHALLENGER, number)
        summary = f"{decision.action} (champion before: {decision.champion_before or 'none'})"
        client.set_model_version_tag(self.name, number, key, summary)
        challenger = self.holder(CHALLENGER)
        if decision.crowns and challenger is not None and str(challenger.version) == number:
            client.delete_registered_model_alias(self.name, CHALLENGER)
        reasons = "\n".join(f"- {markdown_text(reason)}" for reason in decision.reasons)
        page = f"{decision.action.capitalize()} on {decision.time[:10]}\n\n{reasons}\n\nThe card:\n\n"
        client.update_model_version(self.name, number, (page + card_block(self.card(version)))[:5000])

    def earlier_champions(self, current: int | None) -> list[int]:
        history = [(action, int(version.version), before) for action, version, before in self.history()]
        existing = {int(version.version) for version in self.versions()}
        return earlier_champions(history, existing, current)

    def standing(self) -> Standing:
        return Standing.after(
            (action, int(version.version), version.tags.get("data_hash") if "fingerprint" in version.tags else None)
            for action, version, _ in self.history()
        )

    def aliases(self) -> dict[str, int]:
        return {alias: int(number) for alias, number in self.client.get_registered_model(self.name).aliases.items()}


def registered_names(client: MlflowClient) -> list[str]:
    """Of the models that tallycard made. A team's server may hold others."""
    names = [model.name for model in client.search_registered_models(max_results=1000)]
    return [
        n for n in names if re.fullmatch(r"\w[\w-]{0,99}", n) and any(map(is_decided, Registry(client, n).versions()))
    ]


def _decision_file(name: str, key: str) -> str:
    return f"decisions/{name}/{key.removeprefix(_DECISION_TAG)}.json"


def _champion_before(summary: str) -> int | None:
    before = summary.removesuffix(")").split()[-1]
    return int(before) if before.isdecimal() else None


def is_decided(version: ModelVersion) -> bool:
    return any(key.startswith(_DECISION_TAG) for key in version.tags)


def parse_model_uri(uri: str) -> tuple[str, str]:
    """The name, and the alias or version."""
    parts = re.fullmatch(r"models:/([^/@]+)[/@]([^/@]+)", uri)
    if parts is None:
        raise InputError(f"{uri!r} is not a model address. Write models:/NAME@champion or models:/NAME/VERSION.")
    return parts[1], parts[2]
