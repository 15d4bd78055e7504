"""Checks the labels, weights and seed that a caller gives, and draws subsamples of rows."""

from typing import Any

import numpy as np
import pandas as pd

from tallycard.errors import InputError, check_whole, counted, listing


def two_classes(y: Any, rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the two labels in sorted order, and a mask of the rows that have the second."""
    y = np.asarray(y)
    if y.shape != (rows,):
        raise InputError(f"y must hold one label for each of the {rows} rows, but has shape {y.shape}.")
    is_missing = pd.isna(y)
    if is_missing.any():
        raise InputError(f"y is missing at position {is_missing.argmax()}. Remove the rows that have no label.")
    classes = np.sort(pd.unique(y)).astype(y.dtype)
    if len(classes) != 2:
        raise InputError(
            f"Only binary classification is supported. y has {counted(len(classes), 'class', 'classes')} "
            f"({listing(classes.tolist())}); give it exactly two."
        )
    return classes, y == classes[1]


def scaled_weights(weight: np.ndarray) -> np.ndarray:
    """Return the weights on the scale where 1 is one row.

    Whole weights count as repeated rows, and stay as they are. Others are relative, and are scaled so that those above
    0 have a mean of 1.
    """
    if (weight % 1 == 0).all():
        return weight
    return weight / weight[weight > 0].mean()


def checked_weights(sample_weight: Any, positive: np.ndarray) -> np.ndarray:
    """Return a caller's weights as `scaled_weights` gives them, or ones for None. No class may lose all its weight."""
    if sample_weight is None:
        return np.ones(len(positive))
    weight = np.asarray(sample_weight, dtype=float)
    is_valid = np.isfinite(weight) & (weight >= 0)
    if weight.shape != positive.shape or not is_valid.all():
        raise InputError(f"sample_weight must hold one finite weight of 0 or more for each of {len(positive)} rows.")
    if any(rows.any() and not weight[rows].any() for rows in (positive, ~positive)):
        raise InputError("sample_weight is zero for a whole class. Give weight to some rows of both classes.")
    return scaled_weights(weight)


def seed_from(random_state: Any) -> int:
    """Return a whole-number seed for any `random_state` that scikit-learn accepts. None gives a new one each time."""
    if random_state is None:
        return int(np.random.default_rng().integers(2**31))
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31))
    check_whole("random_state", random_state, least=0, most=2**32 - 1)
    return int(random_state)


def subsample_rows(positive: np.ndarray, size: int, seed: int) -> np.ndarray:
    """Return the sorted positions of `size` random rows in the classes' proportions, with at least one of each."""
    if size >= len(positive):
        return np.arange(len(positive))
    positives = int(np.clip(round(size * positive.mean()), 1, size - 1))
    negatives = size - positives
    rng = np.random.default_rng(seed)
    positive_rows = rng.permutation(np.flatnonzero(positive))[:positives]
    negative_rows = rng.permutation(np.flatnonzero(~positive))[:negatives]
    return np.sort(np.concatenate([positive_rows, negative_rows]))
