"""Works out from a model's past decisions which table is trusted, and which champions came before.

A *model* is the registry's word for all the versions under one job's name.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from tallycard.jobs.decisions import CROWNING, Action

# The actions by which a person rules on single batches. The next run must then train again.
_RULINGS = ("discarded", "batch-accepted")


class HistoryEntry(NamedTuple):
    """The outline of one decision. A history lists them oldest first."""

    action: Action
    version: int
    champion_before: int | None = None
    data_hash: str | None = None  # Of the table that the version brought. New risks, for one, bring none.


@dataclass
class TableTrust:
    """Which of a model's tables are trusted and which are not, after all its decisions."""

    with_tables: list[int] = field(default_factory=list)  # The versions that brought one, oldest first.
    trusted_versions: list[int] = field(default_factory=list)  # Those of them whose table is trusted.
    trusted_version: int | None = None  # The next table is compared with this version's.
    held_version: int | None = None  # This version's table waits for a person.
    doubted_hashes: set[str] = field(default_factory=set)  # Of the tables that were held and never accepted.
    rulings: int = 0  # How often a person has ruled on single batches.

    def hold(self, version: int, data_hash: str) -> None:
        self.held_version = version
        self.doubted_hashes.add(data_hash)

    def trust(self, version: int, data_hash: str) -> None:
        self.trusted_versions = sorted({*self.trusted_versions, version})
        self.trusted_version = version
        if version >= (self.held_version or 0):  # To vouch for an older table says nothing of a later hold.
            self.held_version = None
        self.doubted_hashes.discard(data_hash)

    def go_back_to(self, version: int) -> None:
        """Trust the table that was trusted when this version was made."""
        self.trusted_version = max(
            (trusted for trusted in self.trusted_versions if trusted <= version), default=version
        )


def table_trust(history: Iterable[HistoryEntry]) -> TableTrust:
    """Replay the decisions, and return where the tables stand.

    The first decision about a version settles its table: that is trusted, even if the card lost, unless it was held
    or its run was killed. Later decisions count only where a person rules on a held table, or rolls back.
    """
    tables = TableTrust()
    decided = set()
    for entry in history:
        is_first = entry.version not in decided
        decided.add(entry.version)
        if entry.action == "restored":
            tables.go_back_to(entry.version)
        elif entry.action in _RULINGS:  # The ledger says whether other batches are still held.
            tables.rulings += 1
            tables.held_version = None
        elif not entry.data_hash or entry.action in ("abandoned", "frozen", "unfrozen"):
            continue
        elif is_first:
            tables.with_tables.append(entry.version)
            settle = tables.hold if entry.action == "held" else tables.trust
            settle(entry.version, entry.data_hash)
        elif _vouches_for_doubted_table(entry, tables):
            tables.trust(entry.version, entry.data_hash)
    return tables


def _vouches_for_doubted_table(entry: HistoryEntry, tables: TableTrust) -> bool:
    return entry.action in ("accepted", "forced") and entry.data_hash in tables.doubted_hashes


def earlier_champions(history: Iterable[HistoryEntry], existing: Collection[int], current: int | None) -> list[int]:
    """Return the champions that led up to the current one, oldest first, without those rolled back or deleted."""
    line = [version for version in _line_of_champions(history) if version in existing]
    while line and line[-1] == current:
        line.pop()
    return line


def _line_of_champions(history: Iterable[HistoryEntry]) -> list[int]:
    """Replay the decisions on a stack: a promotion adds a champion, and a rollback takes champions off."""
    line: list[int] = []
    for entry in history:
        last = line[-1] if line else None
        if entry.champion_before is not None and entry.champion_before != last:
            # It was crowned in MLflow's UI, which leaves no decision.
            line.append(entry.champion_before)
        if entry.action == "restored":
            line = _up_to_last_reign(line[:-1], entry.version)
        if entry.action in CROWNING:
            line.append(entry.version)
    return line


def _up_to_last_reign(line: list[int], version: int) -> list[int]:
    """Return the champions that came before the version's last reign, or none if it had no reign."""
    reigns = [place for place, champion in enumerate(line) if champion == version]
    return line[: max(reigns, default=0)]


def awaiting_approval(history: Iterable[HistoryEntry], champion: int | None) -> int | None:
    """Return the version that waits for a person's approval, if any.

    Its wait ends when a later version waits in its place, or when the champion changes.
    """
    waiting = None
    for entry in history:
        if entry.action == "waiting":
            waiting = entry.version
        elif entry.action in CROWNING:
            waiting = None
    return None if waiting == champion else waiting


def is_frozen(history: Iterable[HistoryEntry]) -> bool:
    """Say whether a person has frozen the model, and not unfrozen it since."""
    switches = [entry.action for entry in history if entry.action in ("frozen", "unfrozen")]
    return bool(switches) and switches[-1] == "frozen"


def rolled_back(history: Iterable[HistoryEntry]) -> list[int]:
    """Return the champions that were rolled back since a card was last promoted."""
    versions: list[int] = []
    for entry in history:
        if entry.action in ("promoted", "forced"):
            versions = []
        elif entry.action == "restored" and entry.champion_before is not None:
            versions.append(entry.champion_before)
    return versions


def crowned_outside(history: Sequence[HistoryEntry], current: int | None) -> dict[int, int]:
    """Return each version that was crowned through MLflow, by the number of decisions that came before that."""
    found = {}
    champion = None
    for place, entry in enumerate(history):
        # The record of a killed run only guesses at the champion before it.
        if entry.action != "abandoned" and entry.champion_before and entry.champion_before != champion:
            champion = entry.champion_before
            found[place] = champion
        if entry.action in CROWNING:
            champion = entry.version
    if current is not None and current != champion:
        found[len(history)] = current
    return found
