"""Reads the outcomes and weights that a card is measured against."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from tallycard.card.spelling import fold, label_key, means_missing
from tallycard.errors import InputError, noun_for, warn
from tallycard.utils.samples import checked_weights

# In place of an outcome, for a label that is neither of the two.
_UNKNOWN_LABEL = -1.0
# How many wrong labels an error shows. It is a round number that keeps the message short.
_MOST_ROWS_SHOWN = 3
# How many characters of each it shows, likewise.
_LONGEST_LABEL_SHOWN = 60


def read_labels(column: pd.Series, positive: str, negative: str, competing: Sequence[str] = ()) -> np.ndarray:
    """Return 1 for each positive label, 0 for each negative one, and NaN for each that is missing.

    If `negative` is empty, the commonest other label is taken for it. A `competing` label counts as negative, and any
    other is an error.
    """
    codes, values = pd.factorize(column)
    keys = [label_key(value) for value in values.tolist()]
    positive_key = label_key(positive)
    competing_keys = set(map(label_key, competing))
    negative_key = label_key(negative) if negative else _commonest_other(keys, codes, {positive_key, *competing_keys})
    outcome_of_code = [0.0 if key in competing_keys else _outcome_of(key, positive_key, negative_key) for key in keys]
    y = np.array([*outcome_of_code, np.nan])[codes]  # A null has the code -1, which picks the last entry.
    is_unknown = y == _UNKNOWN_LABEL
    if is_unknown.any():
        raise _unknown_label_error(column[is_unknown], positive, negative)
    return y


def has_label_among(column: pd.Series, labels: Sequence[str]) -> np.ndarray:
    """Return a mask of the rows that have one of these labels, however it is spelled."""
    if not labels:
        return np.zeros(len(column), dtype=bool)
    wanted = set(map(label_key, labels))
    codes, values = pd.factorize(column)
    is_wanted = [label_key(value) in wanted for value in values.tolist()]
    return np.array([*is_wanted, False])[codes]


def _commonest_other(keys: list[str], codes: np.ndarray, taken: set[str]) -> str | None:
    """Return the commonest key that is neither taken nor missing. Of two that tie, the earlier wins."""
    rows_with_code = np.bincount(codes[codes >= 0])
    counts: Counter[str] = Counter()
    for code, key in enumerate(keys):
        if key not in taken and not means_missing(key):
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


def given_labels(
    frame: pd.DataFrame, y: Any, positive: str, negative: str, competing: Sequence[str] = ()
) -> tuple[pd.Series, np.ndarray]:
    """Return a caller's labels as a column, and as `read_labels` reads them.

    `y` holds the card's labels, or else booleans or 0 and 1 that say which rows are positive.
    """
    warn_of_order(frame, y, "y")
    if np.shape(y) != (len(frame),):
        raise InputError(f"y must hold one label for each of the {len(frame)} rows, but has shape {np.shape(y)}.")
    name = getattr(y, "name", None) or "y"
    column = pd.Series(np.asarray(y, dtype=object), name=name)
    filled = column.dropna().infer_objects()
    if _marks_positive_rows(filled, positive, negative):
        return column, filled.astype(float).reindex(column.index).to_numpy()
    return column, read_labels(column, positive, negative, competing)


def outcomes(
    frame: pd.DataFrame, y: Any, sample_weight: Any, positive: str, negative: str, competing: Sequence[str] = ()
) -> tuple[np.ndarray, np.ndarray]:
    """Return which rows of a table are positive, and their weights. A row with no label gets no weight."""
    _, labels = given_labels(frame, y, positive, negative, competing)
    warn_of_order(frame, sample_weight, "sample_weight")
    has_label = ~np.isnan(labels)
    if blank := int((~has_label).sum()):
        warn(f"Left out {blank:,} {noun_for(blank, 'row')} with no label, since the outcome is not known yet.")
    _check_both_outcomes(labels[has_label], positive)
    is_positive = labels == 1
    return is_positive, checked_weights(sample_weight, is_positive) * has_label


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
    if not labels.any():
        raise InputError(f"y must hold both outcomes, but none of it is {positive!r}. Add rows.")
    if labels.all():
        raise InputError(f"y must hold both outcomes, but all of it is {positive!r}. Add rows.")
