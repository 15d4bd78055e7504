"""Checks one column of the added rows: for recoded values, a new unit, or one value that has taken over."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from tallycard.data.row_keys import MISSING_KEY, cell_keys
from tallycard.errors import listing
from tallycard.jobs.data_checks.noise import comes_in_blocks, shares_differ, top_of_range
from tallycard.jobs.job import Checks

# A column of numbers with no more distinct values than this may hold codes. With more, it is a measure.
_MOST_CODES = 12

# A column whose equal values lie together (`comes_in_blocks`) is called empty only on at least this many added rows.
_FEWEST_EMPTY_ROWS = 10

# This many of a measure's commonest values are taken as its standard ones, such as the fees on a price list.
_STANDARD_VALUES = 20

# A measure with one value in this share of its rows is stuck, and has not just moved to a new standard value.
_STUCK_SHARE = 0.99

# A column that had one value in this share of its rows may fairly have no other in a new batch.
_NEARLY_CONSTANT_SHARE = 0.95

# A typical size is taken from at least this many numbers other than 0.
_FEWEST_SIZES = 5

# The typical size must move by this many standard errors, on the log scale.
_SIZE_MOVE_IN_ERRORS = 4

# A new unit moves all the quartiles alike, so each must move by this share of what the median does.
_LEAST_QUARTILE_MOVE = 1 / 3

# A message quotes no more values than this.
_VALUES_SHOWN = 3


class OldColumn:
    """One column of the old rows. What is worked out of it serves for every stretch of the added rows.

    `batch_of_row` numbers the batches of the old rows. What one of those has shown before is no fault.
    """

    def __init__(self, cells: pd.Series, batch_of_row: np.ndarray) -> None:
        self.cells = cells
        self.batch_of_row = batch_of_row
        self.keys = pd.Series(cell_keys(cells))
        self.counts = self.keys.value_counts()
        self.is_measure = _holds_numbers(cells) and (self.counts.index != MISSING_KEY).sum() > _MOST_CODES
        self.comes_in_blocks = comes_in_blocks(self.keys.to_numpy())

    @cached_property
    def sizes(self) -> "_Sizes | None":
        return _Sizes.of(self.cells)

    def fault_in(self, new: pd.Series, limits: Checks) -> str | None:
        """Return what is wrong with the column in some added rows. Of several faults, name the most telling."""
        values = _Values(self, new)
        if self.comes_in_blocks:  # Added rows may fairly hold just one new month.
            return _emptied(values)
        return _recoded(values, limits) or _new_unit(values, limits) or _taken_over(values, limits)


class _Values:
    """The values of one column in the old rows and in the added ones, counted by their keys."""

    def __init__(self, column: OldColumn, new: pd.Series) -> None:
        self.column = column
        self.old = column.cells
        self.new = new
        self.batch_of_row = column.batch_of_row
        self.old_keys = column.keys
        self.new_keys = pd.Series(cell_keys(new))
        counts = pd.DataFrame({"old": column.counts, "new": self.new_keys.value_counts()}).fillna(0)
        self.old_counts = counts["old"]
        self.old_shares = counts["old"] / len(self.old)
        self.new_shares = counts["new"] / len(new)
        self.is_measure = column.is_measure

    def changed_past_noise(self, keys: pd.Index) -> bool:
        """Say whether the share of rows with these values has changed by far more than chance."""
        return shares_differ(self.old_keys.isin(keys).to_numpy(), self.new_keys.isin(keys).to_numpy())

    def quoted(self, keys: pd.Index) -> str:
        """Return the first few of these values as the table spells them. An empty cell has no spelling."""
        cells = pd.concat([self.old[self.old_keys.isin(keys).array], self.new[self.new_keys.isin(keys).array]])
        return listing(cells.dropna().astype(object).unique(), _VALUES_SHOWN)


def _holds_numbers(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf"


def _emptied(values: _Values) -> str | None:
    was_mostly_filled = top_of_range(values.old.isna().to_numpy(), values.batch_of_row).mean() < 0.5
    if was_mostly_filled and values.new.isna().all() and len(values.new) >= _FEWEST_EMPTY_ROWS:
        return "it is empty"
    return None


def _recoded(values: _Values, limits: Checks) -> str | None:
    """Find many rows with values that are new, or a new value that has taken the place of an old one."""
    if values.is_measure or limits.max_unseen_rate == 1:
        return None
    keys = values.old_shares.index
    is_filled = keys != MISSING_KEY
    unseen = keys[is_filled & (values.old_shares == 0)]
    unseen_share = values.new_shares[unseen].sum()
    # By Good and Turing, new values turn up about as often as the old rows have values of their own.
    usual_unseen_share = (values.old_counts == 1).sum() / len(values.old)
    excess = unseen_share - usual_unseen_share

    commonest_gone = values.old_shares[is_filled & (values.new_shares == 0)].nlargest(1)
    is_replaced = excess > commonest_gone.sum() / 2 and values.changed_past_noise(commonest_gone.index)
    is_large = is_replaced or excess > limits.max_unseen_rate
    if not (is_large and values.changed_past_noise(unseen)):
        return None
    fault = f"{unseen_share:.0%} of rows have the new values {values.quoted(unseen)}"
    if is_replaced:
        fault += f", and none has {values.quoted(commonest_gone.index)}"
    return f"{fault}, as if recoded"


def _log_sizes(column: pd.Series) -> np.ndarray:
    """Return the logarithm of the size of each finite number other than 0."""
    numbers = column[np.isfinite(column) & (column != 0)].to_numpy(dtype=float)
    return np.log(abs(numbers))


class _Sizes(NamedTuple):
    """How large a column's numbers are, on the log scale."""

    rows: int
    median: float
    spread: float
    outer_quartiles: np.ndarray

    @classmethod
    def of(cls, column: pd.Series) -> "_Sizes | None":
        """Return the sizes, or None if the column has too few numbers."""
        if not _holds_numbers(column) or len(sizes := _log_sizes(column)) < _FEWEST_SIZES:
            return None
        return cls(len(sizes), np.median(sizes), sizes.std(), np.quantile(sizes, [0.25, 0.75]))


def _had_size(values: _Values, log_size: float, limits: Checks) -> bool:
    """Say whether the numbers of some old batch had about this typical size."""
    for _, numbers in values.old.groupby(values.batch_of_row):
        sizes = _log_sizes(numbers)
        if len(sizes) >= _FEWEST_SIZES and abs(np.median(sizes) - log_size) < np.log(limits.max_scale_change):
            return True
    return False


def _new_unit(values: _Values, limits: Checks) -> str | None:
    """Find numbers that have all grown or shrunk by a large factor."""
    old = values.column.sizes
    new = _Sizes.of(values.new)
    if old is None or new is None:
        return None
    move = abs(new.median - old.median)
    error = old.spread * np.sqrt(1 / old.rows + 1 / new.rows)
    is_large = move > max(np.log(limits.max_scale_change), _SIZE_MOVE_IN_ERRORS * error)

    quartile_moves = abs(new.outer_quartiles - old.outer_quartiles)
    if not (is_large and quartile_moves.min() > _LEAST_QUARTILE_MOVE * move):
        return None
    if _had_size(values, new.median, limits):
        return None
    before = np.exp(old.median)
    now = np.exp(new.median)
    factor = f"×{now / before:.3g}"
    return f"its typical size went from {_size_text(before)} to {_size_text(now)} ({factor}), as if the unit changed"


def _size_text(size: float) -> str:
    """Return a size to four digits, and with no exponent if it is large."""
    text = f"{size:.4g}"
    return f"{float(text):,.0f}" if "e+" in text else text


def _taken_over(values: _Values, limits: Checks) -> str | None:
    """Find one value, or emptiness, that has gained a large share of the rows or has them all."""
    rises = values.new_shares - values.old_shares
    suspects = rises[(rises > limits.max_share_change) | (values.new_shares == 1)]
    for key in suspects.sort_values(ascending=False).index:
        had_it = top_of_range((values.old_keys == key).to_numpy(), values.batch_of_row)
        has_it = (values.new_keys == key).to_numpy()
        old_share = had_it.mean()
        new_share = has_it.mean()
        rise = new_share - old_share
        # A measure's standard value may fairly move, so a new one may take over the rows of the old ones.
        is_new_standard = values.is_measure and key != MISSING_KEY and old_share == 0 and new_share < _STUCK_SHARE
        if is_new_standard:
            rise -= values.old_shares.nlargest(_STANDARD_VALUES).sum()

        is_now_constant = new_share == 1 and old_share < _NEARLY_CONSTANT_SHARE
        if (rise > limits.max_share_change or is_now_constant) and shares_differ(had_it, has_it):
            value = values.quoted(pd.Index([key], dtype=np.uint64)) or "empty"
            return f"it is {value} in {new_share:.0%} of rows, against {old_share:.0%} before"
    return None
