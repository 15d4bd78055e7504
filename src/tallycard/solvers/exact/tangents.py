"""The tangent planes of the pairwise hinge at real-valued points, found by sorting the rows and without listing pairs.

Each row gets a sort key, with its score in the upper bits and its number in the lower ones. Indexes in the hot loops
are unsigned, which spares numba its check for negative ones.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from tallycard.solvers.jit import helper, kernel
from tallycard.solvers.rows import MergedRows

# Scores are counted in this many parts of a point, so that a radix sort can order them and ties are exact. A part is
# about a millionth, and scores that span 2,000 points still fit in a key.
_PARTS_PER_POINT = 2**20

_KEY_BITS = 64
_ROW_BITS = 32
_ROW_MASK = 2**_ROW_BITS - 1
_SCORE_LIMIT = 2 ** (_KEY_BITS - _ROW_BITS - 1)  # The sign bit stays clear.
_BEYOND_ANY_SCORE = 2**62

# The radix sort takes a byte at a time, as is usual.
_DIGIT_BITS = 8
_DIGITS = 2**_DIGIT_BITS
_DIGIT_MASK = _DIGITS - 1


class HingeRows(NamedTuple):
    """The arrays of `MergedRows` that a tangent needs, and its scratch space. Each thread needs its own."""

    levels: np.ndarray
    positive: np.ndarray
    weight: np.ndarray
    keys: np.ndarray  # Two buffers of sort keys. Each pass of the sort reads one and writes the other.
    digit_starts: np.ndarray
    parts: np.ndarray  # Each level's points, in parts.

    @classmethod
    def of(cls, rows: MergedRows) -> "HingeRows":
        return cls(
            levels=rows.levels,
            positive=rows.positive,
            weight=rows.weight,
            keys=np.empty((2, len(rows.count)), np.int64),
            digit_starts=np.empty(_DIGITS + 1, np.int64),
            parts=np.empty(rows.starts[-1], np.int64),
        )


@helper
def _fill_keys(rows: HingeRows, points: np.ndarray) -> int:
    """Fill the first buffer with each row's sort key, and return the largest, less its row number.

    The negatives are raised by the hinge's margin of one point. A pair then has a loss exactly when it is out of order.
    """
    levels = rows.levels
    keys = rows.keys[0]
    for level in range(len(points)):
        rows.parts[level] = int(np.floor(points[level] * _PARTS_PER_POINT + 0.5))

    least = _BEYOND_ANY_SCORE
    most = -_BEYOND_ANY_SCORE
    for row in range(len(levels)):
        score = 0 if rows.positive[row] else _PARTS_PER_POINT
        for q in range(levels.shape[1]):
            score += rows.parts[levels[row, q]]
        keys[row] = score
        least = min(least, score)
        most = max(most, score)

    # Scores that span too much for a key lose their last bits.
    lost_bits = 0
    while ((most - least) >> lost_bits) >= _SCORE_LIMIT:
        lost_bits += 1
    for row in range(len(levels)):
        score = (keys[row] - least) >> lost_bits
        keys[row] = (score << _ROW_BITS) | row
    return ((most - least) >> lost_bits) << _ROW_BITS


@helper
def sort_keys(keys: np.ndarray, digit_starts: np.ndarray, largest: int) -> int:
    """Sort the keys in the first buffer by score, and return which of the two buffers holds the result."""
    source = 0
    for shift in range(_ROW_BITS, _KEY_BITS, _DIGIT_BITS):
        if (largest >> shift) == 0:
            break
        target = 1 - source

        # Count the keys with each digit, one place late, so that the running sums are where each digit starts.
        for digit in range(_DIGITS + 1):
            digit_starts[digit] = 0
        for i in range(keys.shape[1]):
            digit = (keys[source, i] >> shift) & _DIGIT_MASK
            digit_starts[np.uint64(digit + 1)] += 1
        for digit in range(_DIGITS):
            digit_starts[digit + 1] += digit_starts[digit]

        for i in range(keys.shape[1]):
            key = keys[source, i]
            bucket = np.uint64((key >> shift) & _DIGIT_MASK)
            keys[target, np.uint64(digit_starts[bucket])] = key
            digit_starts[bucket] += 1
        source = target
    return source


@helper
def fill_tangent(rows: HingeRows, points: np.ndarray, slope: np.ndarray) -> float:
    """Fill `slope` and return a constant, such that hinge(w) ≥ constant + slope·w for all w, with equality at `points`.

    The plane is the sum of (negative's score − positive's score + 1) over the pairs that are out of order at `points`,
    with ties counted half. Any fixed set of pairs gives a plane below the hinge, so rounded scores cost no validity.
    """
    levels = rows.levels
    positive = rows.positive
    weight = rows.weight
    largest = _fill_keys(rows, points)
    keys = rows.keys[sort_keys(rows.keys, rows.digit_starts, largest)]

    for level in range(len(slope)):
        slope[level] = 0.0
    constant = 0.0
    positives_below = 0.0
    negatives_below = 0.0
    first = 0
    while first < len(keys):
        # The rows from `first` up to `end` have the same score.
        end = first
        tied = 0.0
        tied_positives = 0.0
        while end < len(keys) and (keys[end] >> _ROW_BITS) == (keys[first] >> _ROW_BITS):
            row = np.uint64(keys[end] & _ROW_MASK)
            tied_positives += weight[row] * positive[row]
            tied += weight[row]
            end += 1
        tied_negatives = tied - tied_positives

        # The weight of the other class with which a row of this score is out of order.
        against_negative = positives_below + tied_positives / 2
        against_positive = 1 - negatives_below - tied_negatives / 2
        constant += tied_negatives * against_negative
        for i in range(first, end):
            row = np.uint64(keys[i] & _ROW_MASK)
            # A negative gets +against_negative and a positive -against_positive, with no branch to mispredict.
            row_slope = weight[row] * (against_negative - positive[row] * (against_negative + against_positive))
            for q in range(levels.shape[1]):
                slope[levels[row, q]] += row_slope

        positives_below += tied_positives
        negatives_below = negatives_below + tied - tied_positives
        first = end
    return constant


@kernel
def tangent(rows: HingeRows, points: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the constant and the slope of the hinge's tangent at these points."""
    slope = np.empty(len(points))
    constant = fill_tangent(rows, points, slope)
    return constant, slope


def hinge_tangents(rows: MergedRows) -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
    """Return a function from points to the constant and the slope of the hinge's tangent there."""
    return partial(tangent, HingeRows.of(rows))
