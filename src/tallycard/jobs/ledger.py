"""The ledger: what a job knows of each batch of its rows.

Each run stores the ledger of its table as ledger.json, and that file is never changed. What a person has ruled since
is among the version's decisions, which `Ledger.after` replays.

Time is counted in versions. A batch that came when version 7 was the newest has `came_after` 7, so no card up to
version 7 has seen it.
"""

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from enum import StrEnum
from itertools import pairwise
from typing import Any

from tallycard.errors import InputError, counted
from tallycard.jobs.batches import Kind
from tallycard.jobs.decisions import Decision

FORMAT_VERSION = 1

# A decision quotes the faults of this many batches. The ledger has them all.
_BATCHES_QUOTED = 4


class State(StrEnum):
    """Where a batch stands. Ledgers store these words."""

    TRUSTED = "trusted"
    TOO_YOUNG = "too young"  # Its values are sound, and outcomes are still to come.
    HELD = "held"
    ACCEPTED = "accepted"
    DISCARDED = "discarded"


@dataclass(frozen=True, kw_only=True)
class BatchFigures:
    """How a batch turned out, under the champion that was in use when it came. What is not known is None."""

    rows: int
    observed_rate: float | None = None
    observed_low: float | None = None  # The ends of its 95% interval.
    observed_high: float | None = None
    stated_rate: float | None = None
    auc: float | None = None
    log_loss: float | None = None
    psi: float | None = None  # Of the totals, against the champion's training rows.


@dataclass(frozen=True, kw_only=True)
class Entry:
    """One batch."""

    name: str
    rows: int
    digest: str  # Of its rows. A hold or a ruling lasts as long as they do.
    came_after: int
    champion: int | None  # The version that was in use when it came.
    used_after: int | None = None  # When its first labels could be trained on.
    corrected_after: int | None = None  # When many of its rows were last corrected, or it was discarded.
    state: State = State.TRUSTED
    faults: Sequence[str] = ()  # Why it is held, or was before a person ruled.
    ruled_after: int | None = None
    ruled_by: str = ""
    reason: str = ""
    is_short: bool = False  # Its one fault is its size, which more rows may mend.
    is_open: bool = False  # It is the newest period, which may not be over.
    is_young: bool = False  # Outcomes are still to come.
    is_gone: bool = False  # The table no longer has it.
    figures: BatchFigures | None = None

    @property
    def is_sound(self) -> bool:
        return self.state not in (State.HELD, State.DISCARDED)

    def is_later_than(self, version: int) -> bool:
        """Say whether the batch has all its outcomes, and none of them could have gone into this version."""
        return not self.is_young and self.used_after is not None and self.used_after >= version


@dataclass(frozen=True, kw_only=True)
class Ledger:
    """The batches of one run's table, and those that earlier tables had, oldest first."""

    table_hash: str  # Of the whole table, discarded rows included.
    kind: Kind
    entries: Sequence[Entry]
    faults: Sequence[str] = ()  # What is wrong with the table as a whole.
    checks: dict[str, Any] | None = None  # The job's own limits, under which the holds were found, if they still apply.
    is_compared: bool = True  # False if the earlier tables could not be had, until a person accepts this one.
    trusted_version: int = 0  # The version whose table this one was compared with.

    def in_state(self, *states: State) -> list[Entry]:
        """Return the table's batches that are in one of these states."""
        return [entry for entry in self.entries if entry.state in states and not entry.is_gone]

    def names_in_state(self, *states: State) -> list[str]:
        return [entry.name for entry in self.in_state(*states)]

    @property
    def sound(self) -> list[Entry]:
        return self.in_state(State.TRUSTED, State.TOO_YOUNG, State.ACCEPTED)

    @property
    def holds(self) -> list[str]:
        """Every reason to hold a card that was trained on the table, in words."""
        held = self.in_state(State.HELD)
        holds = list(self.faults)
        for entry in held[:_BATCHES_QUOTED]:
            holds += [f"batch {entry.name}: {fault}" for fault in entry.faults]
        if others := held[_BATCHES_QUOTED:]:
            holds.append(f"{counted(len(others), 'further batch', 'further batches')}, up to {others[-1].name}")
        return holds

    def changes_of_champion(self, batches: int, champion: int) -> int:
        """Count how often the champion has changed, up to the present one, in the wake of this many earlier batches."""
        in_use = [entry.champion for entry in self.entries[-batches - 1 :] if entry.champion]
        return sum(before != after for before, after in pairwise([*in_use, champion]))

    def was_corrected_since(self, version: int) -> bool:
        """Say whether this is the first sound table since rows that a version trained on were corrected or left out."""
        return any(
            entry.used_after < version and max(version, self.trusted_version) <= entry.corrected_after
            for entry in self.entries
            if entry.used_after is not None and entry.corrected_after is not None
        )

    def discarded_since(self, version: int) -> list[str]:
        """Return the batches that a version could train on, and that a person has discarded since."""
        discarded = [entry for entry in self.entries if entry.state is State.DISCARDED]
        return [entry.name for entry in discarded if (entry.used_after or 0) < version <= (entry.ruled_after or 0)]

    def after(self, decisions: Iterable[Decision]) -> "Ledger":
        """Return the ledger with the rulings among these decisions, which are those about its own version."""
        ledger = self
        for decision in decisions:
            if decision.action in ("accepted", "forced"):
                ledger = ledger._ruled(ledger.names_in_state(State.HELD), State.ACCEPTED, decision)
                ledger = replace(ledger, faults=(), is_compared=True)
            elif decision.action == "batch-accepted":
                ledger = ledger._ruled(decision.batches, State.ACCEPTED, decision)
            elif decision.action == "discarded":
                # Without those rows the table is another one, and the next run checks it afresh.
                ledger = replace(ledger._ruled(decision.batches, State.DISCARDED, decision), checks=None)
        return ledger

    def _ruled(self, names: Sequence[str], state: State, decision: Decision) -> "Ledger":
        entries = []
        for entry in self.entries:
            ruled = replace(
                entry, state=state, ruled_after=decision.version, ruled_by=decision.user, reason=decision.reason_given
            )
            if state is State.DISCARDED and entry.is_sound:
                ruled = replace(ruled, corrected_after=decision.version)
            entries.append(ruled if entry.name in names else entry)
        return replace(self, entries=entries)

    def to_json(self) -> str:
        return json.dumps({"format_version": FORMAT_VERSION} | asdict(self), indent=1, ensure_ascii=False)

    @classmethod
    def from_json(cls, text: str | bytes) -> "Ledger":
        stored = json.loads(text)
        if stored.pop("format_version") > FORMAT_VERSION:
            raise InputError("The job's ledger was written by a newer release. Upgrade tallycard.")
        return cls(**stored | {"entries": [_read_entry(entry) for entry in stored["entries"]]})


def _read_entry(stored: dict[str, Any]) -> Entry:
    figures = BatchFigures(**stored["figures"]) if stored["figures"] else None
    return replace(Entry(**stored), state=State(stored["state"]), figures=figures)
