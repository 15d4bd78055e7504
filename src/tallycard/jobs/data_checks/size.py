"""Checks whether a batch is far smaller than usual."""

from collections.abc import Sequence

from scipy.special import pdtr

from tallycard.jobs.data_checks.noise import NOISE_LEVEL
from tallycard.jobs.job import Checks

# It takes this many earlier batches to say what size is usual, and only the latest count: a year of months.
_FEWEST_BATCHES = 3
_LATEST_BATCHES = 12


def size_fault(rows: int, earlier_sizes: Sequence[int], limits: Checks) -> str | None:
    """Return a fault if a batch has far fewer rows than the smallest of the latest sound batches."""
    if len(earlier_sizes) < _FEWEST_BATCHES:
        return None
    smallest = min(earlier_sizes[-_LATEST_BATCHES:])
    if rows < limits.min_batch_share * smallest and pdtr(rows, smallest) < NOISE_LEVEL:
        return f"it is far smaller than usual: {rows:,} rows, where the batches before it had at least {smallest:,}"
    return None
