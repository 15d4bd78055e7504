"""Finds the rows that were added to a table, and those that were corrected, without needing a column of IDs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from tallycard.binning.measures import plain_measures
from tallycard.card.spelling import fold
from tallycard.data.known import KnownOutcomes
from tallycard.data.row_keys import cell_keys, copy_numbers, has_an_equal, is_among, scramble
from tallycard.jobs.tables import CheckedTable

# The origin of a row that the earlier table does not have.
NEW = -1

# The limits here are round guesses. The feeds of docs/benchmarks.md measure them together with the data checks.

# A column with fewer filled cells has no past to be compared with.
_FEWEST_FILLED_CELLS = 30

# Two tables are one sliding window if more than this many rows end the one and begin the other.
_SHORT_OVERLAP = 20

# No more starts of an overlap than this are compared in full, which bounds the time on a table of equal rows.
_MOST_STARTS = 100

# Rows can be told apart by their values if at least this share of them has no equal.
_DISTINCT_SHARE = 0.9

# Where they cannot, the added rows are known only if at most this many rows were lost for each one that is new.
_MOST_LOST_PER_NEW_ROW = 0.25


@dataclass(frozen=True, eq=False)
class TablePair:
    """An earlier and a later table, on the columns that both have. Any target comes last, as 0 or 1."""

    old: pd.DataFrame
    new: pd.DataFrame
    target: str | None

    @cached_property
    def old_hashes(self) -> np.ndarray:
        return row_hashes(self.old)

    @cached_property
    def new_hashes(self) -> np.ndarray:
        return row_hashes(self.new)

    @classmethod
    def of_all_rows(cls, old: CheckedTable, new: CheckedTable, skipped: Sequence[str] = ()) -> "TablePair":
        """Line up the `lasting_columns` of two tables, under the later one's spelling."""
        old_spelling = {fold(name): name for name in old.table if old.table[name].count() >= _FEWEST_FILLED_CELLS}
        names = [name for name in lasting_columns(new, skipped) if fold(name) in old_spelling]
        old_frame = old.table[[old_spelling[fold(name)] for name in names]].set_axis(names, axis=1)
        return cls(plain_measures(old_frame), plain_measures(new.table[names]), target=None)

    @classmethod
    def of_final_rows(cls, old: CheckedTable, new: CheckedTable, skipped: Sequence[str] = ()) -> "TablePair":
        """Line up the rows whose outcomes are final in the same way, but with the target."""
        target = new.outcome.target
        pair = cls.of_all_rows(old, new, skipped)
        return cls(_final_rows(pair.old, old.known, target), _final_rows(pair.new, new.known, target), target)


def lasting_columns(checked: CheckedTable, skipped: Sequence[str]) -> list[str]:
    """Return the sorted names of the columns by which rows are compared: all but the skipped and the ignored ones.

    The target and the follow-up time are left out too, since they may change as a row grows older.
    """
    outcome = checked.outcome
    time = outcome.horizon.time if outcome.horizon else ""
    left_out = {fold(name) for name in (*skipped, *checked.schema.of_type("ignore"), outcome.target, time)}
    return sorted(name for name in checked.table if fold(name) not in left_out)


def _final_rows(frame: pd.DataFrame, known: KnownOutcomes, target: str) -> pd.DataFrame:
    labelled = frame.copy(deep=False)
    labelled[target] = known.all_cases.y.astype(int)
    return labelled if known.is_final.all() else labelled[known.is_final]


@dataclass(frozen=True, eq=False)
class TableChanges:
    """How a later table differs from an earlier one."""

    origin: np.ndarray  # For each of the later table's rows, its position in the earlier one, or NEW.
    corrected: dict[str, int]  # By column, how many rows differ from their old selves in that column alone.

    @property
    def added(self) -> np.ndarray:
        """A mask of the later table's new rows. It is all true where those cannot be told apart."""
        return self.origin == NEW


def _cell_hashes(frame: pd.DataFrame, place: int) -> np.ndarray:
    """Return a hash of each cell of one column, and of that column's place."""
    return scramble(scramble(cell_keys(frame.iloc[:, place])) + np.uint64(place))


def row_hashes(frame: pd.DataFrame) -> np.ndarray:
    """Return a hash of each row. It is the sum of its cells' hashes, so leaving a column out is a subtraction."""
    hashes = np.zeros(len(frame), dtype=np.uint64)
    for place in range(frame.shape[1]):
        hashes += _cell_hashes(frame, place)
    return hashes


def find_changes(pair: TablePair) -> TableChanges:
    """Match the later table's rows with the earlier one's. A row that has no match is corrected or added."""
    old = pair.old_hashes
    new = pair.new_hashes
    overlap = _overlap(old, new)
    if overlap:
        places = np.arange(len(new))
        return TableChanges(np.where(places < overlap, places + len(old) - overlap, NEW), corrected={})

    origin = pd.Index(_with_copies_told_apart(old)).get_indexer(_with_copies_told_apart(new))
    lost = without_match(old, new)
    unmatched = origin == NEW
    corrected = {}
    if lost.any():
        for name, origin_if_corrected in _corrected_rows(pair, lost, unmatched).items():
            is_corrected = origin_if_corrected != NEW
            corrected[name] = int(is_corrected.sum())
            origin[is_corrected] = origin_if_corrected[is_corrected]

    # Where many people give equal rows, a new row may match one that was lost. The rows that are left over are then
    # no fair sample, so the whole table stands in for them.
    if not _are_mostly_distinct(old) and lost.sum() > _MOST_LOST_PER_NEW_ROW * unmatched.sum():
        origin[:] = NEW
    return TableChanges(origin, corrected)


def trace_rows(pair: TablePair) -> np.ndarray:
    """Return the `origin` of `find_changes`, with the rows that were rewritten in place traced as well."""
    origin = find_changes(pair).origin
    shared = min(len(pair.old), len(pair.new))
    if not _is_in_same_order(pair.old_hashes[:shared], pair.new_hashes[:shared]):
        return origin
    places = np.arange(len(origin))
    if _are_mostly_distinct(pair.old_hashes):
        is_in_place = (origin == NEW) & (places < shared) & ~np.isin(places, origin)
        return np.where(is_in_place, places, origin)
    return np.where(places < shared, places, NEW)


def _is_in_same_order(old: np.ndarray, new: np.ndarray) -> bool:
    """Say whether the share of rows that are equal, place by place, is more than half way from chance to all."""
    if not len(old):
        return False
    shares = pd.Series(old).value_counts(normalize=True).to_numpy()
    return bool(np.mean(old == new) > (1 + shares @ shares) / 2)


@dataclass(frozen=True, eq=False)
class SameCases:
    """Gives the rows of two tables one number where they are surely the same cases, and -1 where that is not known.

    Equal rows may share a number, since nothing tells them apart.
    """

    old: np.ndarray
    new: np.ndarray

    @classmethod
    def of(cls, pair: TablePair) -> "SameCases":
        old = pair.old_hashes
        new = pair.new_hashes
        if overlap := _overlap(old, new):
            places_in_new = np.arange(len(old)) - (len(old) - overlap)
            return cls(places_in_new.clip(min=-1), np.arange(len(new)))
        numbers, _ = pd.factorize(np.append(old, new))
        old_numbers, new_numbers = np.split(numbers, [len(old)])
        is_lost = without_match(old, new)
        if not is_lost.any():
            return cls(old_numbers, new_numbers)
        # Some rows have gone. Where many people give equal rows, a new one may have taken the place of any of those.
        is_sure = _is_unique(old) & ~is_lost & _are_mostly_distinct(old)
        return cls(np.where(is_sure, old_numbers, -1), new_numbers)

    def no_longer(self, was: np.ndarray, is_still: np.ndarray) -> int:
        """Count the old rows that were in the mask `was`, and that are surely not in the later table's `is_still`."""
        size = max(self.old.max(), self.new.max()) + 1
        before = np.bincount(self.old[was & (self.old >= 0)], minlength=size)
        after = np.bincount(self.new[is_still], minlength=size)
        return int((before - after).clip(min=0).sum())


def _overlap(old: np.ndarray, new: np.ndarray) -> int:
    """Return how many rows end the old table and begin the new one, as in a growing table or a sliding window."""
    starts = np.arange(max(0, len(old) - len(new)), len(old) - _SHORT_OVERLAP)
    for offset, row in enumerate(new[:_SHORT_OVERLAP]):
        starts = starts[old[starts + offset] == row]
    for start in starts[:_MOST_STARTS]:
        tail = old[start:]
        if np.array_equal(tail, new[: len(tail)]):
            return len(tail)
    return 0


def without_match(rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return a mask of the rows that are left when equal rows of the two tables are paired off one to one."""
    shared = min(len(rows), len(others))
    if np.array_equal(rows[:shared], others[:shared]):  # As when a table has only grown.
        return np.arange(len(rows)) >= shared
    return ~is_among(_with_copies_told_apart(rows), _with_copies_told_apart(others))


def _corrected_rows(pair: TablePair, lost: np.ndarray, unmatched: np.ndarray) -> dict[str, np.ndarray]:
    """Return, for each column, the origin of the new rows that equal a lost row in all the other columns.

    Those other columns must tell the row from every other one, in both tables.
    """
    corrected = {}
    for place, name in enumerate(pair.new):
        rest_of_old = pair.old_hashes - _cell_hashes(pair.old, place)
        rest_of_new = pair.new_hashes - _cell_hashes(pair.new, place)
        traceable = np.flatnonzero(lost & _is_unique(rest_of_old))
        origin = pd.Series(traceable, rest_of_old[traceable]).reindex(rest_of_new, fill_value=NEW).to_numpy()
        corrected[name] = np.where(unmatched & _is_unique(rest_of_new), origin, NEW)
    return corrected


def _with_copies_told_apart(hashes: np.ndarray) -> np.ndarray:
    return scramble(hashes) + copy_numbers(hashes)


def _is_unique(hashes: np.ndarray) -> np.ndarray:
    return ~has_an_equal(hashes)


def _are_mostly_distinct(hashes: np.ndarray) -> bool:
    return not len(hashes) or bool(_is_unique(hashes).mean() >= _DISTINCT_SHARE)
