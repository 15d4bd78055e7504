"""Putting a version before the gate, and taking a promotion back."""

import json
import tempfile
from pathlib import Path

import numpy as np
import yaml
from mlflow import MlflowClient
from mlflow.entities.model_registry import ModelVersion

from tallycard.card import Scorecard
from tallycard.data.options import ReadOptions
from tallycard.data.reader import read_table
from tallycard.data.schema import Schema
from tallycard.data.target import Outcome
from tallycard.data.versions import DataVersions
from tallycard.errors import InputError
from tallycard.pipeline.gate import Contender, Holdout, Verdict, card_changes, judge
from tallycard.pipeline.job import Gate, Job
from tallycard.pipeline.registry import CHALLENGER, CHAMPION, Decision, Registry
from tallycard.pipeline.splitting import TrainedRows
from tallycard.pipeline.tables import Checked, split_table
from tallycard.pipeline.tracking import find_run, read_file
from tallycard.pipeline.workspace import Workspace


def inputs_file(client: MlflowClient, run_id: str, name: str) -> bytes:
    """job.yaml, schema.yaml or trained_rows.npz. Runs that share them name one folder in their `inputs` tag."""
    holder, _, folder = client.get_run(run_id).data.tags.get("inputs", f"{run_id}/inputs").partition("/")
    return read_file(client, holder, f"{folder}/{name}")


def recorded_job(client: MlflowClient, run_id: str) -> Job:
    return Job.model_validate(yaml.safe_load(inputs_file(client, run_id, "job.yaml")))


def recorded_schema(client: MlflowClient, run_id: str) -> Schema:
    return Schema.model_validate(yaml.safe_load(inputs_file(client, run_id, "schema.yaml")))


def trained_rows(client: MlflowClient, run_id: str) -> TrainedRows:
    return TrainedRows.from_bytes(inputs_file(client, run_id, "trained_rows.npz"))


def _contender(registry: Registry, version: ModelVersion) -> Contender:
    run = registry.client.get_run(str(version.run_id))
    trained = trained_rows(registry.client, run.info.run_id)
    return Contender(registry.card(version), trained, run.data.metrics.get("validation_auc"))


def decide(
    registry: Registry, version: ModelVersion, gate: Gate, holdout: Holdout | str, reason: str = "", force: bool = False
) -> Decision:
    """Judge the version and record what came of it. Text in place of a holdout says why there is none."""
    reigning = registry.holder(CHAMPION)
    challenger, champion = _contender(registry, version), _contender(registry, reigning) if reigning else None
    verdict = (
        Verdict(False, [f"FAIL: {holdout}"]) if isinstance(holdout, str) else judge(gate, challenger, champion, holdout)
    )
    action = "rejected" if not verdict.passed else "waiting" if gate.approval == "manual" else "promoted"
    if force and not verdict.passed:
        action = "forced"
    if reason:
        verdict.reasons.append(f"reason given: {reason}")
    decision = Decision(
        action,
        int(version.version),
        int(reigning.version) if reigning else None,
        verdict.reasons,
        card_changes(champion.card, challenger.card) if champion else [],
        verdict.figures,
        None if isinstance(holdout, str) else holdout.data_hash,
    )
    registry.record(decision)
    return decision


def _stored_holdout(client: MlflowClient, workspace: Workspace, run_id: str) -> Holdout:
    tags, schema = client.get_run(run_id).data.tags, recorded_schema(client, run_id)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "stored table.csv"
        DataVersions(workspace.data).restore(tags["data_hash"], path)
        options = ReadOptions(encoding="utf-8", delimiter=",", decimal=".", header_row=1)
        table = read_table(path, options, categorical=schema.of_type("category", "ignore"))
    outcome = Outcome.of_card(Scorecard.from_dict(json.loads(read_file(client, run_id, "card.json"))))
    checked = Checked(schema.check(table, "The stored table is damaged."), schema, outcome)
    if tags.get("flow") == "study":  # Its test rows are simply those that it did not train on.
        return Holdout(checked.table, checked.y, np.ones(len(table), dtype=bool), tags["data_hash"])
    sides = split_table(checked, recorded_job(client, run_id))
    return Holdout(sides.table, sides.y, sides.test, tags["data_hash"])


def _version_of_run(registry: Registry, run_id: str) -> ModelVersion:
    run = find_run(registry.client, run_id)
    if run.info.status != "FINISHED" or "test_auc" not in run.data.metrics or "method" not in run.data.tags:
        raise InputError(f"The run {run_id} holds no finished card. Choose a run that has a test_auc.")
    registered = [version for version in registry.versions() if version.run_id == run_id]
    card = Scorecard.from_dict(json.loads(read_file(registry.client, run_id, "card.json")))
    return registered[-1] if registered else registry.add_version(run_id, card, {})


def promote(
    registry: Registry, workspace: Workspace, version: str | None, run_id: str | None, reason: str, force: bool
) -> Decision:
    """A person's promotion. It counts as approval, and is judged by the newest job's gate on the newest table."""
    with workspace.lock(f"registry-{registry.name}"):
        chosen = _version_of_run(registry, run_id) if run_id else registry.find(version or CHALLENGER)
        reigning = registry.holder(CHAMPION)
        if reigning is not None and str(reigning.version) == str(chosen.version):
            raise InputError(f"Version {chosen.version} of {registry.name!r} is the champion already. Choose another.")
        newest = registry.newest_of_job(chosen)
        gate = recorded_job(registry.client, str(newest.run_id)).gate.model_copy(update={"approval": "automatic"})
        holdout: Holdout | str
        try:
            holdout = _stored_holdout(registry.client, workspace, str(newest.run_id))
        except InputError as error:
            holdout = str(error)
        return decide(registry, chosen, gate, holdout, reason, force)


def roll_back(registry: Registry, workspace: Workspace, reason: str | None) -> Decision:
    with workspace.lock(f"registry-{registry.name}"):
        current = registry.find(CHAMPION)
        earlier = registry.earlier_champions(int(current.version))
        if not earlier:
            raise InputError(
                f"Version {current.version} is the first champion of {registry.name!r}, so there is none to go back "
                "to. To crown another version, use `tallycard promote`."
            )
        changes = card_changes(registry.card(current), registry.card(registry.find(str(earlier[-1]))))
        reasons = [f"rolled back from version {current.version}", *([f"reason given: {reason}"] if reason else [])]
        decision = Decision("restored", earlier[-1], int(current.version), reasons, changes)
        registry.record(decision)
        return decision
