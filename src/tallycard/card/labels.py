"""Reads the outcomes and weights that a card is measured against."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from tallycard.card.spelling import fold, label_key, means_missing
from tallycard.errors import InputError, warn
from tallycard.utils.samples import checked_weights

# In place of an outcome, for a label that is neither of the two.
_UNKNOWN_LABEL = -1.0
# How many wrong labels an error shows. It is a round number that keeps the message short.
_MOST_ROWS_SHOWN = 3
# How many characters of each it shows, likewise.
_LONGEST_LABEL_SHOWN = 60


def read_labels(column: pd.Series, positive: str, negative: str) -> np.ndarray:
    """Return 1 for each positive label, 0 for each negative one, and NaN for each that is missing.

    If `negative` is empty, the commonest other label is taken for it. Any third label is an error.
    """
    codes, values = pd.factorize(column)
    keys = [label_key(value) for value in values.tolist()]
    positive_key = label_key(positive)
    negative_key = label_key(negative) if negative else _commonest_other(keys, codes, positive_key)
    outcome_of_code = [_outcome_of(key, positive_key, negative_key) for key in keys]
    y = np.array([*outcome_of_code, np.nan])[codes]  # A null has the code -1, which picks the last entry.
    is_unknown = y == _UNKNOWN_LABEL
    if is_unknown.any():
        raise _unknown_label_error(column[is_unknown], positive, negative)
    return y


def _commonest_other(keys: list[str], codes: np.ndarray, positive_key: str) -> str | None:
    """Return the commonest key that is neither positive nor missing. Of two that tie, the earlier wins."""
    rows_with_code = np.bincount(codes[codes >= 0])
    counts: Counter[str] = Counter()
    for code, key in enumerate(keys):
        if key != positive_key and not means_missing(key):
            counts[key] += rows_with_code[code]
    return max(counts, key=counts.__getitem__, default=None)


def _outcome_of(key: str, positive_key: str, negative_key: str | None) -> float:
    # A word such as "none" can be one of the card's two labels, but an empty cell is always missing.
    if not key:
        return np.nan
    if key == positive_key:
        return 1.0
    if key == negative_key:
        return 0.0
    return np.nan if means_missing(key) else _UNKNOWN_LABEL


def _unknown_label_error(unknown: pd.Series, positive: str, negative: str) -> InputError:
    examples = unknown.head(_MOST_ROWS_SHOWN).items()
    rows = ", ".join(f"row {row} has {str(value)[:_LONGEST_LABEL_SHOWN]!r}" for row, value in examples)
    other = repr(negative) if negative else "one other label"
    return InputError(f"The target {unknown.name!r} must be {positive!r} or {other}, but {rows}. Correct the label.")


def warn_of_order(frame: Any, values: Any, name: str) -> None:
    """Warn if `values` has the table's index in another order, since rows are matched by position."""
    if not isinstance(frame, pd.DataFrame) or not isinstance(values, pd.Series | pd.DataFrame):
        return
    if len(frame) != len(values) or frame.index.equals(values.index):
        return
    if frame.index.isin(values.index).all():
        warn(
            f"{name} has the table's index in another order, and rows are matched by position. "
            f"To match them by index, give {name}.loc[X.index]."
        )


def outcomes(
    frame: pd.DataFrame, y: Any, sample_weight: Any, positive: str, negative: str
) -> tuple[np.ndarray, np.ndarray]:
    """Return which rows of a table are positive, and their weights, after checking both.

    `y` holds the card's labels, or else booleans or 0 and 1 that say which rows are positive.
    """
    warn_of_order(frame, y, "y")
    warn_of_order(frame, sample_weight, "sample_weight")
    if np.shape(y) != (len(frame),):
        raise InputError(f"y must hold one label for each of the {len(frame)} rows, but has shape {np.shape(y)}.")
    name = getattr(y, "name", None) or "y"
    column = pd.Series(np.asarray(y, dtype=object), name=name).infer_objects()
    if _marks_positive_rows(column, positive, negative):
        labels = column.to_numpy(dtype=float)
    else:
        labels = read_labels(column, positive, negative)
    _check_both_outcomes(labels, positive)
    is_positive = labels == 1
    return is_positive, checked_weights(sample_weight, is_positive)


def _marks_positive_rows(column: pd.Series, positive: str, negative: str) -> bool:
    """Return whether True or 1 in this column means "positive", and is not itself one of the card's labels."""
    if column.dtype == bool:
        keys = {label_key(positive), label_key(negative)}
        card_has_booleans = fold(positive) in ("true", "false") and keys == {"0", "1"}
        return not card_has_booleans
    if column.dtype.kind in "iuf" and column.isin([0, 1]).all():
        card_has_numbers = label_key(positive).lstrip("-").isdecimal()
        return not card_has_numbers
    return False


def _check_both_outcomes(labels: np.ndarray, positive: str) -> None:
    is_missing = np.isnan(labels)
    if is_missing.any():
        raise InputError(f"y is missing at position {is_missing.argmax()}. Remove the rows that have no label.")
    if not labels.any():
        raise InputError(f"y must hold both outcomes, but none of it is {positive!r}. Add rows.")
    if labels.all():
        raise InputError(f"y must hold both outcomes, but all of it is {positive!r}. Add rows.")
