"""Checks whether the added rows were loaded twice."""

import numpy as np

from tallycard.data.row_keys import copy_numbers, has_an_equal, scramble
from tallycard.jobs.data_checks.noise import shares_differ
from tallycard.jobs.job import Checks
from tallycard.jobs.table_changes import TablePair

# Where many people give equal rows, one copied row says nothing. A run of this many is not repeated by chance.
_RUN_LENGTH = 12

# If this many distinct rows each occur an even number of times, that is no chance: about one in a million.
_FEWEST_DOUBLED_ROWS = 20


def copies_fault(pair: TablePair, added: np.ndarray, limits: Checks) -> str | None:
    """Return a fault if far more of the added rows repeat other rows than chance would give."""
    if limits.max_copies == 1 or not added.any():
        return None
    share = _copied_share(pair.old_hashes, pair.new_hashes, added, limits.max_copies)
    if share is None:
        return None
    return f"{share:.0%} of the {added.sum():,} added rows repeat other rows, as if loaded twice"


def _copied_share(old: np.ndarray, new: np.ndarray, added: np.ndarray, limit: float) -> float | None:
    """Return the share of the added rows that are copies, by the first of three signs that shows too many.

    The signs are: every added row occurs an even number of times, too many single rows repeat earlier ones, or too
    many runs of consecutive rows do. Return None if there is no sign.
    """
    if _all_come_in_pairs(old, new[added]):
        return float(_repeats_an_earlier(new)[added].mean())
    return _share_if_too_many(old, new, added, limit) or _share_if_too_many(_runs(old), _runs(new), added, limit)


def _all_come_in_pairs(old: np.ndarray, added: np.ndarray) -> bool:
    """Say whether every added row occurs an even number of times, in a feed where that is not the custom."""
    _, old_counts = np.unique(old, return_counts=True)
    _, added_counts = np.unique(added, return_counts=True)
    if len(added_counts) < _FEWEST_DOUBLED_ROWS:
        return False
    return bool(np.all(added_counts % 2 == 0) and np.any(old_counts % 2 == 1))


def _repeats_an_earlier(hashes: np.ndarray) -> np.ndarray:
    return copy_numbers(hashes) > 0


def _share_if_too_many(old: np.ndarray, new: np.ndarray, added: np.ndarray, limit: float) -> float | None:
    """Return the share of added hashes that repeat an earlier one, if it is more than `limit` past the usual."""
    had_an_equal = has_an_equal(old)
    repeats = _repeats_an_earlier(new)[added]
    # A longer table meets more of its rows again, so the usual share rises with the growth.
    growth = 1 + len(repeats) / len(old)
    usual_share = 1 - (1 - had_an_equal.mean()) ** growth
    if repeats.mean() > usual_share + limit and shares_differ(had_an_equal, repeats):
        return float(repeats.mean())
    return None


def _runs(rows: np.ndarray) -> np.ndarray:
    """Return, for each row's hash, a hash of the run of rows that ends with it."""
    runs = rows
    for distance in range(1, _RUN_LENGTH):
        runs = scramble(runs) + np.roll(rows, distance)
    return runs
