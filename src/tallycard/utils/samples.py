"""Labels, weights and seeds, checked."""

from typing import Any

import numpy as np
import pandas as pd

from tallycard.errors import InputError, check_whole, listing


def two_classes(y: Any, rows: int) -> tuple[np.ndarray, np.ndarray]:
    """The two labels in sorted order, and which rows have the second."""
    y = np.asarray(y)
    if y.shape != (rows,):
        raise InputError(f"y must hold one label for each of the {rows} rows, but has shape {y.shape}.")
    if pd.isna(y).any():
        raise InputError(f"y is missing at position {pd.isna(y).argmax()}. Remove the rows that have no label.")
    classes = np.sort(pd.unique(y)).astype(y.dtype)
    if len(classes) != 2:
        raise InputError(
            f"Only binary classification is supported. y has {len(classes)} class{'es' * (len(classes) != 1)} "
            f"({listing(classes.tolist())}); give it exactly two."
        )
    return classes, y == classes[1]


def checked_weights(sample_weight: Any, positive: np.ndarray) -> np.ndarray:
    """Whole weights count as repeated rows. Others are relative, and are scaled to a mean of 1."""
    if sample_weight is None:
        return np.ones(len(positive))
    weight = np.asarray(sample_weight, dtype=float)
    if weight.shape != positive.shape or not (np.isfinite(weight) & (weight >= 0)).all():
        raise InputError(f"sample_weight must hold one finite weight of 0 or more for each of {len(positive)} rows.")
    if not (weight[positive].any() and weight[~positive].any()):
        raise InputError("sample_weight is zero for a whole class. Give weight to some rows of both classes.")
    return weight if (weight % 1 == 0).all() else weight / weight[weight > 0].mean()


def seed_from(random_state: Any) -> int:
    if random_state is None:
        return int(np.random.default_rng().integers(2**31))
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31))
    check_whole("random_state", random_state, 0, 2**32 - 1)
    return int(random_state)


def subsample_rows(positive: np.ndarray, size: int, seed: int) -> np.ndarray:
    """Random rows in the classes' proportions, with at least one of each class."""
    if size >= len(positive):
        return np.arange(len(positive))
    rng = np.random.default_rng(seed)
    positives = int(np.clip(round(size * positive.mean()), 1, size - 1))
    sides = ((positive, positives), (~positive, size - positives))
    return np.sort(np.concatenate([rng.permutation(np.flatnonzero(side))[:count] for side, count in sides]))
