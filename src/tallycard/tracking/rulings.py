"""Lets a person rule on a model's data: accept what is held, or discard a batch.

Each holds the job's lock, so that no run takes in another table meanwhile.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from mlflow.entities.model_registry import ModelVersion

from tallycard.errors import InputError, listing, suggestion, warn
from tallycard.jobs.decisions import Action, Decision
from tallycard.jobs.findings import Finding, Kind
from tallycard.jobs.intake import take_in
from tallycard.jobs.job import Job
from tallycard.jobs.job_state import JobState
from tallycard.jobs.ledger import Ledger, State
from tallycard.jobs.review import Review
from tallycard.jobs.tables import split_table
from tallycard.jobs.workspace import Workspace
from tallycard.tracking import ledgers, promotion
from tallycard.tracking.records import recorded_job, recorded_table
from tallycard.tracking.registry import Registry
from tallycard.tracking.runs import log_files
from tallycard.tracking.submission import Steps, follow_up


def accept(registry: Registry, workspace: Workspace, reason: str, batches: Sequence[str] = ()) -> list[Decision]:
    """Vouch for these batches, or for all that is held. Once nothing is, judge the table's card as any run would.

    Return the ruling, followed by the decisions that it led to.
    """
    with _present_table(registry, workspace) as (version, ledger):
        _check_names(batches, ledger, registry.name)
        held = ledger.names_in_state(State.HELD)
        if not batches and not ledger.holds:
            raise _nothing_held(registry.name)
        if sound := [name for name in batches if name not in ledger.names_in_state(State.HELD, State.DISCARDED)]:
            raise InputError(f"The batch {listing(sound)} is neither held nor discarded, so it needs no accepting.")

        if not batches and not held and registry.table_trust().held_version is None:
            raise InputError("The table was held with other batches than it has now. Run the job again, and then rule.")

        is_whole_hold = not batches or (set(batches) == set(held) and not ledger.faults)
        # After a ruling on single batches, the card was trained on other rows than those that are now wanted.
        if not is_whole_hold or registry.table_trust().held_version is None:
            return [_rule(registry, workspace, version, "batch-accepted", reason, batches or held)]
        job = _job_of(registry, version)
        snapshot = ledgers.recorded_snapshot(registry, workspace, version, job)
        split = split_table(snapshot.kept, job)
        cards = ledgers.earlier_cards(registry.name, workspace)
        ruling = _rule(registry, workspace, version, "accepted", reason, held)
        review = Review(job, replace(snapshot, ledger=ledger.after([ruling])), split, version.tags["data_hash"], cards)
        return [ruling, *_judge_accepted(registry, workspace, version, review)]


def _judge_accepted(registry: Registry, workspace: Workspace, version: ModelVersion, review: Review) -> list[Decision]:
    decision = promotion.judge_again(registry, workspace, version, review.trial(registry.card(version)))
    job_state = JobState(workspace, registry.name)
    fingerprint = version.tags["fingerprint"]
    recalibrated = follow_up(review, decision, job_state, Steps(), run_id=str(version.run_id), fingerprint=fingerprint)
    return [decision, recalibrated] if recalibrated else [decision]


def discard(registry: Registry, workspace: Workspace, reason: str, batches: Sequence[str] = ()) -> Decision:
    """Leave these batches, or all that are held, out of later runs for as long as their rows stay as they are."""
    with _present_table(registry, workspace) as (version, ledger):
        _check_names(batches, ledger, registry.name)
        if not batches and not ledger.holds:
            raise _nothing_held(registry.name)
        names = batches or ledger.names_in_state(State.HELD)
        if not names:
            raise InputError(
                f"The table of {registry.name!r} is held as a whole, and no one batch is at fault. Correct it, accept "
                f"it, or name the batches to leave out (--batch). The page of `history --out` lists them."
            )
        if {entry.name for entry in [*ledger.sound, *ledger.in_state(State.HELD)]} <= set(names):
            raise InputError("That would leave no rows to train on. Correct the table, or accept it.")
        ruling = _rule(registry, workspace, version, "discarded", reason, names)
    JobState(workspace, registry.name).all_clear("hold")
    for entry in ledger.entries:
        if entry.name in names and entry.is_open:
            warn(f"If {entry.name} is not over, its later rows are left out too, until the faulty ones are corrected.")
    return ruling


@contextmanager
def _present_table(registry: Registry, workspace: Workspace) -> Iterator[tuple[ModelVersion, Ledger]]:
    """Hold the job's lock, and yield the version that brought its present table, with that table's ledger."""
    registry.check_exists()
    with workspace.lock(f"job-{registry.name}", waiting_for=f"a run of {registry.name}"):
        version = ledgers.last_with_table(registry)
        if version is None:
            raise _nothing_held(registry.name)
        yield version, ledgers.recorded_ledger(registry, version) or _first_ledger(registry, workspace, version)


def _first_ledger(registry: Registry, workspace: Workspace, version: ModelVersion) -> Ledger:
    """Make and store the ledger of a table that a release without ledgers has held."""
    number = int(version.version)
    if registry.table_trust().held_version != number:
        raise _nothing_held(registry.name)
    job = _job_of(registry, version)
    checked = recorded_table(registry.client, workspace, str(version.run_id), job=job)
    earlier = ledgers.earlier_tables(job, workspace)
    earlier = replace(earlier, cards=replace(earlier.cards, newest=number - 1))
    snapshot = take_in(job, checked, {}, version.tags["data_hash"], earlier)
    if not snapshot.ledger.holds:  # Today's checks find nothing, and the hold still stands.
        snapshot = replace(snapshot, ledger=replace(snapshot.ledger, faults=registry.decisions(number)[0].holds))
    log_files(registry.client, str(version.run_id), snapshot.files)
    return snapshot.ledger


def _job_of(registry: Registry, version: ModelVersion) -> Job:
    return recorded_job(registry.client, str(version.run_id)).model_copy(update={"name": registry.name})


def _nothing_held(name: str) -> InputError:
    return InputError(f"No data of {name!r} is held. `tallycard status` shows what waits for a person.")


def _check_names(batches: Sequence[str], ledger: Ledger, name: str) -> None:
    known = ledger.names_in_state(*State)
    for batch in batches:
        if batch not in known:
            raise InputError(f"The last table of {name!r} has no batch {batch!r}. {suggestion(batch, known)}")


def _rule(
    registry: Registry, workspace: Workspace, version: ModelVersion, action: Action, reason: str, batches: Sequence[str]
) -> Decision:
    findings = [Finding(Kind.EVENT, f"batch {name}") for name in batches]
    ruling = Decision(
        action=action,
        version=int(version.version),
        champion_before=registry.champion_number(),
        findings=[*findings, Finding(Kind.REASON_GIVEN, reason)],
        data_hash=version.tags["data_hash"],
        batches=list(batches),
    )
    promotion.record_ruling(registry, workspace, ruling)
    return ruling
