"""The outcomes and weights that a card is measured against."""

from typing import Any

import numpy as np
import pandas as pd

from tallycard.card.spelling import fold, label_key, means_missing
from tallycard.errors import InputError, warn
from tallycard.utils.samples import checked_weights


def read_labels(column: pd.Series, positive: str, negative: str) -> np.ndarray:
    """1 for positive, 0 for negative, and NaN if missing. With no `negative`, the commonest other label is it."""
    codes, values = pd.factorize(column)
    keys = [label_key(value) for value in values.tolist()]
    others = [key for key in keys if key != label_key(positive) and not means_missing(key)]
    if not negative and len(set(others)) > 1:
        counts = pd.Series(np.bincount(codes + 1, minlength=len(keys) + 1)[1:]).groupby(keys).sum()
        others = [counts[others].idxmax()]
    known = {label_key(negative or next(iter(others), "")): 0.0, label_key(positive): 1.0}
    known.pop("", None)
    y = np.array([*(known.get(key, np.nan if means_missing(key) else -1) for key in keys), np.nan])[codes]
    if (y < 0).any():
        rows = ", ".join(f"row {row} has {str(value)[:60]!r}" for row, value in column[y < 0].head(3).items())
        allowed = f"{positive!r} or {repr(negative) if negative else 'one other label'}"
        raise InputError(f"The target {column.name!r} must be {allowed}, but {rows}. Correct the label.")
    return y


def warn_of_order(frame: Any, values: Any, name: str) -> None:
    if not (isinstance(frame, pd.DataFrame) and isinstance(values, pd.Series | pd.DataFrame)):
        return
    if len(frame) == len(values) and not frame.index.equals(values.index) and frame.index.isin(values.index).all():
        warn(
            f"{name} has the table's index in another order, and rows are matched by position. "
            f"To match them by index, give {name}.loc[X.index]."
        )


def outcomes(
    frame: pd.DataFrame, y: Any, sample_weight: Any, positive: str, negative: str
) -> tuple[np.ndarray, np.ndarray]:
    """Which rows are positive, and their weights. `y` holds the card's labels, or booleans that mean positive."""
    warn_of_order(frame, y, "y")
    warn_of_order(frame, sample_weight, "sample_weight")
    if np.shape(y) != (len(frame),):
        raise InputError(f"y must hold one label for each of the {len(frame)} rows, but has shape {np.shape(y)}.")
    column = pd.Series(np.asarray(y, dtype=object), name=getattr(y, "name", None) or "y").infer_objects()
    is_own = {label_key(positive), label_key(negative)} >= {"0", "1"} and fold(positive) in ("true", "false")
    means_positive = column.dtype == bool and not is_own
    is_coded = (
        column.dtype.kind in "iuf" and column.isin([0, 1]).all() and not label_key(positive).lstrip("-").isdecimal()
    )
    labels = column.to_numpy(dtype=float) if means_positive or is_coded else read_labels(column, positive, negative)
    if np.isnan(labels).any():
        raise InputError(f"y is missing at position {np.isnan(labels).argmax()}. Remove the rows that have no label.")
    if labels.all() or not labels.any():
        raise InputError(
            f"y must hold both outcomes, but {'all' if labels.any() else 'none'} of it is {positive!r}. Add rows."
        )
    return labels == 1, checked_weights(sample_weight, labels == 1)
