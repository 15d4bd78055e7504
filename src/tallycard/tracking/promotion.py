"""Putting a version before the gate, and taking a promotion back."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
from mlflow.entities.model_registry import ModelVersion

from tallycard.card import Scorecard
from tallycard.errors import InputError
from tallycard.evaluation.cases import Cases
from tallycard.jobs.decisions import Decision, decide
from tallycard.jobs.gate import Contender, Holdout, card_changes
from tallycard.jobs.job import Gate
from tallycard.jobs.tables import split_table
from tallycard.jobs.workspace import Workspace
from tallycard.tracking.records import contender, recorded_card, recorded_job, recorded_table
from tallycard.tracking.registry import CHALLENGER, CHAMPION, Registry, is_decided
from tallycard.tracking.run_log import run_name
from tallycard.tracking.runs import Gone, find_run, log_values
from tallycard.tracking.store import open_store

Judge = Callable[[Contender, Contender | None], Decision]


def _put_before_gate(registry: Registry, version: ModelVersion, judge: Judge, force: bool = False) -> Decision:
    reigning, challenger = registry.holder(CHAMPION), contender(registry, version)
    try:
        return judge(challenger, contender(registry, reigning) if reigning else None)
    except Gone as error:
        decision = judge(challenger, None)
        reasons = [f"FAIL: the champion cannot be compared. {error}", *decision.reasons]
        before = int(reigning.version) if reigning else None
        return replace(decision, action="forced" if force else "rejected", reasons=reasons, champion_before=before)


def _record(registry: Registry, decision: Decision, as_challenger: bool) -> Decision:
    """The run's name and tag show the last decision, except that of a candidate's or a study's run."""
    registry.record(decision, as_challenger)
    client, version = registry.client, registry.find(str(decision.version))
    run = client.get_run(str(version.run_id))
    if "fingerprint" in version.tags and run.info.lifecycle_stage == "active":
        client.set_tag(run.info.run_id, "decision", decision.action)
        client.update_run(run.info.run_id, name=run_name(f"{decision.action} v{decision.version}", run.data.metrics))
    return decision


def register(name: str, card: Scorecard, run_id: str, workspace: Workspace, fingerprint: str, judge: Judge) -> Decision:
    """A run's own card becomes a version, and is judged."""
    with open_store(workspace) as client, workspace.lock(f"registry-{name}"):
        registry = Registry(client, name)
        version = registry.add_version(run_id, card, {"fingerprint": fingerprint})
        decision = _record(registry, _put_before_gate(registry, version, judge), as_challenger=True)
        figures = {f"gate_{name}": value for name, value in decision.figures.items()}
        if "champion_auc" in decision.figures:
            figures["champion_test_auc"] = decision.figures["champion_auc"]
        log_values(client, run_id, {}, figures)
        client.set_terminated(run_id)
    return decision


def settle(name: str, workspace: Workspace) -> None:
    """Record what became of each version whose run was killed before it could."""
    with open_store(workspace) as client, workspace.lock(f"registry-{name}"):
        registry = Registry(client, name)
        for version in registry.versions():
            if not is_decided(version) and "data_hash" in version.tags:
                number, reigning = int(version.version), registry.holder(CHAMPION)
                was_crowned = reigning is not None and int(reigning.version) == number
                before = next(reversed(registry.earlier_champions(number)), None)
                if "fingerprint" in version.tags:  # So that the next run does its work again.
                    client.set_model_version_tag(name, str(number), "fingerprint", "killed")
                reason = "its run was killed before it had recorded a decision"
                with suppress(Gone):
                    registry.card(version)
                    _record(
                        registry, Decision("promoted" if was_crowned else "abandoned", number, before, [reason]), False
                    )


def _gate_and_holdout(registry: Registry, workspace: Workspace, version: ModelVersion) -> tuple[Gate, Holdout | str]:
    """The newest job's gate, on the newest table that can be trusted."""
    client, standing = registry.client, registry.standing()
    newest = source = registry.newest_of_job(version)
    if version.tags.get("data_hash") in standing.doubted:
        source = version
    elif newest.tags.get("data_hash") in standing.doubted and standing.trusted:
        source = registry.find(str(standing.trusted))
    try:
        gate = recorded_job(client, str(newest.run_id)).gate
    except Gone:
        gate, source = recorded_job(client, str(version.run_id)).gate, version
    try:
        checked, tags = (
            recorded_table(client, workspace, str(source.run_id)),
            client.get_run(str(source.run_id)).data.tags,
        )
        if tags.get("flow") == "study":  # Its test rows are simply those that it did not train on.
            return gate, Holdout(
                checked.table, Cases.unweighted(checked.y), np.ones(len(checked.y), dtype=bool), tags["data_hash"]
            )
        return gate, Holdout.of(split_table(checked, recorded_job(client, str(source.run_id))), tags["data_hash"])
    except InputError as error:
        return gate, str(error)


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
    """A person's promotion, which counts as approval."""
    with workspace.lock(f"registry-{registry.name}"):
        chosen = _version_of_run(registry, run_id) if run_id else registry.find(version or CHALLENGER)
        reigning = registry.holder(CHAMPION)
        if reigning is not None and str(reigning.version) == str(chosen.version):
            raise InputError(f"Version {chosen.version} of {registry.name!r} is the champion already. Choose another.")
        gate, holdout = _gate_and_holdout(registry, workspace, chosen)
        is_doubted = chosen.tags.get("data_hash") in registry.standing().doubted
        holds = ["its table was held, and nobody has accepted it"] * is_doubted

        def judge(challenger: Contender, champion: Contender | None) -> Decision:
            return decide(gate.for_a_person(), challenger, champion, holdout, reason, force, holds)

        return _record(registry, _put_before_gate(registry, chosen, judge, force), as_challenger=False)


def accept(registry: Registry, workspace: Workspace, reason: str) -> Decision:
    """A person vouches for the held table. Its card then faces the gate as in any run."""
    with workspace.lock(f"registry-{registry.name}"):
        registry.find("latest")
        if (number := registry.standing().held) is None:
            raise InputError(f"No data of {registry.name!r} is held. `tallycard status` shows what waits for a person.")
        version, reigning = registry.find(str(number)), registry.holder(CHAMPION)
        gate, holdout = _gate_and_holdout(registry, workspace, version)
        before, data_hash = int(reigning.version) if reigning else None, version.tags["data_hash"]
        registry.record(Decision("accepted", number, before, [f"reason given: {reason}"], data_hash=data_hash), False)
        decision = _put_before_gate(registry, version, lambda one, other: decide(gate, one, other, holdout))
        return _record(registry, decision, as_challenger=True)


def roll_back(registry: Registry, workspace: Workspace, reason: str | None) -> Decision:
    """To the last champion before this one that has not been deleted."""
    with workspace.lock(f"registry-{registry.name}"):
        registry.find("latest")
        current = registry.holder(CHAMPION)
        number = int(current.version) if current else None
        for earlier in reversed(registry.earlier_champions(number)):
            with suppress(Gone):
                card, changes = registry.card(registry.find(str(earlier))), []
                with suppress(Gone):
                    changes = card_changes(registry.card(current), card) if current else []
                reasons = [f"rolled back from {f'version {number}' if number else 'a champion that was deleted'}"]
                reasons += [f"reason given: {reason}"] if reason else []
                return _record(registry, Decision("restored", earlier, number, reasons, changes), False)
        what = (
            f"Version {number} is the first champion of {registry.name!r} that is left"
            if number
            else f"{registry.name!r} has no champion"
        )
        raise InputError(f"{what}, so there is none to go back to. To crown another version, use `tallycard promote`.")
