"""Kernels on cells. A cell is a set of rows that give the same answers to some questions.

`mass[cell, score, class]` is the weight of a cell's rows by the total of the points fixed so far, counted from the
least possible total. Each class weighs 1 in all. Such an array may be larger than the part of it that is in use.
"""

from typing import NamedTuple

import numpy as np

from tallycard.solvers.jit import helper, kernel, lean_kernel

# The places on the class axis of `mass`, and the columns of a pool or a bucket. Only a bucket has the last two.
NEGATIVE = 0
POSITIVE = 1
LEAST_RATE = 2
MOST_RATE = 3

# The columns of `origin`, which says where each cell of a split came from.
PARENT = 0  # The cell before the split.
LEVEL = 1  # The answer to the question that split it.


class BoundScratch(NamedTuple):
    """The space that `pooled_bound` works in."""

    pools: np.ndarray
    buckets: np.ndarray

    @classmethod
    def sized(cls, scores: int, buckets: int) -> "BoundScratch":
        """Return space for cells with up to this many scores. More buckets give a tighter and slower bound."""
        return cls(pools=np.empty((scores, POSITIVE + 1)), buckets=np.empty((buckets, MOST_RATE + 1)))


@kernel
def split_cells(cell: np.ndarray, cells: int, codes: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Split the cells by one more question, and return each row's new cell and each new cell's origin.

    `cell` gives each row's cell, of `cells` in all, and `codes` its answer to the question, of `size` in all. The new
    cells are those that have rows, in order of their parent and then their level.
    """
    # An entry for each (parent, level). It first marks those that have rows, and then holds their new numbers.
    number = np.zeros(cells * size, dtype=np.int64)
    for row in range(len(cell)):
        number[np.uint64(cell[row] * size + codes[row])] = 1

    origin = np.empty((min(len(number), len(cell)), 2), dtype=np.int64)
    count = 0
    for key in range(len(number)):
        if number[key]:
            number[key] = count
            origin[count, PARENT] = key // size
            origin[count, LEVEL] = key % size
            count += 1

    new_cell = np.empty(len(cell), dtype=np.int64)
    for row in range(len(cell)):
        new_cell[row] = number[np.uint64(cell[row] * size + codes[row])]
    return new_cell, origin[:count]


@helper
def _pool_scores(mass: np.ndarray, cell: int, width: int, pools: np.ndarray) -> int:
    """Pool a cell's neighbouring scores until the positive rates rise, and return the number of pools.

    This is the pool-adjacent-violators algorithm.
    """
    count = 0
    for score in range(width):
        negative = mass[cell, score, NEGATIVE]
        positive = mass[cell, score, POSITIVE]
        if negative + positive > 0:
            # While the last pool's rate is no lower than this one's, it is taken in.
            while count and pools[count - 1, POSITIVE] * negative >= positive * pools[count - 1, NEGATIVE]:
                count -= 1
                negative += pools[count, NEGATIVE]
                positive += pools[count, POSITIVE]
            pools[count, NEGATIVE] = negative
            pools[count, POSITIVE] = positive
            count += 1
    return count


@helper
def _bucket_bound(buckets: np.ndarray) -> float:
    """Return 1 − AUC with the pairs in a bucket tied, less the most that sorting inside the buckets could gain."""
    loss = 0.0
    positives_below = 0.0
    for k in range(len(buckets)):
        negative = buckets[k, NEGATIVE]
        positive = buckets[k, POSITIVE]
        total = negative + positive
        most_gain = total * total * (buckets[k, MOST_RATE] - buckets[k, LEAST_RATE]) / 8
        loss += negative * (positives_below + positive / 2) - most_gain
        positives_below += positive
    return loss


@helper
def pooled_bound(mass: np.ndarray, cells: int, width: int, scratch: BoundScratch) -> float:
    """Return a lower bound on 1 − AUC, whatever points the cells get later. `width` is the number of scores in use.

    Cells may go in any order, but within one, a higher score must rank higher. The best such order pools neighbours
    whose positive rates run the wrong way, then sorts the pools by rate. Buckets of rates stand in for the sort.
    """
    pools = scratch.pools
    buckets = scratch.buckets
    for k in range(len(buckets)):
        buckets[k, NEGATIVE] = 0.0
        buckets[k, POSITIVE] = 0.0
        buckets[k, LEAST_RATE] = 1.0
        buckets[k, MOST_RATE] = 0.0

    for cell in range(cells):
        for pool in range(_pool_scores(mass, cell, width, pools)):
            negative = pools[pool, NEGATIVE]
            positive = pools[pool, POSITIVE]
            rate = positive / (negative + positive)
            k = int(rate * (len(buckets) - 1))
            buckets[k, NEGATIVE] += negative
            buckets[k, POSITIVE] += positive
            buckets[k, LEAST_RATE] = min(buckets[k, LEAST_RATE], rate)
            buckets[k, MOST_RATE] = max(buckets[k, MOST_RATE], rate)
    return _bucket_bound(buckets)


@lean_kernel
def cell_bound(mass: np.ndarray, scratch: BoundScratch) -> float:
    """Return `pooled_bound` of the whole of `mass`. This is how Python calls it."""
    cells, width, _ = mass.shape
    return pooled_bound(mass, cells, width, scratch)


@helper
def misranked(mass: np.ndarray, width: int) -> float:
    """Return 1 − AUC, once all rows are in the first cell and their scores are final."""
    loss = 0.0
    positives_below = 0.0
    for score in range(width):
        positive = mass[0, score, POSITIVE]
        loss += mass[0, score, NEGATIVE] * (positives_below + positive / 2)
        positives_below += positive
    return loss


@helper
def give_points(mass: np.ndarray, width: int, origin: np.ndarray, pattern: np.ndarray, merged: np.ndarray) -> int:
    """Add the pattern of the question that last split the cells, and undo that split into `merged`.

    Returns the number of scores that are in use there.
    """
    least = most = pattern[0]
    for points in pattern:
        least = min(least, points)
        most = max(most, points)
    merged_width = width + most - least

    parents = origin[len(origin) - 1, PARENT] + 1
    for parent in range(parents):
        for score in range(merged_width):
            merged[parent, score, NEGATIVE] = 0.0
            merged[parent, score, POSITIVE] = 0.0

    for cell in range(len(origin)):
        # Unsigned indexes spare numba its check for negative ones.
        target = np.uint64(origin[cell, PARENT])
        gain = pattern[origin[cell, LEVEL]] - least
        for score in range(width):
            new_score = np.uint64(score + gain)
            merged[target, new_score, NEGATIVE] += mass[cell, score, NEGATIVE]
            merged[target, new_score, POSITIVE] += mass[cell, score, POSITIVE]
    return merged_width
