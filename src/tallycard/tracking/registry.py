"""One registered model: its versions, its aliases, and the record of every decision about them.

A decision is stored twice. A file in the version's run holds all of it. A tag on the version holds its outline, such as
`decision.00003-1f2e` = "promoted (champion before: 2)", so that the history is quick to read and outlives the run.
"""

import re
import tempfile
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import cast

from mlflow import MlflowClient
from mlflow.artifacts import download_artifacts
from mlflow.entities.model_registry import ModelVersion
from mlflow.exceptions import MlflowException

from tallycard.card import Scorecard
from tallycard.errors import InputError, suggestion
from tallycard.jobs.decisions import Action, Decision, decision_json, read_decision
from tallycard.jobs.findings import Finding, Kind
from tallycard.jobs.history import HistoryEntry, TableTrust, earlier_champions, table_trust
from tallycard.jobs.workspace import check_name
from tallycard.reporting.markup import card_block, markdown_text
from tallycard.tracking.model_files import CARD_IN_MODEL, VERSION_IN_MODEL, write_model
from tallycard.tracking.pages import all_pages
from tallycard.tracking.runs import Gone, log_files, read_file, unless_gone
from tallycard.training.methods import METHODS

CHAMPION = "champion"
CHALLENGER = "challenger"

# MLflow's error codes for a model that is absent, and for an alias that is.
_ABSENT = ("RESOURCE_DOES_NOT_EXIST", "INVALID_PARAMETER_VALUE")


# A version's description is cut to the width of MLflow's column for it.
_LONGEST_DESCRIPTION = 5000

_DECISION_TAG = "decision."

# A version has this tag if it was judged on the table of an earlier one.
NO_TABLE_TAG = "brings_no_table"
# A recalibration has this one, with the version that first had its points.
POINTS_FROM_TAG = "points_from"
# Once a version's training rows are corrected, its tag `test_auc` is measured again, and the old one moves here.
UNCORRECTED_AUC_TAG = "test_auc_before_correction"

# The tags that a version takes over from its run.
_COPIED_TAGS = ("data_hash", "code_version", "method", "status")


def is_decided(version: ModelVersion) -> bool:
    """Say whether any decision about the version was recorded."""
    return any(key.startswith(_DECISION_TAG) for key in version.tags)


def is_from_job(version: ModelVersion) -> bool:
    """Say whether a run of the job or `register` made the version, and not `promote --run`."""
    return "fingerprint" in version.tags


def brings_table(version: ModelVersion) -> bool:
    """Say whether a table came into the model's history with the version. None does with new risks, for one."""
    return is_from_job(version) and NO_TABLE_TAG not in version.tags


def is_trained(version: ModelVersion) -> bool:
    """Say whether one of the job's own methods made the version's card in a run."""
    return is_from_job(version) and version.tags.get("method") in METHODS


@dataclass(frozen=True)
class _DecisionTag:
    """The tag that marks one decision on a version."""

    version: ModelVersion
    key: str

    @property
    def serial(self) -> int:
        """The decision's place in the model's history, from 1."""
        digits, _, _ = self.key.removeprefix(_DECISION_TAG).partition("-")
        return int(digits)

    @property
    def entry(self) -> HistoryEntry:
        action, *_, champion_before = self.version.tags[self.key].removesuffix(")").split()
        return HistoryEntry(
            action=cast(Action, action),
            version=int(self.version.version),
            champion_before=int(champion_before) if champion_before.isdecimal() else None,
            data_hash=self.version.tags.get("data_hash") if brings_table(self.version) else None,
        )

    def file(self, model_name: str) -> str:
        """Return the path of the decision's file among the run's artifacts."""
        return f"decisions/{model_name}/{self.key.removeprefix(_DECISION_TAG)}.json"


class Registry:
    """A model in MLflow's registry. Callers that change anything hold the workspace's lock for its name."""

    def __init__(self, client: MlflowClient, name: str) -> None:
        self.client = client
        self.name = check_name(name)

    def versions(self) -> list[ModelVersion]:
        """Return every version, oldest first."""
        versions = all_pages(self.client.search_model_versions, f"name = '{self.name}'")
        return sorted(versions, key=lambda version: int(version.version))

    def aliases(self) -> dict[str, int]:
        model = self.client.get_registered_model(self.name)
        return {alias: int(number) for alias, number in model.aliases.items()}

    def holder(self, alias: str) -> ModelVersion | None:
        """Return the version that has this alias, if any."""
        try:
            return self.client.get_model_version_by_alias(self.name, alias)
        except MlflowException as error:
            if error.error_code not in _ABSENT:
                raise
            return None

    def champion_number(self) -> int | None:
        champion = self.holder(CHAMPION)
        return int(champion.version) if champion else None

    def check_exists(self) -> None:
        """Refuse a name under which no version is registered."""
        if not self.versions():
            raise self._unknown_name()

    def _unknown_name(self) -> InputError:
        names = [model.name for model in all_pages(self.client.search_registered_models)]
        fix = suggestion(self.name, names) if names else "Start with `tallycard run`, or check --workspace."
        return InputError(f"No model is registered as {self.name!r}. {fix}")

    def find(self, wanted: str) -> ModelVersion:
        """Return the version with this number or alias, or the "latest"."""
        versions = self.versions()
        if not versions:
            raise self._unknown_name()
        if wanted == "latest":
            return versions[-1]
        if wanted.isdecimal():
            found = {str(version.version): version for version in versions}.get(wanted)
            what = f"version {wanted}"
        else:
            found = self.holder(wanted)
            what = wanted
        if found is None:
            raise InputError(f"{self.name!r} has no {what}. `tallycard history {self.name}` lists its versions.")
        return found

    def newest_of_job(self, otherwise: ModelVersion) -> ModelVersion:
        """Return the last version that the job made, which shows its current table and config."""
        from_job = [version for version in self.versions() if is_from_job(version)]
        return from_job[-1] if from_job else otherwise

    def card(self, version: ModelVersion) -> Scorecard:
        """Return a version's card. Raise `Gone` if its files were deleted."""
        location = self.client.get_model_version_download_uri(self.name, version.version)
        with tempfile.TemporaryDirectory() as folder, unless_gone(f"Version {version.version} of {self.name!r}"):
            uri = f"{location}/{CARD_IN_MODEL}"
            return Scorecard.load(download_artifacts(uri, dst_path=folder, tracking_uri=self.client.tracking_uri))

    def card_unless_gone(self, version: ModelVersion) -> Scorecard | None:
        try:
            return self.card(version)
        except Gone:
            return None

    def add_version(self, run_id: str, card: Scorecard, tags: dict[str, str]) -> ModelVersion:
        """Add a run's card as a version. Its files are stored first, so that no version is ever without them."""
        run = self.client.get_run(run_id)
        folder = f"models/{self.name}"  # One run may be registered under several names.
        with tempfile.TemporaryDirectory() as scratch:
            self.client.log_artifacts(run_id, str(write_model(card, Path(scratch))), folder)
        self._create_if_absent()
        copied = {key: run.data.tags[key] for key in _COPIED_TAGS if key in run.data.tags}
        tags = copied | tags | {"test_auc": f"{run.data.metrics['test_auc']:.4f}"}
        version = self.client.create_model_version(self.name, f"{run.info.artifact_uri}/{folder}", run_id, tags=tags)
        log_files(self.client, run_id, {f"{folder}/{VERSION_IN_MODEL}": str(version.version)})
        return version

    def correct_test_auc(self, number: int, test_auc: float) -> None:
        """Show a version's AUC on a corrected table in place of that of its own run."""
        tags = self.find(str(number)).tags
        if UNCORRECTED_AUC_TAG not in tags:
            self.client.set_model_version_tag(self.name, str(number), UNCORRECTED_AUC_TAG, tags.get("test_auc", ""))
        self.client.set_model_version_tag(self.name, str(number), "test_auc", f"{test_auc:.4f}")

    def _create_if_absent(self) -> None:
        description = "A scorecard. Raw columns in; score and risk out."
        try:
            self.client.create_registered_model(self.name, description=description)
        except MlflowException as error:
            if error.error_code != "RESOURCE_ALREADY_EXISTS":
                raise

    def _decision_tags(self) -> list[_DecisionTag]:
        """Return the tag of every decision, oldest first."""
        tags = []
        for version in self.versions():
            tags += [_DecisionTag(version, key) for key in version.tags if key.startswith(_DECISION_TAG)]
        return sorted(tags, key=lambda tag: tag.key)

    def history(self) -> list[HistoryEntry]:
        """Return the outline of every decision, oldest first."""
        return [tag.entry for tag in self._decision_tags()]

    def table_trust(self) -> TableTrust:
        return table_trust(self.history())

    def earlier_champions(self, current: int | None) -> list[int]:
        existing = {int(version.version) for version in self.versions()}
        return earlier_champions(self.history(), existing, current)

    def decisions(self, about: int | None = None) -> list[Decision]:
        """Return every decision in full, or those about one version, oldest first."""
        tags = self._decision_tags()
        if about is not None:
            tags = [tag for tag in tags if int(tag.version.version) == about]
        return [self._read_decision(tag) for tag in tags]

    def _read_decision(self, tag: _DecisionTag) -> Decision:
        """Return a decision from its file or, if that is gone, as far as its tag tells."""
        run_id = str(tag.version.run_id)
        for name in self._model_names(run_id):
            try:
                return read_decision(read_file(self.client, run_id, tag.file(name)))
            except Gone:
                continue
        entry = tag.entry
        return Decision(
            action=entry.action,
            version=entry.version,
            champion_before=entry.champion_before,
            findings=[Finding(Kind.EVENT, "its record was deleted with its run")],
            time="(time lost)",
            user="unknown",
        )

    def _model_names(self, run_id: str) -> Iterator[str]:
        """Yield the model's name, and then each that the run has decisions under, in case the model was renamed."""
        yield self.name
        try:
            with unless_gone(run_id):
                folders = self.client.list_artifacts(run_id, "decisions")
        except Gone:
            return
        for folder in folders:
            yield Path(folder.path).name

    def record(self, decision: Decision, *, as_challenger: bool) -> None:
        """Add a decision to the history, and move the aliases. Nothing in the history is ever overwritten.

        With `as_challenger`, a version that is not crowned becomes the challenger.
        """
        number = str(decision.version)
        version = self.client.get_model_version(self.name, number)
        tag = self._next_tag(version)
        log_files(self.client, str(version.run_id), {tag.file(self.name): decision_json(decision)})
        # The alias moves before the tag is set. If the process dies between the two, that looks like a promotion made
        # in the UI, which `earlier_champions` allows for.
        if decision.crowns:
            self.client.set_registered_model_alias(self.name, CHAMPION, number)
        elif as_challenger:
            self.client.set_registered_model_alias(self.name, CHALLENGER, number)
        outline = f"{decision.action} (champion before: {decision.champion_before or 'none'})"
        self.client.set_model_version_tag(self.name, number, tag.key, outline)
        if decision.crowns and self.aliases().get(CHALLENGER) == decision.version:
            self.client.delete_registered_model_alias(self.name, CHALLENGER)
        self.client.update_model_version(self.name, number, _description(decision, self.card(version)))

    def _next_tag(self, version: ModelVersion) -> _DecisionTag:
        """Return a key that sorts after all others. Its random end keeps two workspaces from using the same one."""
        serial = max((tag.serial for tag in self._decision_tags()), default=0) + 1
        return _DecisionTag(version, f"{_DECISION_TAG}{serial:05d}-{uuid.uuid4().hex[:4]}")


def _description(decision: Decision, card: Scorecard) -> str:
    """Return the Markdown that MLflow's UI shows for a version."""
    day, _, _ = decision.time.partition("T")
    reasons = "\n".join(f"- {markdown_text(reason)}" for reason in decision.reasons)
    page = f"{decision.action.capitalize()} on {day}\n\n{reasons}\n\nThe card:\n\n{card_block(card)}"
    return page[:_LONGEST_DESCRIPTION]


def registered_names(client: MlflowClient) -> list[str]:
    """Return the names of the models that tallycard made. A team's server may hold others."""
    models = all_pages(client.search_registered_models)
    return [model.name for model in models if _is_ours(client, model.name)]


def _is_ours(client: MlflowClient, name: str) -> bool:
    try:
        registry = Registry(client, name)
    except InputError:  # No job can have such a name.
        return False
    return any(is_decided(version) for version in registry.versions())


def parse_model_uri(uri: str) -> tuple[str, str]:
    """Return the name in a models:/ address, and its alias or version."""
    parts = re.fullmatch(r"models:/(?P<name>[^/@]+)[/@](?P<wanted>[^/@]+)", uri)
    if parts is None:
        raise InputError(f"{uri!r} is not a model address. Write models:/NAME@champion or models:/NAME/VERSION.")
    return parts["name"], parts["wanted"]
