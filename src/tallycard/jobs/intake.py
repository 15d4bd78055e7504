"""Takes a run's table into the ledger: which holds and rulings still stand, and what state each batch now has."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from tallycard.card.horizon import are_alike
from tallycard.card.spelling import fold, label_key
from tallycard.data.readers.folders import natural_order
from tallycard.errors import quiet_warnings
from tallycard.jobs.batch_checks import BatchChecks, Faults
from tallycard.jobs.batch_figures import measure_batch
from tallycard.jobs.batches import Batches, time_into_period, young_batches
from tallycard.jobs.batching import Arrival, arrivals, find_batches
from tallycard.jobs.data_checks.size import size_fault
from tallycard.jobs.job import Job
from tallycard.jobs.ledger import Entry, Ledger, State
from tallycard.jobs.snapshot import EarlierTables, Snapshot
from tallycard.jobs.tables import CheckedTable, row_dates

# Of a first folder, at least this many files and rows are taken on trust, and at most this many later files checked.
_FILES_ON_TRUST = 3
_ROWS_ON_TRUST = 100
_FIRST_FILES_CHECKED = 12


def take_in(
    job: Job, checked: CheckedTable, rows_by_file: Mapping[str, int], table_hash: str, earlier: EarlierTables
) -> Snapshot:
    """Divide a table into batches, check those that are new or changed, and return it with its ledger."""
    _ = checked.known  # Its warnings come when it is first worked out.
    newest = earlier.last or earlier.trusted
    if newest and not _have_same_outcome(newest.checked, checked):  # The gate says that the champion is no rival.
        earlier = EarlierTables(cards=earlier.cards)
    elif earlier.trusted and not _have_same_outcome(earlier.trusted.checked, checked):
        earlier = replace(earlier, trusted=None)
    elif earlier.ledger is None and newest:
        earlier = replace(earlier, ledger=newest.ledger, last=newest)
    with quiet_warnings():  # The split and the gate warn of these rows.
        batches = find_batches(job, checked, rows_by_file, earlier)
        return Snapshot(checked, batches, _Intake(job, checked, batches, earlier).ledger(table_hash))


def _have_same_outcome(old: CheckedTable, new: CheckedTable) -> bool:
    same_target = fold(old.outcome.target) == fold(new.outcome.target)
    same_positive = label_key(old.outcome.positive) == label_key(new.outcome.positive)
    return same_target and same_positive and are_alike(old.outcome.horizon, new.outcome.horizon)


class _Intake:
    """The work on one table."""

    def __init__(self, job: Job, checked: CheckedTable, batches: Batches, earlier: EarlierTables) -> None:
        self._job = job
        self._checked = checked
        self._batches = batches
        self._earlier = earlier
        self._limits = job.checks.model_dump(exclude_defaults=True)
        self._has_same_limits = earlier.ledger is not None and earlier.ledger.checks == self._limits
        self._arrivals = arrivals(checked, batches, earlier, job.checks.skip)
        self._young = young_batches(checked, batches)
        self._open = batches.names[-1] if batches.kind not in ("file", "run") else None
        self._standing = {arrival.name: arrival.before for arrival in self._arrivals if self._stands(arrival)}
        self._checks = self._batch_checks()
        self._load = cache(earlier.cards.load)

    def ledger(self, table_hash: str) -> Ledger:
        faults = self._faults()
        entries: list[Entry] = []
        for arrival in self._arrivals:
            entry = self._brought_up_to_date(arrival)
            if arrival.name not in self._standing:
                entry = self._judged(entry, arrival, faults.of_batch.get(arrival.name, []), entries)
            entries.append(self._measured(entry, arrival))
        return Ledger(
            table_hash=table_hash,
            kind=self._batches.kind,
            entries=sorted([*self._gone(), *entries], key=lambda entry: natural_order(entry.name)),
            faults=faults.of_table,
            checks=self._limits,
            is_compared=self._earlier.why_absent not in faults.of_table,
            trusted_version=self._earlier.trusted_version,
        )

    def _stands(self, arrival: Arrival) -> bool:
        """Say whether a batch is still held or discarded. More rows repair it only if it was short of them."""
        before = arrival.before
        if before is None or before.is_sound or (before.state is State.HELD and not self._has_same_limits):
            return False
        return arrival.is_unchanged if before.is_short else arrival.has_only_grown

    def _batch_checks(self) -> BatchChecks | None:
        """Return the comparison with the trusted table, or None if there is nothing to compare with."""
        discarded = [name for name, entry in self._standing.items() if entry and entry.state is State.DISCARDED]
        if ledger := self._earlier.ledger:  # A discarded batch that has left the table is not lost rows.
            present = self._batches.positions
            discarded += [e.name for e in ledger.entries if e.state is State.DISCARDED and e.name not in present]
        trusted = self._earlier.trusted or self._first_files(discarded)
        if trusted is None or self._earlier.why_absent:
            return None
        if not (trusted.is_kept & ~trusted.batches.rows_of(*discarded)).any():
            return None
        cards = self._earlier.cards
        version = cards.champion or self._earlier.trusted_version
        contender = cards.load(version) if version else None
        card = contender.card if contender else None
        return BatchChecks(self._job, self._checked, self._batches, trusted, discarded, card)

    def _first_files(self, discarded: Sequence[str]) -> Snapshot | None:
        """Return the oldest files of a folder that no run has trusted yet. The later ones are checked against them."""
        names = [name for name in self._batches.names if name not in discarded]
        on_trust = self._batches.rows_of(*names[: max(_FILES_ON_TRUST, len(names) - _FIRST_FILES_CHECKED)])
        if self._batches.kind != "file" or on_trust.all() or on_trust.sum() < _ROWS_ON_TRUST:
            return None
        no_ledger = Ledger(table_hash="", kind="file", entries=[])
        return Snapshot(self._checked.only(on_trust), self._batches.only(on_trust), no_ledger)

    def _faults(self) -> Faults:
        if not self._job.checks.enabled:
            return Faults()
        if self._earlier.why_absent:
            return Faults(of_table=[self._earlier.why_absent])
        if self._checks is None:
            return Faults()
        unsettled = [arrival for arrival in self._arrivals if arrival.name not in self._standing]
        if self._earlier.trusted is None:
            unsettled = [arrival for arrival in unsettled if self._checks.is_outside_trusted(arrival.name)]
        faults = self._checks.faults(unsettled, self._young)
        faults.of_table = self._lasting_table_faults(self._checks) or faults.of_table
        return faults

    def _lasting_table_faults(self, checks: BatchChecks) -> list[str]:
        """Return the last table's faults if it has only gained new rows, which would dilute them."""
        ledger = self._earlier.ledger
        if ledger is None or not ledger.faults or not self._has_same_limits:
            return []
        old = [arrival for arrival in self._arrivals if arrival.before]
        new = [arrival for arrival in self._arrivals if not arrival.before]
        had_batches = sum(not entry.is_gone for entry in ledger.entries)
        is_as_it_was = len(old) == had_batches and all(arrival.is_unchanged for arrival in old)
        return list(ledger.faults) if is_as_it_was and all(checks.is_all_new(arrival.name) for arrival in new) else []

    def _brought_up_to_date(self, arrival: Arrival) -> Entry:
        """Return the batch's earlier entry, or a new one, with all that is true of its rows today."""
        cards = self._earlier.cards
        name = arrival.name
        checks = self._checks if name not in self._standing and self._earlier.trusted else None
        entry = arrival.before
        if entry is None or (checks and not arrival.is_unchanged and checks.is_replaced(name)):
            entry = Entry(name=name, rows=0, digest="", came_after=cards.newest, champion=cards.champion)
        elif checks and checks.is_corrected(name):
            entry = replace(entry, corrected_after=cards.newest)
        if entry.used_after is None and self._checked.known.is_labelled[arrival.positions].any():
            entry = replace(entry, used_after=cards.newest)
        return replace(
            entry,
            name=name,
            rows=len(arrival.positions),
            digest=arrival.hashes.digest,
            is_open=name == self._open,
            is_young=name in self._young,
            is_gone=False,
        )

    def _judged(self, entry: Entry, arrival: Arrival, faults: list[str], earlier_entries: Sequence[Entry]) -> Entry:
        """Return the entry in the state that its faults, or its size, give it."""
        too_small = None if faults else self._size_fault(arrival, earlier_entries)
        faults = [too_small] if too_small else faults
        if not faults and entry.state is State.ACCEPTED:
            return entry
        if faults and entry.state is State.DISCARDED and not arrival.has_new_values.all():  # It is not mended yet.
            return entry
        sound_state = State.TOO_YOUNG if entry.is_young else State.TRUSTED
        state = State.HELD if faults else sound_state
        return replace(entry, state=state, faults=faults, is_short=bool(too_small), ruled_by="", reason="")

    def _size_fault(self, arrival: Arrival, earlier_entries: Sequence[Entry]) -> str | None:
        if not self._job.checks.enabled or self._checks is None or not self._may_be_short(arrival):
            return None
        sound = [self._batches.positions[entry.name] for entry in earlier_entries if entry.is_sound]
        sizes = [len(rows) for rows in sound]
        if arrival.name == self._open:  # It is compared with as much of the earlier periods.
            time = time_into_period(row_dates(self._checked.table, self._job), self._job.data.every or "month")
            sizes = [int(np.sum(time[rows] <= time[arrival.positions].max())) for rows in sound]
        return size_fault(len(arrival.positions), sizes, self._job.checks)

    def _may_be_short(self, arrival: Arrival) -> bool:
        before = arrival.before
        if before is None or not before.is_sound:
            return True
        if before.state is State.ACCEPTED and arrival.has_only_grown:
            return False
        # The oldest period or run shrinks as a window slides over it. A file does not.
        has_shrunk = (
            self._batches.kind == "file" and before.name == arrival.name and len(arrival.positions) < before.rows
        )
        return before.is_open or has_shrunk

    def _measured(self, entry: Entry, arrival: Arrival) -> Entry:
        before = arrival.before
        if entry.figures and before and arrival.is_unchanged and before.is_young == entry.is_young:
            return entry
        if entry.figures and before and self._batches.kind != "file" and entry.rows < before.rows and entry.is_sound:
            return entry  # A window is sliding over it, and the figures of the whole batch say more.
        champion = self._load(entry.champion) if entry.champion else None
        figures = measure_batch(self._job, self._checked, arrival.positions, champion, is_young=entry.is_young)
        return replace(entry, figures=figures)

    def _gone(self) -> list[Entry]:
        """Return the entries of the batches that have left the table. A held one that leaves is forgotten."""
        ledger = self._earlier.ledger
        present = {arrival.before.name for arrival in self._arrivals if arrival.before} | set(self._batches.names)
        left = [entry for entry in ledger.entries if entry.name not in present] if ledger else []
        return [replace(entry, is_gone=True) for entry in left if entry.state is not State.HELD]
