"""Gives each row a key, and from that its side: training or held out.

A key is a hash of the row's features and of how many equal rows of its class came before it. Appending rows changes no
key, so a row that its key holds out stays so. Runs store the keys of their training rows, so the bits of a key must
never change.

Copies of one case, which `data.row_keys` finds, stay on one side.
"""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tallycard.card.spelling import fold
from tallycard.data.readers.source import column_named
from tallycard.data.row_keys import cell_keys, copy_numbers, first_copies, has_an_equal, is_among, row_keys, scramble
from tallycard.data.window import read_dates, read_day
from tallycard.errors import InputError, listing
from tallycard.evaluation.cases import Cases
from tallycard.evaluation.follow_up import FollowUp
from tallycard.jobs.job import Split

# A message quotes no more rows than this.
_ROWS_SHOWN = 3


def content_keys(frame: pd.DataFrame, y: np.ndarray) -> np.ndarray:
    """Return a key for each row. Within a class, the second and each later one of equal rows has its own key."""
    return with_own_keys(row_keys(frame), y)


def with_own_keys(keys: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return the `content_keys` of rows that have these `row_keys`."""
    return scramble(keys ^ copy_numbers(keys, y))


def lasting_classes(cases: Cases) -> np.ndarray:
    """Return the classes for `content_keys`. With follow-up a row changes class as time passes, so all count as one."""
    return cases.y if cases.follow_up is None else np.zeros(len(cases), dtype=bool)


def split_dates(table: pd.DataFrame, split: Split) -> pd.Series:
    """Return the date column of a split by date, or say which cells cannot be read."""
    column = table[column_named(table, str(split.date), "split column")]
    return read_dates(column, split.date_format, "split.date_format")


def _first_test_date(dates: pd.Series, split: Split, follow_up: FollowUp | None) -> pd.Timestamp:
    if split.test_from is not None:
        return read_day("split.test_from", split.test_from)
    if follow_up is not None and follow_up.is_at_horizon.any():
        # Rows too young to have reached the horizon cannot judge a card alone, so the share is of the others.
        dates = dates[dates <= dates[follow_up.is_at_horizon].max()]
    return dates.quantile(1 - split.test_share, interpolation="higher")


def _drawn_for_test(keys: np.ndarray, split: Split) -> np.ndarray:
    """Turn each key and the seed into a number from 0 to 1, and hold out the rows where it is under the share."""
    draws = scramble(scramble(keys) ^ np.uint64(split.seed)) / 2.0**64
    return draws < split.test_share


def holdout_rows(table: pd.DataFrame, keys: np.ndarray, split: Split, follow_up: FollowUp | None = None) -> np.ndarray:
    """Return a mask of the rows that are held out. The rows' content `keys` decide, unless the split names a column."""
    if split.column is None:
        return _drawn_for_test(keys, split)
    column = table[column_named(table, split.column, "split column")]
    if column.isna().any():
        rows = listing(column.index[column.isna()].tolist(), _ROWS_SHOWN)
        raise InputError(f"The split column {column.name!r} is empty in row {rows}. Fill it in.")
    if split.date:
        dates = split_dates(table, split)
        return (dates >= _first_test_date(dates, split, follow_up)).to_numpy()
    return _drawn_for_test(cell_keys(column), split)


@dataclass(frozen=True, eq=False)
class TrainedRows:
    """The rows that a card was trained on, as content keys of these columns. No card is ever judged on them."""

    columns: Sequence[str]
    keys: np.ndarray
    classes: np.ndarray | None = None  # Of each key's row. Runs of release 0.1.0 did not store them.

    @classmethod
    def of(cls, features: pd.DataFrame, y: np.ndarray, rows: np.ndarray) -> "TrainedRows":
        """Record the rows that a mask picks from a whole table."""
        return cls(list(features.columns), content_keys(features, y)[rows], y[rows])

    def _own_columns(self, table: pd.DataFrame) -> pd.DataFrame | None:
        spelling = {fold(name): name for name in table}
        if any(fold(name) not in spelling for name in self.columns):
            return None
        return table[[spelling[fold(name)] for name in self.columns]]

    def among(self, table: pd.DataFrame, y: np.ndarray) -> np.ndarray | None:
        """Return a mask of the table's rows that are these or copies of them, or None if it has lost a column."""
        frame = self._own_columns(table)
        if frame is None:
            return None
        value_keys = row_keys(frame)
        keys = with_own_keys(value_keys, y)
        case_of_row = first_copies(frame, value_keys)
        was_trained_on = is_among(keys, self.keys)
        if self.classes is not None and (has_lookalike := _has_lookalike(value_keys, case_of_row)).any():
            # The third positive of some equal rows has the key of the third negative, so its class must match too.
            # A row that stands alone is known by its key, even if its label was corrected.
            in_class = np.where(y, is_among(keys, self.keys[self.classes]), is_among(keys, self.keys[~self.classes]))
            was_trained_on = np.where(has_lookalike, in_class, was_trained_on)
        return np.isin(case_of_row, case_of_row[was_trained_on])

    def to_bytes(self) -> bytes:
        """Return the content of a run's trained_rows.npz."""
        arrays: dict[str, Any] = {"columns": np.array(self.columns, dtype=str), "keys": self.keys}
        if self.classes is not None:
            arrays["classes"] = self.classes
        buffer = io.BytesIO()
        np.savez(buffer, **arrays)
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> "TrainedRows":
        with np.load(io.BytesIO(data), allow_pickle=False) as stored:
            return cls(stored["columns"].tolist(), stored["keys"], stored.get("classes"))


def _has_lookalike(value_keys: np.ndarray, case_of_row: np.ndarray) -> np.ndarray:
    """Return a mask of the rows that have the same values as another case."""
    return has_an_equal(value_keys) & ~has_an_equal(case_of_row)
