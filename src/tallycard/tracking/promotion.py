"""Putting a version before the gate, and taking a promotion back."""

import numpy as np
from mlflow import MlflowClient
from mlflow.entities.model_registry import ModelVersion

from tallycard.card import Scorecard
from tallycard.data.target import Outcome
from tallycard.errors import InputError
from tallycard.jobs.decisions import Decision, decide
from tallycard.jobs.gate import Contender, Holdout, card_changes
from tallycard.jobs.job import Gate, Job
from tallycard.jobs.tables import Checked, split_table, stored_table
from tallycard.jobs.workspace import Workspace
from tallycard.tracking.records import recorded_card, recorded_job, recorded_schema, trained_rows
from tallycard.tracking.registry import CHALLENGER, CHAMPION, Registry
from tallycard.tracking.runs import find_run, log_values
from tallycard.tracking.store import open_store


def _contender(registry: Registry, version: ModelVersion) -> Contender:
    run = registry.client.get_run(str(version.run_id))
    trained = trained_rows(registry.client, run.info.run_id)
    return Contender(registry.card(version), trained, run.data.metrics.get("validation_auc"), int(version.version))


def _put_before_gate(
    registry: Registry, version: ModelVersion, gate: Gate, holdout: Holdout | str, reason: str = "", force: bool = False
) -> Decision:
    """Judge the version and record what came of it."""
    reigning = registry.holder(CHAMPION)
    challenger, champion = _contender(registry, version), _contender(registry, reigning) if reigning else None
    decision = decide(gate, challenger, champion, holdout, reason, force)
    registry.record(decision)
    return decision


def register(
    card: Scorecard, run_id: str, job: Job, workspace: Workspace, holdout: Holdout, fingerprint: str
) -> Decision:
    """A run's own card becomes a version, and is judged."""
    with open_store(workspace) as client, workspace.lock(f"registry-{job.name}"):
        registry = Registry(client, job.name)
        version = registry.add_version(run_id, card, {"fingerprint": fingerprint})
        decision = _put_before_gate(registry, version, job.gate, holdout)
        log_values(client, run_id, {}, {f"gate_{name}": value for name, value in decision.figures.items()})
        client.set_tag(run_id, "decision", decision.action)
        client.update_run(run_id, name=f"{job.name} v{decision.version}")
    return decision


def _stored_holdout(client: MlflowClient, workspace: Workspace, run_id: str) -> Holdout:
    tags, schema = client.get_run(run_id).data.tags, recorded_schema(client, run_id)
    table = stored_table(workspace, tags["data_hash"], schema)
    outcome = Outcome.of_card(recorded_card(client, run_id))
    checked = Checked(table, schema, outcome)
    if tags.get("flow") == "study":  # Its test rows are simply those that it did not train on.
        return Holdout(checked.table, checked.y, np.ones(len(table), dtype=bool), tags["data_hash"])
    sides = split_table(checked, recorded_job(client, run_id))
    return Holdout(sides.table, sides.y, sides.test, tags["data_hash"])


def _version_of_run(registry: Registry, run_id: str) -> ModelVersion:
    run = find_run(registry.client, run_id)
    if run.info.status != "FINISHED" or "test_auc" not in run.data.metrics or "method" not in run.data.tags:
        raise InputError(f"The run {run_id} holds no finished card. Choose a run that has a test_auc.")
    registered = [version for version in registry.versions() if version.run_id == run_id]
    card = recorded_card(registry.client, run_id)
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
        return _put_before_gate(registry, chosen, gate, holdout, reason, force)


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
