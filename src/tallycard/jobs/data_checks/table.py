"""Puts the data checks in order, and checks the rows that two tables should share."""

import numpy as np
import pandas as pd

from tallycard.card import Scorecard
from tallycard.jobs.data_checks.columns import column_fault
from tallycard.jobs.data_checks.copies import copies_fault
from tallycard.jobs.data_checks.labels import label_fault
from tallycard.jobs.data_checks.noise import comes_in_batches
from tallycard.jobs.job import Checks
from tallycard.jobs.splitting import cell_keys
from tallycard.jobs.table_changes import TablePair, find_changes
from tallycard.jobs.tables import CheckedTable

# This many corrections in one column are never a fault, however short the table.
_FEW_CORRECTIONS = 10

# From this many on, the added rows may be several months, and are also checked in stretches.
_FEWEST_ROWS_TO_DIVIDE = 500

# A column of numbers counts as sorted if the shares of its row-to-row steps up and down differ by more than this.
_SORTED_SHARE = 0.3


def reasons_to_hold(
    trusted: CheckedTable, new: CheckedTable, champion: Scorecard, limits: Checks, held: CheckedTable | None = None
) -> list[str]:
    """Return what is wrong with a new table, compared with the trusted one. A sound table gives an empty list.

    `held` is a table that was held since. Its added rows, if they are still there, are also checked by themselves,
    so that sound rows after them cannot hide them.
    """
    pair = TablePair.of(trusted, new, limits.skip)
    changes = find_changes(pair)
    faults = _lost_rows(pair, limits) + _rewritten_columns(pair, changes.corrected, limits)
    copies = copies_fault(pair, changes.added, limits)
    suspects = [changes.added, *_stretches(pair.old, changes.added)]

    if held is not None:
        added_since_hold = find_changes(TablePair.of(held, new, limits.skip)).added
        still_there = changes.added & ~added_since_hold
        suspects.append(still_there)
        if not faults and not copies:
            copies = copies_fault(pair, still_there, limits)
    if copies:
        faults.append(copies)

    for rows in suspects:
        faults_of_rows = _faults_of_added_rows(pair, rows, champion, limits)
        if faults_of_rows:  # The later suspects are parts of the first, and would say the same again.
            return faults + faults_of_rows
    return faults


def _lost_rows(pair: TablePair, limits: Checks) -> list[str]:
    if len(pair.new) < (1 - limits.max_rows_lost) * len(pair.old):
        return [f"rows were lost: the table has {len(pair.new):,}, and had {len(pair.old):,}"]
    return []


def _rewritten_columns(pair: TablePair, corrected: dict[str, int], limits: Checks) -> list[str]:
    rows = min(len(pair.old), len(pair.new))
    faults = []
    for name, count in corrected.items():
        limit = limits.max_changed_labels if name == pair.target else limits.max_changed_values
        if count > max(_FEW_CORRECTIONS, limit * rows):
            faults.append(f"column {name!r} has changed in {count:,} rows that are otherwise as they were")
    return faults


def _faults_of_added_rows(pair: TablePair, rows: np.ndarray, champion: Scorecard, limits: Checks) -> list[str]:
    """Compare some of the added rows with the whole old table, and return at most one fault for each column."""
    if not rows.any():
        return []
    added = pair.new[rows]
    faults = []
    for name in added:
        if name == pair.target:
            fault = label_fault(pair.old, added, name, champion, limits)
        else:
            fault = column_fault(pair.old[name], added[name], limits)
        if fault:
            faults.append(f"column {name!r}, in {len(added):,} added rows: {fault}")
    return faults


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
