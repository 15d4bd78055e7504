"""Tells whether a card has seen a table, from one hash that the card records.

The hash is of each row's outcome and of its values in the card's own columns, as the card reads them. So it does not
depend on the file's name or format, on the order of rows or columns, or on any other column. It is a SHA-256 of one sum
over all the rows, from which no row can be recovered.
"""

import hashlib

import numpy as np
import pandas as pd

from tallycard.card import Question, Scorecard
from tallycard.card.matching import find_column, number_spans
from tallycard.card.spelling import fold, label_key, means_missing
from tallycard.data.row_keys import MISSING_KEY, cell_keys, scramble

# The keys of a card's `about` for the rows that gave its points, and for those that gave its risks.
TRAINING = "training_table"
CALIBRATION = "calibration_table"

_DIGITS = 16


def table_stamp(card: Scorecard, frame: pd.DataFrame, y: np.ndarray) -> str:
    """Return what a card records of these labelled rows: their number and their hash."""
    return _stamp(_row_hashes(card, frame, y))


def seen_rows(card: Scorecard, frame: pd.DataFrame, y: np.ndarray, key: str = TRAINING) -> np.ndarray:
    """Return a mask of the rows that the card has recorded, if they are the whole table, or its start or its end.

    Rows that were seen may also be scattered among others, so an empty mask proves nothing.
    """
    seen = np.full(len(frame), False)
    stamp = str(card.about.get(key, ""))
    count, _, _ = stamp.partition(":")
    if not count.isdecimal() or int(count) > len(frame) or not card.questions:
        return seen
    hashes = _row_hashes(card, frame, y)
    for part in (slice(int(count)), slice(len(frame) - int(count), None)):
        seen[part] |= _stamp(hashes[part]) == stamp
    return seen


def _stamp(row_hashes: np.ndarray) -> str:
    return f"{len(row_hashes)}:{hashlib.sha256(str(row_hashes.sum()).encode()).hexdigest()[:_DIGITS]}"


def _row_hashes(card: Scorecard, frame: pd.DataFrame, y: np.ndarray) -> np.ndarray:
    hashes = y.astype(np.uint64)
    for question in sorted(card.questions, key=lambda question: fold(question.column)):
        hashes = scramble(scramble(hashes) ^ _value_keys(question, find_column(frame, question.column)))
    return scramble(hashes)


def _value_keys(question: Question, column: pd.Series) -> np.ndarray:
    if question.kind == "number":
        # Some formats keep no more digits than single precision does.
        with np.errstate(over="ignore"):
            numbers = number_spans(question.to_dict(), column).low.astype(np.float32)
        return cell_keys(pd.Series(numbers.astype(float)))
    codes, values = pd.factorize(column)
    keys = cell_keys(pd.Series([label_key(value) for value in values], dtype=str))
    keys[[means_missing(value) for value in values]] = MISSING_KEY  # Readers differ on whether "NA" is a category.
    return np.append(keys, MISSING_KEY)[codes]
