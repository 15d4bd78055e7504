"""Puts the data checks in order, and checks the rows that two tables should share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tallycard.card import Scorecard
from tallycard.card.spelling import fold
from tallycard.jobs.data_checks.columns import column_fault
from tallycard.jobs.data_checks.copies import copies_fault
from tallycard.jobs.data_checks.labels import label_fault
from tallycard.jobs.data_checks.noise import comes_in_batches, is_past_corrections
from tallycard.jobs.data_checks.outcomes import lost_outcomes, stray_dates
from tallycard.jobs.job import Checks
from tallycard.jobs.splitting import cell_keys
from tallycard.jobs.table_changes import TableChanges, TablePair, find_changes
from tallycard.jobs.tables import CheckedTable

# Takes a column's name, the old table and some added rows, and returns the column's fault if it has one.
_ColumnCheck = Callable[[str, pd.DataFrame, pd.DataFrame], str | None]

# From this many on, the added rows may be several months, and are also checked in stretches.
_FEWEST_ROWS_TO_DIVIDE = 500

# A column of numbers counts as sorted if the shares of its row-to-row steps up and down differ by more than this.
_SORTED_SHARE = 0.3


@dataclass(frozen=True, eq=False)
class _Comparison:
    """A new table beside the trusted one."""

    pair: TablePair
    changes: TableChanges
    still_held: np.ndarray | None  # A mask of the added rows that a held table had too.

    @property
    def suspects(self) -> list[np.ndarray]:
        """Masks of the added rows, and then of the parts of them that are also checked by themselves."""
        added = self.changes.added
        parts = _stretches(self.pair.old, added)
        if self.still_held is not None:
            parts.append(self.still_held)
        return [added, *parts]


def reasons_to_hold(
    trusted: CheckedTable, new: CheckedTable, champion: Scorecard, limits: Checks, held: CheckedTable | None = None
) -> list[str]:
    """Return what is wrong with a new table, compared with the trusted one. A sound table gives an empty list.

    `held` is a table that was held since. Its added rows, if they are still there, are also checked by themselves,
    so that sound rows after them cannot hide them.
    """

    def compared(pair_of: Callable[[CheckedTable, CheckedTable, Sequence[str]], TablePair]) -> _Comparison:
        pair = pair_of(trusted, new, limits.skip)
        changes = find_changes(pair)
        if held is None:
            return _Comparison(pair, changes, still_held=None)
        added_since_hold = find_changes(pair_of(held, new, limits.skip)).added
        return _Comparison(pair, changes, still_held=changes.added & ~added_since_hold)

    def fault_of(name: str, old: pd.DataFrame, added: pd.DataFrame) -> str | None:
        if name == new.outcome.target:
            # With follow-up, an event is final sooner than its absence, so the final rows do not show the rate.
            return label_fault(old, added, name, champion, limits, shows_rate=new.outcome.horizon is None)
        is_date = fold(name) in map(fold, new.outcome.timing_columns)  # New rows have new dates.
        return None if is_date else column_fault(old[name], added[name], limits)

    final = compared(TablePair.of_final_rows)
    if trusted.known.is_final.all() and new.known.is_final.all():
        return _faults_of_table(final, limits) + _faults_of_added_rows(final, list(final.pair.new), fault_of)

    # A row's values come first and its outcome later, so each is checked when it comes.
    every_row = compared(TablePair.of_all_rows)
    target = new.outcome.target
    return [
        *_faults_of_table(every_row, limits),
        *_faults_of_added_rows(every_row, list(every_row.pair.new), fault_of),
        *stray_dates(trusted.known, new.known),
        *lost_outcomes(trusted.known, new.known, every_row.pair, limits),
        *_rewritten_columns(final, [target], limits),
        *_faults_of_added_rows(final, [target], fault_of),
    ]


def _faults_of_table(comparison: _Comparison, limits: Checks) -> list[str]:
    """Look for rows that were lost, rewritten or loaded twice."""
    pair = comparison.pair
    faults = _lost_rows(pair, limits) + _rewritten_columns(comparison, list(pair.new), limits)
    copies = copies_fault(pair, comparison.changes.added, limits)
    if not faults and not copies and comparison.still_held is not None:
        copies = copies_fault(pair, comparison.still_held, limits)
    return [*faults, copies] if copies else faults


def _lost_rows(pair: TablePair, limits: Checks) -> list[str]:
    if len(pair.new) < (1 - limits.max_rows_lost) * len(pair.old):
        return [f"rows were lost: the table has {len(pair.new):,}, and had {len(pair.old):,}"]
    return []


def _rewritten_columns(comparison: _Comparison, names: list[str], limits: Checks) -> list[str]:
    pair = comparison.pair
    rows = min(len(pair.old), len(pair.new))
    faults = []
    for name in names:
        count = comparison.changes.corrected.get(name, 0)
        limit = limits.max_changed_labels if name == pair.target else limits.max_changed_values
        if is_past_corrections(count, rows, limit):
            faults.append(f"column {name!r} has changed in {count:,} rows that are otherwise as they were")
    return faults


def _faults_of_added_rows(comparison: _Comparison, names: list[str], fault_of: _ColumnCheck) -> list[str]:
    """Compare the added rows with the whole old table, and return at most one fault for each of these columns."""
    for rows in comparison.suspects:
        if not rows.any():
            continue
        added = comparison.pair.new[rows]
        faults = []
        for name in names:
            if fault := fault_of(name, comparison.pair.old, added):
                faults.append(f"column {name!r}, in {len(added):,} added rows: {fault}")
        if faults:  # The later suspects are parts of the first, and would say the same again.
            return faults
    return []


def _stretches(old: pd.DataFrame, added: np.ndarray) -> list[np.ndarray]:
    """Return masks of the first half, the second half and the last quarter of the added rows.

    Several months may come at once, and only one be bad. A sorted table has no stretches: none would be a fair sample.
    """
    if added.sum() < _FEWEST_ROWS_TO_DIVIDE or any(_is_sorted(old[name]) for name in old):
        return []
    progress = added.cumsum() / added.sum()
    return [added & (progress <= 0.5), added & (progress > 0.5), added & (progress > 0.75)]


def _is_sorted(column: pd.Series) -> bool:
    if comes_in_batches(cell_keys(column)):
        return True
    return column.dtype.kind in "iuf" and abs(np.sign(column.diff()).mean()) > _SORTED_SHARE
