"""A holdout that stays held out: a row's side depends on the row alone, not on the rest of the table."""

import hashlib
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tallycard.binning.columns import example_rows
from tallycard.card.matching import as_numbers
from tallycard.card.spelling import category_key, fold
from tallycard.data.readers.source import column_named
from tallycard.errors import InputError, listing
from tallycard.jobs.job import Split

MISSING_KEY = np.uint64(2**64 - 1)
_RARE, _MOST_COPIES = 0.1, 20


def mixed(keys: np.ndarray) -> np.ndarray:
    """The SplitMix64 finaliser. Stored models depend on these bits, so they must never change."""
    keys = keys + np.uint64(0x9E3779B97F4A7C15)
    keys = (keys ^ (keys >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    keys = (keys ^ (keys >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return keys ^ (keys >> np.uint64(31))


def _value_key(text: str) -> int:
    key = category_key(text)
    if re.fullmatch(r"-?\d{1,15}(\.\d+)?", key):  # The same key whether the column is read as numbers or as codes.
        return int(np.float64(key).view(np.uint64))
    return int.from_bytes(hashlib.blake2b(key.encode(), digest_size=8).digest(), "little")


def cell_keys(column: pd.Series) -> np.ndarray:
    if column.dtype.kind in "iuf":
        numbers = as_numbers(column)
        if numbers.dtype == np.float32:  # As it will read back from the stored CSV.
            numbers = numbers.astype(str).astype(float)
        return np.where(np.isnan(numbers), MISSING_KEY, (numbers + 0.0).view(np.uint64))
    codes, values = pd.factorize(column)
    return np.array([*map(_value_key, values.tolist()), MISSING_KEY], dtype=np.uint64)[codes]


def _row_keys(frame: pd.DataFrame) -> np.ndarray:
    keys = np.zeros(len(frame), dtype=np.uint64)
    for name in sorted(frame.columns, key=fold):
        keys = mixed(keys ^ cell_keys(frame[name]))
    return keys


def content_keys(frame: pd.DataFrame, y: np.ndarray) -> np.ndarray:
    """A key for each row. The second, third and later copies of a row have their own keys."""
    keys = _row_keys(frame)
    copy = pd.Series(keys).groupby([keys, y]).cumcount().to_numpy(dtype=np.uint64)
    return mixed(keys ^ copy)


def first_copies(frame: pd.DataFrame) -> np.ndarray:
    """For each row, the place of the first row that is the same case.

    Equal rows are one case if their values are too rare to meet so often by chance. Otherwise they are other people.
    """
    places = np.arange(len(frame))
    _, first, kind, copies = np.unique(_row_keys(frame), return_index=True, return_inverse=True, return_counts=True)
    if len(first) == len(frame):
        return places
    expected = np.full(len(first), float(len(frame)))
    for _, column in frame.items():
        codes = pd.factorize(column)[0] + 1
        expected *= np.bincount(codes)[codes[first]] / len(frame)
    is_one_case = (expected < _RARE * (copies - 1)) & (copies <= max(_MOST_COPIES, len(frame) / 100))
    return np.where(is_one_case[kind], first[kind], places)


def read_dates(column: pd.Series, split: Split) -> pd.Series:
    dates = pd.to_datetime(column.astype("str"), format=split.date_format or "ISO8601", errors="coerce", utc=True)
    if dates.isna().any():
        raise InputError(
            f"The date column {column.name!r} cannot be read: {example_rows(column, dates.isna().to_numpy())}. "
            "Write dates as 2025-01-31, or give split.date_format, such as '%d/%m/%Y'."
        )
    return dates


def _test_by_date(column: pd.Series, split: Split) -> np.ndarray:
    dates = read_dates(column, split)
    if split.test_from is None:
        return (dates >= dates.quantile(1 - split.test_share, interpolation="higher")).to_numpy()
    first = pd.to_datetime(split.test_from, format="ISO8601", errors="coerce", utc=True)
    if pd.isna(first):
        raise InputError(f"split.test_from is {split.test_from!r}. Write it as 2025-01-31.")
    return (dates >= first).to_numpy()


def holdout_rows(table: pd.DataFrame, keys: np.ndarray, split: Split) -> np.ndarray:
    """Which rows are held out. `keys` are the rows' content keys."""
    if split.column is not None:
        column = table[column_named(table, split.column, "split column")]
        if column.isna().any():
            rows = listing(column.index[column.isna()].tolist(), 3)
            raise InputError(f"The split column {column.name!r} is empty in row {rows}. Fill it in.")
        if split.date:
            return _test_by_date(column, split)
        keys = cell_keys(column)
    return mixed(mixed(keys) ^ np.uint64(split.seed)) / 2.0**64 < split.test_share


@dataclass(frozen=True, eq=False)
class TrainedRows:
    """The rows that a card was trained on, as keys. No card is ever judged on them."""

    columns: Sequence[str]
    keys: np.ndarray

    def among(self, table: pd.DataFrame, y: np.ndarray) -> np.ndarray | None:
        """Which of the table's rows these are, or are copies of. None if the table has lost one of the columns."""
        names = {fold(name): name for name in table}
        if not all(fold(name) in names for name in self.columns):
            return None
        frame = table[[names[fold(name)] for name in self.columns]]
        case = first_copies(frame)
        return np.bincount(case, np.isin(content_keys(frame, y), self.keys), len(frame))[case] > 0

    def to_bytes(self) -> bytes:
        buffer = io.BytesIO()
        np.savez(buffer, columns=np.array(self.columns, dtype=str), keys=self.keys)
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> "TrainedRows":
        with np.load(io.BytesIO(data), allow_pickle=False) as stored:
            return cls(stored["columns"].tolist(), stored["keys"])
