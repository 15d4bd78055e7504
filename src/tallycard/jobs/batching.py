"""Divides a run's table into batches, and finds what the ledger knew of each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from tallycard.jobs.batches import Batches, RowHashes
from tallycard.jobs.job import Job
from tallycard.jobs.ledger import Entry, Ledger, State
from tallycard.jobs.snapshot import EarlierTables, Snapshot
from tallycard.jobs.table_changes import NEW, TablePair, trace_rows, without_match
from tallycard.jobs.tables import CheckedTable, row_dates

_RUN_PREFIX = "run-"

# New rows that are this many times the usual batch hold the rest of a short batch, and the next one too.
_TWO_BATCHES = 1.5

# New rows match less than this share of an old batch by chance. A round guess.
_MORE_THAN_CHANCE = 0.3

# Rows that are fewer than this share of the usual batch may be corrections that could not be traced. A round guess.
_STRAY_SHARE = 0.1

# What a batch has gained is a fair sample if it has lost no more than this many rows for each. A round guess.
_MOST_LOST_PER_NEW_ROW = 0.25


def find_batches(job: Job, checked: CheckedTable, rows_by_file: Mapping[str, int], earlier: EarlierTables) -> Batches:
    """Return a table's files, or else the periods of its date, or else the runs that added its rows."""
    if rows_by_file and not job.data.every:
        return Batches.of_files(rows_by_file)
    if job.date:
        return Batches.of_periods(row_dates(checked.table, job), job.data.every or "month")
    return _batches_of_runs(checked, earlier, job.checks.skip)


def _batches_of_runs(checked: CheckedTable, earlier: EarlierTables, skipped: Sequence[str]) -> Batches:
    """Give each row the batch that it had in the trusted table, or else in the last one, or else a new batch."""
    name_of_row = np.full(len(checked.table), "", dtype=object)
    searched: list[str] = []
    for old in (earlier.trusted, earlier.last):
        is_untraced = name_of_row == ""
        if old is None or not is_untraced.any():
            continue
        candidates = ~old.batches.rows_of(*searched)
        if candidates.any():
            origin = trace_rows(TablePair.of_all_rows(old.checked.only(candidates), checked.only(is_untraced), skipped))
            name_of_row[is_untraced] = _names_by_origin(origin, old.batches.only(candidates))
        searched += old.batches.names

    if earlier.last and _are_corrections(name_of_row == "", earlier.last):
        name_of_row = pd.Series(name_of_row).mask(name_of_row == "").ffill().bfill().to_numpy(dtype=object, copy=True)
    is_new = name_of_row == ""
    known_names = [entry.name for entry in earlier.ledger.entries] if earlier.ledger else []
    names = list(dict.fromkeys([*known_names, *searched]))
    new_name = _short_batch_completed_by(int(is_new.sum()), earlier.ledger) or _next_run_name(names)
    name_of_row[is_new] = new_name
    return Batches.of_runs(name_of_row, list(dict.fromkeys([*names, new_name])))


def _names_by_origin(origin: np.ndarray, old: Batches) -> np.ndarray:
    """Return the old batch of each row, or "" if it has none. A few scattered matches with a batch are chance."""
    names = np.where(origin == NEW, "", old.name_of_row[origin])
    for name, matched in pd.Series(origin).groupby(names):
        are_in_order = len(matched) > 1 and (matched.diff() == 1).mean() >= 0.5
        if name and not are_in_order and len(matched) < _MORE_THAN_CHANCE * len(old.positions[str(name)]):
            names[matched.index] = ""
    return names


def _are_corrections(is_untraced: np.ndarray, last: Snapshot) -> bool:
    """Say whether the untraced rows are a few that lie scattered, in place of as many that have gone."""
    count = int(is_untraced.sum())
    lost = len(last.checked.table) - (len(is_untraced) - count)
    is_few = count < _STRAY_SHARE * np.median([len(rows) for rows in last.batches.positions.values()])
    return bool(0 < count <= lost and is_few and not is_untraced[-count:].all())


def _next_run_name(names: Sequence[str]) -> str:
    endings = [name.removeprefix(_RUN_PREFIX) for name in names if name.startswith(_RUN_PREFIX)]
    return f"{_RUN_PREFIX}{max((int(ending) for ending in endings if ending.isdecimal()), default=0) + 1}"


def _short_batch_completed_by(new_rows: int, ledger: Ledger | None) -> str | None:
    """Return the last run's batch if that was held for its size, and the new rows look like the rest of it."""
    if ledger is None or not ledger.sound:
        return None
    newest = ledger.entries[-1]
    if newest.state is not State.HELD or not newest.is_short:
        return None
    usual = np.median([entry.rows for entry in ledger.sound])
    fits_better = abs(newest.rows + new_rows - usual) < abs(new_rows - usual)
    return newest.name if fits_better or new_rows > _TWO_BATCHES * usual else None


@dataclass(frozen=True, eq=False)
class Arrival:
    """A batch of the new table, beside its earlier self."""

    name: str
    positions: np.ndarray  # Of its rows in the table.
    hashes: RowHashes
    before: Entry | None = None  # None if the batch is new.
    hashes_before: RowHashes | None = None  # None if its earlier rows are not at hand.

    @property
    def is_unchanged(self) -> bool:
        return self.before is not None and self.before.digest == self.hashes.digest

    @property
    def has_only_grown(self) -> bool:
        """Whether it has all the rows and the final outcomes that it had."""
        return self._losses == 0

    @property
    def has_mostly_grown(self) -> bool:
        """Whether most of what is new in it was added. Rows that were corrected are no fair sample."""
        return bool(self._losses <= _MOST_LOST_PER_NEW_ROW * (self.has_new_values | self.has_new_label).sum())

    @cached_property
    def _losses(self) -> float:
        """How many of its rows, or of their final outcomes, are no longer as they were."""
        old = self.hashes_before
        if self.is_unchanged or old is None:
            return 0 if self.is_unchanged else np.inf
        lost_rows = without_match(old.values, self.hashes.values)
        return int(max(lost_rows.sum(), without_match(old.final, self.hashes.final).sum()))

    @cached_property
    def has_new_values(self) -> np.ndarray:
        """A mask of its rows that were added or corrected."""
        if self.is_unchanged or self.hashes_before is None:
            return np.full(len(self.positions), not self.is_unchanged)
        return without_match(self.hashes.values, self.hashes_before.values)

    @cached_property
    def has_new_label(self) -> np.ndarray:
        """A mask of its rows with a final outcome that they did not have, or had with other values."""
        is_final = self.hashes.labelled != 0
        if self.is_unchanged or self.hashes_before is None:
            return is_final & (not self.is_unchanged)
        return is_final & without_match(self.hashes.labelled, self.hashes_before.final)


class _EarlierSelves:
    """Finds a batch in the last ledger: by its name, by its rows if it was renamed, or by where most of them were."""

    def __init__(self, checked: CheckedTable, batches: Batches, earlier: EarlierTables, skipped: Sequence[str]) -> None:
        self._checked = checked
        self._batches = batches
        self._last = earlier.last
        self._skipped = skipped
        entries = earlier.ledger.entries if earlier.ledger else []
        self._by_name = {entry.name: entry for entry in entries}
        self._by_digest = {entry.digest: entry for entry in entries if entry.name not in batches.positions}

    def arrival(self, name: str, hashes: RowHashes) -> Arrival:
        positions = self._batches.positions[name]
        before = self._by_name.get(name) or self._by_digest.pop(hashes.digest, None)
        last = self._last
        if last is None or (before and before.digest == hashes.digest):
            return Arrival(name, positions, hashes, before)
        if before and before.name in last.batches.positions:
            return Arrival(name, positions, hashes, before, self._hashes.only(last.batches.positions[before.name]))
        if before is None and last.batches.kind != self._batches.kind:
            return self._traced(Arrival(name, positions, hashes), last)
        return Arrival(name, positions, hashes, before)

    def _traced(self, arrival: Arrival, last: Snapshot) -> Arrival:
        origin = self._origin[arrival.positions]
        origin = origin[origin != NEW]
        if len(origin) <= len(arrival.positions) / 2:
            return arrival
        commonest = last.batches.names[pd.Series(last.batches.of_row[origin]).mode()[0]]
        hashes_before = self._hashes.only(origin)
        return Arrival(arrival.name, arrival.positions, arrival.hashes, self._by_name[commonest], hashes_before)

    @cached_property
    def _hashes(self) -> RowHashes:
        assert self._last is not None
        return RowHashes.of(self._last.checked, self._skipped)

    @cached_property
    def _origin(self) -> np.ndarray:
        assert self._last is not None
        return trace_rows(TablePair.of_all_rows(self._last.checked, self._checked, self._skipped))


def arrivals(checked: CheckedTable, batches: Batches, earlier: EarlierTables, skipped: Sequence[str]) -> list[Arrival]:
    """Return each batch of a table with its earlier self, oldest first."""
    hashes = RowHashes.of(checked, skipped)
    selves = _EarlierSelves(checked, batches, earlier, skipped)
    return [selves.arrival(name, hashes.only(rows)) for name, rows in batches.positions.items()]
