"""Tells a real change in a share from sampling noise, and a fair sample from a sorted one."""

import numpy as np
import pandas as pd
from scipy.special import bdtr, bdtrc

# A change is real if chance would give it less often than this. Every run tests every column, so it is far under 1%.
NOISE_LEVEL = 1e-5

# One earlier batch stands apart from the others if chance would give its share less often than this.
_APART_LEVEL = 1e-3

# A column comes in blocks if its value changes between rows less than this share as often as it would if shuffled.
_BLOCK_CHANGE_SHARE = 0.2

# This many corrections in one column are never a fault, however short the table.
_FEW_CORRECTIONS = 10


def shares_differ(old: np.ndarray, new: np.ndarray, level: float = NOISE_LEVEL) -> bool:
    """Say whether the shares of true rows in two masks differ by far more than chance.

    It is a binomial test of how the true rows of both fall between the two, or the false ones if those are rarer.
    """
    rows = len(old) + len(new)
    if old.sum() + new.sum() > rows / 2:
        return shares_differ(~old, ~new, level)
    in_new = new.sum()
    in_both = old.sum() + in_new
    chance_of_new = len(new) / rows
    as_few = bdtr(in_new, in_both, chance_of_new)
    as_many = bdtrc(in_new - 1, in_both, chance_of_new)
    return bool(min(as_few, as_many) < level)


def top_of_range(has_it: np.ndarray, batch_of_row: np.ndarray | None) -> np.ndarray:
    """Return the part of a mask of old rows that shows how high its share has been.

    That is the batch with the highest share, among those that stand apart by more than chance. If none does, it is the
    whole mask.
    """
    if batch_of_row is None:
        return has_it
    shares = pd.Series(has_it).groupby(batch_of_row).mean()
    for batch in shares[shares > has_it.mean()].sort_values(ascending=False).index:
        in_batch = batch_of_row == batch
        if shares_differ(has_it[~in_batch], has_it[in_batch], _APART_LEVEL):
            return has_it[in_batch]
    return has_it


def comes_in_blocks(keys: np.ndarray) -> bool:
    """Say whether a column's equal values lie together, like a month or a branch that the table is sorted by."""
    _, counts = np.unique(keys, return_counts=True)
    shares = counts / len(keys)
    changes_if_shuffled = 1 - shares @ shares
    changes = np.mean(keys[1:] != keys[:-1])
    return bool(changes < _BLOCK_CHANGE_SHARE * changes_if_shuffled)


def is_past_corrections(changed: int, rows: int, limit: float) -> bool:
    """Say whether more of the rows have changed than the share `limit`, and more than a person would correct."""
    return changed > max(_FEW_CORRECTIONS, limit * rows)
