"""Gives each row a key, and from that its side: training or held out.

A key is a hash of the row's features and of how many equal rows of its class came before it. Appending rows changes no
key, so a row that its key holds out stays so. Runs store the keys of their training rows, so the bits of a key must
never change.

A *case* here is one real subject, such as an applicant. Equal rows may be *copies* of one case, which must stay on one
side, or different cases that happen to agree. `first_copies` tells which, from the whole table.
"""

import hashlib
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tallycard.card.matching import as_numbers
from tallycard.card.spelling import category_key, fold
from tallycard.data.readers.source import column_named
from tallycard.data.window import read_dates, read_day
from tallycard.errors import InputError, listing
from tallycard.evaluation.cases import Cases
from tallycard.evaluation.follow_up import FollowUp
from tallycard.jobs.job import Split

# The key of an empty cell. As a float it is a NaN, so no number has it.
MISSING_KEY = np.uint64(2**64 - 1)

# A number of up to 15 whole digits, which a float holds exactly.
_PLAIN_NUMBER = re.compile(r"-?\d{1,15}(\.\d+)?")

# Equal rows are copies of one case if chance would give less than this share of their repeats. A round guess.
_SHARE_BY_CHANCE = 0.1

# Rows that recur more often than both of these are a common kind of case, such as an empty form. Round guesses.
_MOST_COPIES = 20
_MOST_COPIES_PERCENT = 1

# A message quotes no more rows than this.
_ROWS_SHOWN = 3


def scramble(keys: np.ndarray) -> np.ndarray:
    """Return a well-mixed 64-bit hash of each key, by one step of SplitMix64."""
    keys = keys + np.uint64(0x9E3779B97F4A7C15)
    keys = (keys ^ (keys >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    keys = (keys ^ (keys >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return keys ^ (keys >> np.uint64(31))


def _category_hash(text: str) -> int:
    key = category_key(text)
    if _PLAIN_NUMBER.fullmatch(key):  # The same key whether the column is read as numbers or as codes.
        return int(np.float64(key).view(np.uint64))
    digest = hashlib.blake2b(key.encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little")


def _number_keys(column: pd.Series) -> np.ndarray:
    numbers = as_numbers(column)
    if numbers.dtype == np.float32:  # Take them as they will read back from the stored CSV.
        numbers = numbers.astype(str).astype(float)
    bits = (numbers + 0.0).view(np.uint64)  # Adding 0 turns -0.0 into 0.0.
    return np.where(np.isnan(numbers), MISSING_KEY, bits)


def cell_keys(column: pd.Series) -> np.ndarray:
    """Return a key for each cell, which is equal for equal values however they are typed or spelled."""
    if column.dtype.kind in "iuf":
        return _number_keys(column)
    codes, values = pd.factorize(column)
    keys = [_category_hash(value) for value in values.tolist()]
    keys.append(int(MISSING_KEY))  # An empty cell has the code -1, and so takes the last key.
    return np.array(keys, dtype=np.uint64)[codes]


def _row_keys(frame: pd.DataFrame) -> np.ndarray:
    """Return a key that is equal for equal rows, whatever the order of the columns."""
    keys = np.zeros(len(frame), dtype=np.uint64)
    for name in sorted(frame.columns, key=fold):
        keys = scramble(keys ^ cell_keys(frame[name]))
    return keys


def content_keys(frame: pd.DataFrame, y: np.ndarray) -> np.ndarray:
    """Return a key for each row. Within a class, the second and each later one of equal rows has its own key."""
    keys = _row_keys(frame)
    copy_number = pd.Series(keys).groupby([keys, y]).cumcount().to_numpy(dtype=np.uint64)
    return scramble(keys ^ copy_number)


def lasting_classes(cases: Cases) -> np.ndarray:
    """Return the classes for `content_keys`. With follow-up a row changes class as time passes, so all count as one."""
    return cases.y if cases.follow_up is None else np.zeros(len(cases), dtype=bool)


def first_copies(frame: pd.DataFrame) -> np.ndarray:
    """Return, for each row, the position of the first row that is the same case.

    Equal rows are one case if their values are too rare to meet so often by chance. Otherwise they are other people.
    """
    positions = np.arange(len(frame))
    _, first_rows, kind_of_row, copies = np.unique(
        _row_keys(frame), return_index=True, return_inverse=True, return_counts=True
    )
    if len(first_rows) == len(frame):
        return positions
    is_rare = _expected_copies(frame, first_rows) < _SHARE_BY_CHANCE * (copies - 1)
    is_few = copies <= max(_MOST_COPIES, len(frame) * _MOST_COPIES_PERCENT / 100)
    is_one_case = is_rare & is_few
    return np.where(is_one_case[kind_of_row], first_rows[kind_of_row], positions)


def _expected_copies(frame: pd.DataFrame, rows: np.ndarray) -> np.ndarray:
    """Return how often each of these rows would occur if the columns were independent."""
    expected = np.full(len(rows), float(len(frame)))
    for _, column in frame.items():
        codes, _ = pd.factorize(column, use_na_sentinel=False)
        shares = np.bincount(codes) / len(frame)
        expected *= shares[codes[rows]]
    return expected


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
        keys = content_keys(frame, y)
        case_of_row = first_copies(frame)
        was_trained_on = np.isin(keys, self.keys)
        if self.classes is not None:
            # The third positive of some equal rows has the key of the third negative, so its class must match too.
            # A row that stands alone is known by its key, even if its label was corrected.
            in_class = np.where(y, np.isin(keys, self.keys[self.classes]), np.isin(keys, self.keys[~self.classes]))
            was_trained_on = np.where(_has_lookalike(frame, case_of_row), in_class, was_trained_on)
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


def _has_lookalike(frame: pd.DataFrame, case_of_row: np.ndarray) -> np.ndarray:
    """Return a mask of the rows that have the same values as another case."""
    has_an_equal = pd.Series(_row_keys(frame)).duplicated(keep=False)
    has_a_copy = pd.Series(case_of_row).duplicated(keep=False)
    return (has_an_equal & ~has_a_copy).to_numpy()
