"""Puts in order the checks of some added rows, such as a batch, against the range of the sound batches."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from tallycard.card import Scorecard
from tallycard.card.spelling import fold
from tallycard.data.row_keys import cell_keys
from tallycard.jobs.data_checks.columns import OldColumn
from tallycard.jobs.data_checks.copies import copies_fault
from tallycard.jobs.data_checks.labels import flipped_labels, odds_fault
from tallycard.jobs.data_checks.noise import comes_in_blocks
from tallycard.jobs.data_checks.table import Comparison
from tallycard.jobs.data_checks.ties import LabelledColumn, tie_fault
from tallycard.jobs.job import Checks

# A longer batch is thinned to about this many rows. That still shows every fault, and bounds the time of a check.
_MOST_ROWS_OF_A_BATCH = 10_000

# The oldest sound batches are forgotten once the later ones have this many rows and are this many: three years' months.
_ENOUGH_ROWS = 50_000
_ENOUGH_BATCHES = 36

# From this many on, the added rows may be several months, and are also checked in stretches.
_FEWEST_ROWS_TO_DIVIDE = 500

# A column of numbers counts as sorted if the shares of its row-to-row steps up and down differ by more than this.
_SORTED_SHARE = 0.3


def _fair_sample(rows: int) -> np.ndarray | slice:
    """Return the rising positions of a fair sample of a long batch, or all of a short one."""
    if rows <= _MOST_ROWS_OF_A_BATCH:
        return slice(None)
    return np.sort(np.random.default_rng(0).choice(rows, _MOST_ROWS_OF_A_BATCH, replace=False))


def _thinned(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.iloc[_fair_sample(len(frame))]


@dataclass
class _SoundRows:
    """The rows of the batches that are trusted or accepted, oldest first."""

    batches: list[tuple[pd.DataFrame, np.ndarray]] = field(default_factory=list)  # A table, and positions in it.

    def add(self, table: pd.DataFrame, positions: np.ndarray) -> None:
        if len(positions):
            self.batches.append((table, positions[_fair_sample(len(positions))]))

    def joined(self) -> tuple[pd.DataFrame, np.ndarray]:
        """Return the latest batches as one table, and the number of each row's batch."""
        rows_from_the_end = np.cumsum([len(positions) for _, positions in reversed(self.batches)])
        count = max(_ENOUGH_BATCHES, int(np.searchsorted(rows_from_the_end, _ENOUGH_ROWS)))
        latest = [table.iloc[positions] for table, positions in self.batches[-count:]]
        return pd.concat(latest), np.repeat(np.arange(len(latest)), [len(batch) for batch in latest])


class AddedRowChecks:
    """Checks rows of a new table against the old table's batches, and against those of its own that have passed.

    Every mask here is over all the rows of its table.
    """

    def __init__(
        self, comparison: Comparison, old_batches: Sequence[np.ndarray], card: Scorecard | None, limits: Checks
    ) -> None:
        """`old_batches` has the positions of each old batch's rows. `card` was fitted to sound rows."""
        self._comparison = comparison
        self._card = card
        self._limits = limits
        self._target = comparison.new.outcome.target
        self._values = _SoundRows()
        self._labels = _SoundRows()
        is_final = comparison.old.known.is_final
        place_among_final = is_final.cumsum() - 1
        for rows in old_batches:
            self._values.add(comparison.values.old, rows)
            self._labels.add(comparison.labels.old, place_among_final[rows[is_final[rows]]])

    def take_as_sound(self, rows: np.ndarray) -> None:
        """Widen the usual range by a batch of the new table."""
        self._values.add(self._comparison.values.new, np.flatnonzero(rows))
        self._labels.add(self._comparison.labels.new, np.flatnonzero(rows[self._comparison.new.known.is_final]))

    def faults(self, rows: np.ndarray, labelled: np.ndarray, *, shows_rate: bool, dates: Sequence[str]) -> list[str]:
        """Return the faults in the values of `rows` and in the labels of `labelled`, at most one for each column.

        The share of positives is checked only if it `shows_rate`. The columns `dates` may fairly have new values.
        """
        comparison = self._comparison
        copies = copies_fault(comparison.values, rows & comparison.value_changes.added, self._limits)
        unchecked = {fold(name) for name in (self._target, *dates)}
        names = [name for name in comparison.values.new if fold(name) not in unchecked]
        faults = self._value_faults(rows, names)
        sound_names = [name for name in names if name not in faults]
        faults |= self._label_faults(labelled, sound_names, shows_rate=shows_rate)
        return [copies, *faults.values()] if copies else list(faults.values())

    def _final(self, rows: np.ndarray) -> pd.DataFrame:
        return self._comparison.labels.new[rows[self._comparison.new.known.is_final]]

    def _value_faults(self, rows: np.ndarray, names: list[str]) -> dict[str, str]:
        if not self._values.batches:
            return {}
        old, batch_of_row = self._values.joined()
        columns = {name: OldColumn(old[name], batch_of_row) for name in names}
        for added in _with_stretches(old, self._comparison.values.new[rows]):
            sample = _thinned(added)
            faults = {name: column.fault_in(sample[name], self._limits) for name, column in columns.items()}
            if found := _in_words(faults, len(added)):  # The stretches are parts of the whole, and would repeat it.
                return found
        return {}

    def _label_faults(self, rows: np.ndarray, names: list[str], *, shows_rate: bool) -> dict[str, str]:
        final = self._final(rows)
        if not self._labels.batches or not len(final):
            return {}
        old, batch_of_row = self._labels.joined()
        old_y = old[self._target].to_numpy(dtype=bool)
        for added in _with_stretches(old, final):
            sample = _thinned(added)
            fault = flipped_labels(old, sample, self._target, self._card, batch_of_row) if self._card else None
            if shows_rate and not fault:
                fault = odds_fault(old_y, sample[self._target].to_numpy(dtype=bool), self._limits, batch_of_row)
            if fault:
                return _in_words({self._target: fault}, len(added))

        sample = _thinned(final)
        y = sample[self._target].to_numpy(dtype=bool)
        ties = {
            name: tie_fault(
                LabelledColumn(old[name], old_y), LabelledColumn(sample[name], y), batch_of_row, self._limits
            )
            for name in names
        }
        return _in_words(ties, len(final))


def _in_words(faults: dict[str, str | None], rows: int) -> dict[str, str]:
    return {name: f"column {name!r}, in {rows:,} added rows: {fault}" for name, fault in faults.items() if fault}


def _with_stretches(old: pd.DataFrame, added: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Yield the added rows, and then their first half, their second half and their last quarter.

    Several months may come at once, and only one be bad. A sorted table has no stretches: none would be a fair sample.
    """
    rows = len(added)
    if rows:
        yield added
    if rows >= _FEWEST_ROWS_TO_DIVIDE and not any(_is_sorted(old[name]) for name in old):
        yield from (added[: rows // 2], added[rows // 2 :], added[rows * 3 // 4 :])


def _is_sorted(column: pd.Series) -> bool:
    if comes_in_blocks(cell_keys(column)):
        return True
    return column.dtype.kind in "iuf" and abs(np.sign(column.diff()).mean()) > _SORTED_SHARE
