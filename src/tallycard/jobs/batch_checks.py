"""Decides which rows of a new table are checked, and against which, and says whose fault each finding is."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from tallycard.card import Scorecard
from tallycard.jobs.batches import Batches
from tallycard.jobs.batching import Arrival
from tallycard.jobs.data_checks.added_rows import AddedRowChecks
from tallycard.jobs.data_checks.noise import is_past_corrections
from tallycard.jobs.data_checks.table import Comparison, table_faults
from tallycard.jobs.job import Job
from tallycard.jobs.snapshot import Snapshot
from tallycard.jobs.table_changes import without_match
from tallycard.jobs.tables import CheckedTable

# A batch is another one once this share of its rows is new or corrected. A round guess.
_CHANGED_SHARE = 0.1

# Fewer new rows than this may hide a fault, so they are checked again with the other small additions. A round guess.
_ROWS_TO_STAND_ALONE = 200

# A fault that shows only when old batches are taken together is laid on them if they are no more than this many.
_MOST_BLAMED = 2


@dataclass
class Faults:
    """What is wrong with a table as a whole, and with each of its batches."""

    of_table: list[str] = field(default_factory=list)
    of_batch: dict[str, list[str]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class _Addition:
    """Masks of the rows whose values are to be checked, and of those whose labels are."""

    arrival: Arrival
    values: np.ndarray
    labels: np.ndarray
    shows_rate: bool


class BatchChecks:
    """Compares a table with the trusted one. The rows of discarded batches are left out of both."""

    def __init__(
        self,
        job: Job,
        checked: CheckedTable,
        batches: Batches,
        trusted: Snapshot,
        discarded: Collection[str],
        card: Scorecard | None,
    ) -> None:
        """`card` was fitted to sound rows, and shows whether new labels are flipped."""
        self._job = job
        self._card = card
        is_kept = ~batches.rows_of(*discarded)
        was_kept = trusted.is_kept & ~trusted.batches.rows_of(*discarded)
        self._batches = batches.only(is_kept)
        self._old_batches = trusted.batches.only(was_kept)
        self._comparison = Comparison.of(trusted.checked.only(was_kept), checked.only(is_kept), job.checks.skip)

    def is_all_new(self, name: str) -> bool:
        """Say whether the trusted table has none of the batch's rows."""
        return bool(self._comparison.value_changes.added[self._batches.positions[name]].all())

    def is_outside_trusted(self, name: str) -> bool:
        """Say whether the trusted table has no batch of this name."""
        return not len(self._old_batches.positions.get(name, ()))

    def is_replaced(self, name: str) -> bool:
        """Say whether the batch has the name of a trusted one, and none of its rows."""
        return not self.is_outside_trusted(name) and self.is_all_new(name)

    def is_corrected(self, name: str) -> bool:
        """Say whether many of the batch's rows have other values or outcomes than in the trusted table."""
        positions = self._batches.positions[name]
        old, new = self._rewritten
        if name in self._old_batches.positions:
            rewritten = min(old[self._old_batches.positions[name]].sum(), new[positions].sum())
        else:  # The trusted table was divided in another way.
            rewritten = (new & ~self._comparison.value_changes.added)[positions].sum() if old.any() else 0
        return is_past_corrections(int(rewritten), len(positions), _CHANGED_SHARE)

    @cached_property
    def _rewritten(self) -> tuple[np.ndarray, np.ndarray]:
        """Masks of the final rows that the other table lacks, in the trusted table and in the new one."""
        comparison = self._comparison
        old_hashes = comparison.labels.old_hashes
        new_hashes = comparison.labels.new_hashes
        old = _spread(without_match(old_hashes, new_hashes), comparison.old.known.is_final)
        return old, _spread(without_match(new_hashes, old_hashes), comparison.new.known.is_final)

    def faults(self, arrivals: Sequence[Arrival], young: Collection[str]) -> Faults:
        """Check the table, and then these of its batches in turn. Each that passes widens the range for the next."""
        faults = Faults(of_table=table_faults(self._comparison, self._job.checks))
        one_by_one = self._new_checks()
        together = self._new_checks()
        small = []
        for arrival in arrivals:
            was_sound = arrival.before is not None and arrival.before.is_sound
            if was_sound and faults.of_table:  # What changed in the old batches is told once, of the whole table.
                continue
            came_during_a_hold = self.is_outside_trusted(arrival.name) and self.is_all_new(arrival.name)
            if was_sound and came_during_a_hold:
                checked_before = self._mask(arrival, ~arrival.has_new_values)
                one_by_one.take_as_sound(checked_before)
                together.take_as_sound(checked_before)
            if was_sound and arrival.is_unchanged:
                continue

            addition = self._whole_addition(arrival, is_young=arrival.name in young)
            if addition is None:
                if arrival.has_mostly_grown:
                    small.append(self._slight_addition(arrival, is_young=arrival.name in young))
            elif found := self._faults_in([addition], one_by_one):
                faults.of_batch[arrival.name] = found
            else:
                one_by_one.take_as_sound(addition.values)
                if (addition.values | addition.labels).sum() < _ROWS_TO_STAND_ALONE:
                    small.append(addition)
        self._check_together([part for part in small if part.values.any() or part.labels.any()], together, faults)
        return faults

    def _new_checks(self) -> AddedRowChecks:
        return AddedRowChecks(
            self._comparison, list(self._old_batches.positions.values()), self._card, self._job.checks
        )

    def _mask(self, arrival: Arrival, among_its_rows: np.ndarray) -> np.ndarray:
        return _spread(among_its_rows, self._batches.rows_of(arrival.name))

    def _shows_rate(self, *, is_young: bool) -> bool:
        """Say whether final rows are a fair sample. Where events are known first, those of a young batch are not."""
        outcome = self._comparison.new.outcome
        return not outcome.horizon and (outcome.window is not None or not is_young)

    def _whole_addition(self, arrival: Arrival, *, is_young: bool) -> _Addition | None:
        """Return what is to be checked of a batch by itself, or None if it was sound and has hardly changed."""
        rows = self._batches.rows_of(arrival.name)
        shows_rate = self._shows_rate(is_young=is_young)
        before = arrival.before
        if before is None or not before.is_sound:
            return _Addition(arrival, rows, rows, shows_rate)
        has_come_of_age = before.is_young and not is_young
        is_new = arrival.has_new_values | arrival.has_new_label
        if is_new.sum() <= _CHANGED_SHARE * len(is_new) and not (has_come_of_age and is_new.any()):
            return None
        if not arrival.has_mostly_grown:
            return _Addition(arrival, rows, rows, shows_rate)
        labels = rows if has_come_of_age else self._mask(arrival, arrival.has_new_label)
        return _Addition(arrival, self._mask(arrival, arrival.has_new_values), labels, shows_rate)

    def _slight_addition(self, arrival: Arrival, *, is_young: bool) -> _Addition:
        """Return the rows and the final outcomes that an old batch has gained."""
        comparison = self._comparison
        values = self._mask(arrival, arrival.has_new_values) & comparison.value_changes.added
        is_newly_final = _spread(comparison.label_changes.added, comparison.new.known.is_final)
        labels = self._mask(arrival, arrival.has_new_label) & is_newly_final
        return _Addition(arrival, values, labels, self._shows_rate(is_young=is_young))

    def _faults_in(self, additions: Sequence[_Addition], checks: AddedRowChecks) -> list[str]:
        return checks.faults(
            np.any([addition.values for addition in additions], axis=0),
            np.any([addition.labels for addition in additions], axis=0),
            shows_rate=all(addition.shows_rate for addition in additions if addition.labels.any()),
            dates=[name for name in (self._job.data.date, self._job.split.date) if name],
        )

    def _check_together(self, additions: Sequence[_Addition], checks: AddedRowChecks, faults: Faults) -> None:
        found = self._faults_in(additions, checks) if additions else []
        if not found:
            return
        blamed = [addition.arrival for addition in additions]
        are_new = all(arrival.before is None or not arrival.before.is_sound for arrival in blamed)
        if are_new or len(blamed) <= _MOST_BLAMED:
            faults.of_batch |= {arrival.name: found for arrival in blamed}
        else:
            faults.of_table += found


def _spread(among_chosen: np.ndarray, is_chosen: np.ndarray) -> np.ndarray:
    """Turn a mask of some chosen rows into a mask of the whole table."""
    mask = np.full(len(is_chosen), False)
    mask[is_chosen] = among_chosen
    return mask
