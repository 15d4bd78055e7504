"""Reads back a model's ledgers, with their tables and a person's rulings, and gives a run all that came before it."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache

from mlflow.entities.model_registry import ModelVersion

from tallycard.errors import InputError, quiet_warnings, warn
from tallycard.jobs.holdout import Contender, EarlierCards
from tallycard.jobs.job import Job
from tallycard.jobs.ledger import Ledger
from tallycard.jobs.snapshot import BATCHES_FILE, LEDGER_FILE, EarlierTables, Snapshot
from tallycard.jobs.workspace import Workspace
from tallycard.tracking.records import load_contender, recorded_table
from tallycard.tracking.registry import Registry, is_trained
from tallycard.tracking.runs import Gone, read_file
from tallycard.tracking.store import open_store


def recorded_ledger(registry: Registry, version: ModelVersion) -> Ledger | None:
    """Return the ledger of a version's table, as a person's rulings have left it. Older releases kept none."""
    try:
        stored = read_file(registry.client, str(version.run_id), LEDGER_FILE)
    except Gone:
        return None
    return Ledger.from_json(stored).after(registry.decisions(int(version.version)))


def last_with_table(registry: Registry) -> ModelVersion | None:
    """Return the version that brought the model's present table."""
    with_tables = registry.table_trust().with_tables
    return registry.find(str(with_tables[-1])) if with_tables else None


def present_ledger(registry: Registry) -> Ledger | None:
    version = last_with_table(registry)
    return recorded_ledger(registry, version) if version else None


def recorded_snapshot(registry: Registry, workspace: Workspace, version: ModelVersion, job: Job) -> Snapshot:
    """Return a version's whole table with its ledger. Raise `Gone` if its run was deleted."""
    run_id = str(version.run_id)
    ledger = recorded_ledger(registry, version)
    with quiet_warnings():
        checked = recorded_table(registry.client, workspace, run_id, ledger.table_hash if ledger else None, job)
    if ledger is None:
        return Snapshot.as_one_batch(checked, version.tags["data_hash"])
    return Snapshot.from_stored(checked, ledger, read_file(registry.client, run_id, BATCHES_FILE))


def earlier_cards(name: str, workspace: Workspace) -> EarlierCards:
    """Return the model's versions, of which each is loaded when it is first asked for."""

    @cache
    def load(number: int) -> Contender | None:
        with open_store(workspace) as client:
            registry = Registry(client, name)
            try:
                return load_contender(registry, registry.find(str(number)))
            except InputError:  # It was deleted. If it is the champion, the gate says so.
                return None

    with open_store(workspace) as client:
        registry = Registry(client, name)
        versions = {int(version.version): version for version in registry.versions()}
        return EarlierCards(
            newest=max(versions, default=0),
            champion=registry.champion_number(),
            rivals=[number for number in registry.table_trust().trusted_versions if is_trained(versions[number])],
            load=load,
        )


def earlier_tables(job: Job, workspace: Workspace) -> EarlierTables:
    """Return the tables that a new one is compared with, and their ledgers."""
    earlier = EarlierTables(cards=earlier_cards(job.name, workspace))
    with open_store(workspace) as client:
        registry = Registry(client, job.name)
        if not earlier.cards.newest:
            _warn_if_renamed(registry)
        trust = registry.table_trust()
        last_version, ledger = _last_compared(registry, reversed(trust.with_tables))
        earlier = replace(earlier, ledger=ledger)
        trusted = [number for number in trust.trusted_versions if number < (trust.trusted_version or 0)]
        trusted += [trust.trusted_version] if trust.trusted_version else []
        try:
            earlier = _with_trusted_table(earlier, registry, workspace, job, reversed(trusted))
            if last_version is None:
                return earlier
            is_trusted = int(last_version.version) == earlier.trusted_version
            last = earlier.trusted if is_trusted else recorded_snapshot(registry, workspace, last_version, job)
        except InputError as error:
            cause, _, _ = str(error).partition(" Where it was")  # That advice is for `restore`.
            why_absent = (
                f"the data cannot be compared with that of earlier runs. {cause} "
                "Give the job a data.remote that has the earlier tables, or restore the workspace's data folder"
            )
            return replace(earlier, trusted=None, why_absent=why_absent)
    return replace(earlier, last=last)


def _with_trusted_table(
    earlier: EarlierTables, registry: Registry, workspace: Workspace, job: Job, trusted: Iterable[int]
) -> EarlierTables:
    """Add the table of the first of these versions whose run has not been deleted."""
    for number in trusted:
        try:
            snapshot = recorded_snapshot(registry, workspace, registry.find(str(number)), job)
        except Gone:
            continue
        return replace(earlier, trusted=snapshot, trusted_version=number)
    return earlier


def _last_compared(registry: Registry, newest_first: Iterable[int]) -> tuple[ModelVersion | None, Ledger | None]:
    """Return the newest ledger that knows of the earlier tables, and its version."""
    for number in newest_first:
        version = registry.find(str(number))
        ledger = recorded_ledger(registry, version)
        if ledger and ledger.is_compared:
            return version, ledger
        if ledger is None and not _is_deleted(registry, version):  # It is of an older release, as all before it are.
            break
    return None, None


def _is_deleted(registry: Registry, version: ModelVersion) -> bool:
    return registry.card_unless_gone(version) is None


def _warn_if_renamed(registry: Registry) -> None:
    """Warn if a run of the experiment of a name without versions made a version of another model."""
    client = registry.client
    experiment = client.get_experiment_by_name(registry.name)
    if experiment is None:
        return
    decided_runs = client.search_runs([experiment.experiment_id], "tags.decision != ''", max_results=1)
    if not decided_runs:
        return
    versions = client.search_model_versions(f"run_id = '{decided_runs[0].info.run_id}'")
    if versions:
        new_name = versions[0].name
        warn(
            f"The model {registry.name!r} was renamed to {new_name!r}, so this run starts a new one "
            f"with no champion. To go on with the old one, set the job's name to {new_name!r}."
        )
