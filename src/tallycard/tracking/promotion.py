"""Changes a model's champion: judges a version, and lets a person promote one, freeze it or roll back.

Each public function holds the model's lock, so that the champion cannot change between the judging and the record.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import replace

from mlflow import MlflowClient
from mlflow.entities.model_registry import ModelVersion

from tallycard.card import Scorecard
from tallycard.errors import InputError, listing
from tallycard.jobs.decisions import (
    CROWNING,
    HELD_MARK,
    Decision,
    Trial,
    approval_of,
    card_changes,
    decide,
    decide_against_lost_champion,
)
from tallycard.jobs.findings import Finding, Kind
from tallycard.jobs.gate import LEAD
from tallycard.jobs.history import is_frozen, rolled_back
from tallycard.jobs.holdout import Holdout
from tallycard.jobs.likeness import is_much_like
from tallycard.jobs.results import RECALIBRATION
from tallycard.jobs.tables import split_table
from tallycard.jobs.workspace import Workspace
from tallycard.tracking.ledgers import present_ledger
from tallycard.tracking.records import load_contender, recorded_card, recorded_job, recorded_table
from tallycard.tracking.registry import CHALLENGER, CHAMPION, POINTS_FROM_TAG, Registry, is_decided, is_from_job
from tallycard.tracking.run_log import run_name
from tallycard.tracking.runs import Gone, find_run, log_values
from tallycard.tracking.store import open_store


def _lock(workspace: Workspace, name: str) -> AbstractContextManager[None]:
    return workspace.lock(f"registry-{name}")


def _judge(registry: Registry, version: ModelVersion, trial: Trial) -> Decision:
    """Decide between a version and the present champion."""
    reigning = registry.holder(CHAMPION)
    challenger = load_contender(registry, version)
    if reigning is None:
        return decide(trial, challenger, None)
    try:
        champion = load_contender(registry, reigning)
    except Gone as error:
        return decide_against_lost_champion(trial, challenger, int(reigning.version), str(error))
    return decide(trial, challenger, champion)


def _with_reasons_to_wait(registry: Registry, card: Scorecard, trial: Trial) -> Trial:
    """Return the trial with what a person has done that keeps a card from being crowned by itself."""
    reasons = list(trial.reasons_to_wait)
    if is_frozen(registry.history()):
        reasons.append(f"the champion is frozen, until `tallycard unfreeze {registry.name}`")
    if trial.is_from_a_run and trial.holdout:
        lookalikes = _rolled_back_lookalikes(registry, card, trial.holdout)
        reasons += [f"the card is much like version {number}, which was rolled back" for number in lookalikes]
    return replace(trial, reasons_to_wait=reasons)


def _rolled_back_lookalikes(registry: Registry, card: Scorecard, holdout: Holdout) -> Iterator[int]:
    unwanted = rolled_back(registry.history())
    reigning = registry.holder(CHAMPION) if unwanted else None
    champion = registry.card_unless_gone(reigning) if reigning else None
    if champion is None:
        return
    for version in registry.versions():
        old = registry.card_unless_gone(version) if int(version.version) in unwanted else None
        if old and is_much_like(card, old, champion, holdout.table):
            yield int(version.version)


def _record(registry: Registry, decision: Decision, *, as_challenger: bool) -> None:
    """Record a decision, and show it in the name and a tag of the version's run.

    The run of another candidate or of a study's fit keeps its name.
    """
    registry.record(decision, as_challenger=as_challenger)
    client = registry.client
    version = registry.find(str(decision.version))
    run = client.get_run(str(version.run_id))
    if is_from_job(version) and run.info.lifecycle_stage == "active":
        client.set_tag(run.info.run_id, "decision", decision.action)
        name = run_name(f"{decision.action} v{decision.version}", run.data.metrics)
        client.update_run(run.info.run_id, name=f"{HELD_MARK} {name}" if decision.action == "held" else name)


def add_and_judge(
    name: str, workspace: Workspace, card: Scorecard, trial: Trial, *, run_id: str, tags: dict[str, str]
) -> Decision:
    """Make a run's own card a version, judge it, and end the run with the gate's figures."""
    with open_store(workspace) as client, _lock(workspace, name):
        registry = Registry(client, name)
        version = registry.add_version(run_id, card, tags)
        decision = _judge(registry, version, _with_reasons_to_wait(registry, card, trial))
        _record(registry, decision, as_challenger=True)
        metrics = {f"gate_{figure}": value for figure, value in decision.figures.items()}
        if "champion_auc" in decision.figures:
            metrics["champion_test_auc"] = decision.figures["champion_auc"]
        log_values(client, run_id, {}, metrics)
        client.set_terminated(run_id)
    return decision


def record_ruling(registry: Registry, workspace: Workspace, ruling: Decision) -> None:
    """Record what a person has said of a version's table."""
    with _lock(workspace, registry.name):
        registry.record(ruling, as_challenger=False)


def judge_again(registry: Registry, workspace: Workspace, version: ModelVersion, trial: Trial) -> Decision:
    """Judge a version whose table was held, as its run would have."""
    with _lock(workspace, registry.name):
        decision = _judge(registry, version, _with_reasons_to_wait(registry, registry.card(version), trial))
        _record(registry, decision, as_challenger=True)
        return decision


def settle_killed_runs(name: str, workspace: Workspace) -> None:
    """Record what became of each version whose run was killed before it could do so."""
    with open_store(workspace) as client, _lock(workspace, name):
        registry = Registry(client, name)
        for version in registry.versions():
            is_ours = "data_hash" in version.tags
            if is_ours and not is_decided(version):
                _settle(registry, version)


def _settle(registry: Registry, version: ModelVersion) -> None:
    number = int(version.version)
    earlier = registry.earlier_champions(number)
    decision = Decision(
        action="promoted" if registry.champion_number() == number else "abandoned",
        version=number,
        champion_before=earlier[-1] if earlier else None,
        findings=[Finding(Kind.EVENT, "its run was killed before it had recorded a decision")],
    )
    if is_from_job(version):  # Spoil the fingerprint, so that the next run does the work again.
        registry.client.set_model_version_tag(registry.name, str(number), "fingerprint", "killed")
    if registry.card_unless_gone(version) is not None:
        _record(registry, decision, as_challenger=False)


def _later_trial(registry: Registry, workspace: Workspace, version: ModelVersion) -> Trial:
    """Return the trial of a version that is judged after its run: the newest job's gate, on a fitting table."""
    client = registry.client
    newest = registry.newest_of_job(version)
    source = _version_with_table(registry, version, newest)
    try:
        gate = recorded_job(client, str(newest.run_id)).gate
    except Gone:  # The version's own gate and table are all that is left.
        gate = recorded_job(client, str(version.run_id)).gate
        source = version
    try:
        return Trial(gate, _recorded_holdout(client, workspace, str(source.run_id)))
    except InputError as error:
        return Trial(gate, holdout=None, why_no_holdout=str(error))


def _version_with_table(registry: Registry, version: ModelVersion, newest: ModelVersion) -> ModelVersion:
    """Return the version whose table judges `version`: its own if that was held, or else the newest trusted one."""
    trust = registry.table_trust()
    if version.tags.get("data_hash") in trust.doubted_hashes:
        return version
    if newest.tags.get("data_hash") in trust.doubted_hashes and trust.trusted_version:
        return registry.find(str(trust.trusted_version))
    return newest


def _recorded_holdout(client: MlflowClient, workspace: Workspace, run_id: str) -> Holdout:
    tags = client.get_run(run_id).data.tags
    if tags.get("flow") == "study":  # A study has no weights, and its test rows are those that it did not train on.
        checked = recorded_table(client, workspace, run_id)
        return Holdout.of_all_rows(checked.table, checked.known.all_cases, tags["data_hash"])
    job = recorded_job(client, run_id)
    split = split_table(recorded_table(client, workspace, run_id, job=job), job)
    return Holdout.of(split, tags["data_hash"])


def _version_of_run(registry: Registry, run_id: str) -> ModelVersion:
    """Return the version that holds a run's card. Add one if there is none."""
    run = find_run(registry.client, run_id)
    has_card = "test_auc" in run.data.metrics and "method" in run.data.tags
    if run.info.status != "FINISHED" or not has_card:
        raise InputError(f"The run {run_id} holds no finished card. Choose a run that has a test_auc.")
    card = recorded_card(registry.client, run_id)
    registered = [version for version in registry.versions() if version.run_id == run_id]
    return registered[-1] if registered else registry.add_version(run_id, card, {})


def _waiting_on_later_batches(registry: Registry, version: ModelVersion) -> Decision | None:
    """Return the decision that left a version waiting, if it rests on batches that came after the present champion.

    On the whole holdout, which is mostly of older rows, such a card may well lose.
    """
    on_its_card = ("waiting", "rejected", *CROWNING)
    decisions = [decision for decision in registry.decisions(int(version.version)) if decision.action in on_its_card]
    if not decisions or any(decision.crowns for decision in decisions):
        return None
    first = decisions[0]
    if first.action != "waiting" or first.champion_before != registry.champion_number():
        return None
    has_new_risks = version.tags.get("method") == RECALIBRATION or "risks_from" in registry.card(version).about
    return first if has_new_risks or LEAD in first.figures else None


def promote(
    registry: Registry, workspace: Workspace, *, version: str | None, run_id: str | None, reason: str, force: bool
) -> Decision:
    """Judge the card of a run, a version or else the challenger, for a person who thereby approves it."""
    with _lock(workspace, registry.name):
        chosen = _version_of_run(registry, run_id) if run_id else registry.find(version or CHALLENGER)
        if int(chosen.version) == registry.champion_number():
            raise InputError(f"Version {chosen.version} of {registry.name!r} is the champion already. Choose another.")
        if waiting := _waiting_on_later_batches(registry, chosen):
            decision = approval_of(waiting, reason)
            _record(registry, decision, as_challenger=False)
            return decision
        holds = []
        if chosen.tags.get("data_hash") in registry.table_trust().doubted_hashes:
            holds.append("its table was held, and nobody has accepted it")
        ledger = present_ledger(registry)
        if ledger and (discarded := ledger.discarded_since(int(chosen.tags.get(POINTS_FROM_TAG, chosen.version)))):
            holds.append(f"it was trained on {listing(discarded)}, which a person has discarded. Run the job again")
        trial = _later_trial(registry, workspace, chosen)
        trial = replace(trial, gate=trial.gate.for_a_promotion(), holds=holds, reason_given=reason, force=force)
        decision = _judge(registry, chosen, trial)
        _record(registry, decision, as_challenger=False)
        return decision


def roll_back(registry: Registry, workspace: Workspace, reason: str | None) -> Decision:
    """Restore the last champion before the present one whose card has not been deleted."""
    with _lock(workspace, registry.name):
        registry.check_exists()
        current = registry.champion_number()
        for earlier in reversed(registry.earlier_champions(current)):
            card = registry.card_unless_gone(registry.find(str(earlier)))
            if card is not None:
                decision = _restoration(registry, earlier, card, reason)
                _record(registry, decision, as_challenger=False)
                return decision
    if current is None:
        cause = f"{registry.name!r} has no champion"
    else:
        cause = f"Version {current} is the first champion of {registry.name!r} that is left"
    raise InputError(f"{cause}, so there is none to go back to. To crown another version, use `tallycard promote`.")


def set_frozen(registry: Registry, workspace: Workspace, reason: str | None, *, frozen: bool) -> Decision:
    """Freeze the model, so that only a person changes its champion, or unfreeze it."""
    with _lock(workspace, registry.name):
        champion = int(registry.find(CHAMPION).version)
        if is_frozen(registry.history()) == frozen:
            state = "already frozen" if frozen else "not frozen"
            raise InputError(f"{registry.name!r} is {state}. `tallycard status` shows each job's state.")
        decision = Decision(
            action="frozen" if frozen else "unfrozen",
            version=champion,
            champion_before=champion,
            findings=[Finding(Kind.REASON_GIVEN, reason)] if reason else [],
        )
        registry.record(decision, as_challenger=False)
        return decision


def _restoration(registry: Registry, number: int, card: Scorecard, reason: str | None) -> Decision:
    """Return the decision that makes the version with this number and card the champion again."""
    reigning = registry.holder(CHAMPION)
    if reigning is None:
        findings = [Finding(Kind.EVENT, "rolled back from a champion that was deleted")]
        reigning_card = None
    else:
        findings = [Finding(Kind.EVENT, f"rolled back from version {reigning.version}")]
        reigning_card = registry.card_unless_gone(reigning)
    if reason:
        findings.append(Finding(Kind.REASON_GIVEN, reason))
    return Decision(
        action="restored",
        version=number,
        champion_before=int(reigning.version) if reigning else None,
        findings=findings,
        changes=card_changes(reigning_card, card) if reigning_card else [],
    )
