"""Hashes cells and rows, and finds the rows that belong together. Runs store these hashes, so no bit may change.

A *case* is one real subject, such as an applicant. Equal rows may be *copies* of one case, or different cases that
happen to agree. `first_copies` tells which, from the whole table.
"""

import hashlib
import re

import numpy as np
import pandas as pd

from tallycard.card.matching import as_numbers
from tallycard.card.spelling import category_key, fold
from tallycard.errors import InputError, listing

# The key of an empty cell. As a float it is a NaN, so no number has it.
MISSING_KEY = np.uint64(2**64 - 1)

# A number of up to 15 whole digits, which a float holds exactly.
_PLAIN_NUMBER = re.compile(r"-?\d{1,15}(\.\d+)?")

# Equal rows are copies of one case if chance would give less than this share of their repeats. A round guess.
_SHARE_BY_CHANCE = 0.1

# Rows that recur more often than both of these are a common kind of case, such as an empty form. Round guesses.
_MOST_COPIES = 20
_MOST_COPIES_PERCENT = 1

_ROWS_SHOWN = 3

# This many keys stay in the processor's cache from one step of a hash to the next.
_KEYS_IN_CACHE = 2**14


def scramble(keys: np.ndarray) -> np.ndarray:
    """Return a well-mixed 64-bit hash of each key, by one step of SplitMix64."""
    hashes = keys + np.uint64(0x9E3779B97F4A7C15)
    for start in range(0, len(hashes), _KEYS_IN_CACHE):
        block = hashes[start : start + _KEYS_IN_CACHE]
        block ^= block >> np.uint64(30)
        block *= np.uint64(0xBF58476D1CE4E5B9)
        block ^= block >> np.uint64(27)
        block *= np.uint64(0x94D049BB133111EB)
        block ^= block >> np.uint64(31)
    return hashes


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


def row_keys(frame: pd.DataFrame) -> np.ndarray:
    """Return a key that is equal for equal rows, whatever the order of the columns."""
    keys = np.zeros(len(frame), dtype=np.uint64)
    for name in sorted(frame.columns, key=fold):
        keys = scramble(keys ^ cell_keys(frame[name]))
    return keys


def has_an_equal(keys: np.ndarray) -> np.ndarray:
    """Return a mask of the keys that occur more than once. Sorting is far quicker than hashing millions of them."""
    in_order = np.sort(keys)
    return is_among(keys, in_order[1:][in_order[1:] == in_order[:-1]])


def is_among(keys: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return a mask of the keys that the others have too."""
    return pd.Series(keys).isin(others).to_numpy()


def copy_numbers(keys: np.ndarray, classes: np.ndarray | None = None) -> np.ndarray:
    """Return how often each key has occurred before, in all the rows or within its own class."""
    rows = has_an_equal(keys)
    by = [keys[rows]] if classes is None else [keys[rows], classes[rows]]
    numbers = np.zeros(len(keys), dtype=np.uint64)
    numbers[rows] = pd.Series(keys[rows]).groupby(by).cumcount()
    return numbers


def first_copies(frame: pd.DataFrame, keys: np.ndarray | None = None) -> np.ndarray:
    """Return, for each row, the position of the first row that is the same case.

    Equal rows are one case if their values are too rare to meet so often by chance. Otherwise they are other people.
    `keys` are the frame's `row_keys`, if the caller has them.
    """
    positions = np.arange(len(frame))
    keys = row_keys(frame) if keys is None else keys
    if not has_an_equal(keys).any():
        return positions
    _, first_rows, kind_of_row, copies = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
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


def groups_of_copies(frame: pd.DataFrame) -> np.ndarray | None:
    """Return a number for each row that its copies share, or None if no row has a copy."""
    first_copy = first_copies(frame) if len(frame.columns) else np.arange(len(frame))
    return None if pd.Index(first_copy).is_unique else first_copy


def groups_in(column: pd.Series) -> np.ndarray:
    """Return a number for each row that the others of its patient or customer share."""
    if column.isna().any():
        rows = listing(column.index[column.isna()].tolist(), _ROWS_SHOWN)
        raise InputError(f"The group column {column.name!r} is empty in row {rows}. Fill it in.")
    groups, _ = pd.factorize(column)
    return groups
