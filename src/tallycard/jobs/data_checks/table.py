"""Lines a new table up with the trusted one, and checks the rows that the two should share."""

from collections.abc import Sequence
from dataclasses import dataclass

from tallycard.jobs.data_checks.noise import is_past_corrections
from tallycard.jobs.data_checks.outcomes import lost_outcomes, stray_dates
from tallycard.jobs.job import Checks
from tallycard.jobs.table_changes import TableChanges, TablePair, find_changes
from tallycard.jobs.tables import CheckedTable


@dataclass(frozen=True, eq=False)
class Comparison:
    """A new table beside an earlier one. A row's values come first and its outcome later, so there are two pairs."""

    old: CheckedTable
    new: CheckedTable
    values: TablePair  # Of all the rows. If every outcome is final, it has the target too, and is the same as `labels`.
    labels: TablePair  # Of the rows whose outcome is final, with the target.
    value_changes: TableChanges
    label_changes: TableChanges

    @classmethod
    def of(cls, old: CheckedTable, new: CheckedTable, skipped: Sequence[str]) -> "Comparison":
        labels = TablePair.of_final_rows(old, new, skipped)
        label_changes = find_changes(labels)
        if old.known.is_final.all() and new.known.is_final.all():
            return cls(old, new, labels, labels, label_changes, label_changes)
        values = TablePair.of_all_rows(old, new, skipped)
        return cls(old, new, values, labels, find_changes(values), label_changes)


def table_faults(comparison: Comparison, limits: Checks) -> list[str]:
    """Return what is wrong with a table as a whole: rows that were lost or rewritten, or that lost their outcome."""
    values = comparison.values
    faults = _lost_rows(values, limits) + _rewritten_columns(values, comparison.value_changes, list(values.new), limits)
    if values is comparison.labels:
        return faults
    old = comparison.old.known
    new = comparison.new.known
    return [
        *faults,
        *stray_dates(old, new),
        *lost_outcomes(old, new, values, limits),
        *_rewritten_columns(comparison.labels, comparison.label_changes, [new.outcome.target], limits),
    ]


def _lost_rows(pair: TablePair, limits: Checks) -> list[str]:
    if len(pair.new) < (1 - limits.max_rows_lost) * len(pair.old):
        return [f"rows were lost: the table has {len(pair.new):,}, and had {len(pair.old):,}"]
    return []


def _rewritten_columns(pair: TablePair, changes: TableChanges, names: list[str], limits: Checks) -> list[str]:
    rows = min(len(pair.old), len(pair.new))
    faults = []
    for name in names:
        count = changes.corrected.get(name, 0)
        limit = limits.max_changed_labels if name == pair.target else limits.max_changed_values
        if is_past_corrections(count, rows, limit):
            faults.append(f"column {name!r} has changed in {count:,} rows that are otherwise as they were")
    return faults
