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


def _mixed(keys: np.ndarray) -> np.ndarray:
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


def _cell_keys(column: pd.Series) -> np.ndarray:
    missing = np.uint64(2**64 - 1)
    if column.dtype.kind in "iuf":
        numbers = as_numbers(column)
        if numbers.dtype == np.float32:  # As it will read back from the stored CSV.
            numbers = numbers.astype(str).astype(float)
        return np.where(np.isnan(numbers), missing, (numbers + 0.0).view(np.uint64))
    codes, values = pd.factorize(column)
    return np.array([*map(_value_key, values.tolist()), missing], dtype=np.uint64)[codes]


def content_keys(frame: pd.DataFrame, y: np.ndarray) -> np.ndarray:
    """A key for each row. The second, third and later copies of a row are different cases, with their own keys."""
    keys = np.zeros(len(frame), dtype=np.uint64)
    for name in sorted(frame.columns, key=fold):
        keys = _mixed(keys ^ _cell_keys(frame[name]))
    copy = pd.Series(keys).groupby([keys, y]).cumcount().to_numpy(dtype=np.uint64)
    return _mixed(keys ^ copy)


def _test_by_date(column: pd.Series, split: Split) -> np.ndarray:
    dates = pd.to_datetime(column.astype("str"), format=split.date_format or "ISO8601", errors="coerce", utc=True)
    if dates.isna().any():
        raise InputError(
            f"The date column {column.name!r} cannot be read: {example_rows(column, dates.isna().to_numpy())}. "
            "Write dates as 2025-01-31, or give split.date_format, such as '%d/%m/%Y'."
        )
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
        keys = _cell_keys(column)
    return _mixed(_mixed(keys) ^ np.uint64(split.seed)) / 2.0**64 < split.test_share


@dataclass(frozen=True, eq=False)
class TrainedRows:
    """The rows that a card was trained on, as keys. No card is ever judged on them."""

    columns: Sequence[str]
    keys: np.ndarray

    def among(self, table: pd.DataFrame, y: np.ndarray) -> np.ndarray | None:
        """Which of the table's rows these are. None if the table has lost one of the columns."""
        names = {fold(name): name for name in table}
        if not all(fold(name) in names for name in self.columns):
            return None
        return np.isin(content_keys(table[[names[fold(name)] for name in self.columns]], y), self.keys)

    def to_bytes(self) -> bytes:
        buffer = io.BytesIO()
        np.savez(buffer, columns=np.array(self.columns, dtype=str), keys=self.keys)
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> "TrainedRows":
        with np.load(io.BytesIO(data), allow_pickle=False) as stored:
            return cls(stored["columns"].tolist(), stored["keys"])
