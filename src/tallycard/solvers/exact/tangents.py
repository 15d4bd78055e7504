"""The pairwise hinge and its tangents at real-valued points, without building pairs."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from tallycard.solvers.jit import helper, kernel
from tallycard.solvers.rows import MergedRows

# Scores are put on a grid this fine, so that a radix sort can order them and ties are exact.
_GRID = 2**20


class Hinge(NamedTuple):
    """Rows, and the room that a tangent needs."""

    levels: np.ndarray
    positive: np.ndarray
    weight: np.ndarray
    keys: np.ndarray  # Two buffers of (score << 32 | row).
    counts: np.ndarray
    gridded: np.ndarray

    @classmethod
    def of(cls, rows: MergedRows) -> "Hinge":
        room = np.empty((2, len(rows.count)), np.int64), np.empty(257, np.int64), np.empty(rows.starts[-1], np.int64)
        return cls(rows.levels, rows.positive, rows.weight, *room)


@helper
def score_keys(hinge: Hinge, points: np.ndarray) -> int:
    """Fill keys[0] with scores, the negatives' raised by the margin. Returns the largest key.

    A pair then has a loss exactly when it is out of order.
    """
    levels, keys = hinge.levels, hinge.keys
    for level in range(len(points)):
        hinge.gridded[level] = int(np.floor(points[level] * _GRID + 0.5))
    least, most = 2**62, -(2**62)
    for row in range(len(levels)):
        score = 0 if hinge.positive[row] else _GRID
        for q in range(levels.shape[1]):
            score += hinge.gridded[levels[row, q]]
        keys[0, row], least, most = score, min(least, score), max(most, score)
    coarser = 0
    while (most - least) >> coarser >= 2**31:
        coarser += 1
    for row in range(len(levels)):
        keys[0, row] = (keys[0, row] - least) >> coarser << 32 | row
    return (most - least) >> coarser << 32


@helper
def sort_keys(keys: np.ndarray, counts: np.ndarray, largest: int) -> int:
    """Radix sort of keys[0] by their upper halves. Returns which of the two buffers holds the result."""
    source = 0
    for shift in range(32, 64, 8):
        if largest >> shift == 0:
            break
        for digit in range(257):
            counts[digit] = 0
        for i in range(keys.shape[1]):
            counts[np.uint64((keys[source, i] >> shift & 255) + 1)] += 1
        for digit in range(256):
            counts[digit + 1] += counts[digit]
        for i in range(keys.shape[1]):
            bucket = np.uint64(keys[source, i] >> shift & 255)
            keys[1 - source, np.uint64(counts[bucket])] = keys[source, i]
            counts[bucket] += 1
        source = 1 - source
    return source


@helper
def fill_tangent(hinge: Hinge, points: np.ndarray, slope: np.ndarray) -> float:
    """Fill in g and return c, such that hinge(w) ≥ c + g·w everywhere, with equality at `points`.

    The plane is the sum of (negative's score − positive's score + 1) over the pairs now out of order, with
    ties counted half. Any fixed set of pairs gives a plane below the hinge, so the grid costs no validity.
    """
    levels, positive, weight = hinge.levels, hinge.positive, hinge.weight
    keys = hinge.keys[sort_keys(hinge.keys, hinge.counts, score_keys(hinge, points))]
    for level in range(len(slope)):
        slope[level] = 0.0
    constant, positives_below, negatives_below, first = 0.0, 0.0, 0.0, 0
    while first < len(keys):
        end, tied_positive, tied = first, 0.0, 0.0
        while end < len(keys) and keys[end] >> 32 == keys[first] >> 32:
            row = np.uint64(keys[end] & 0xFFFFFFFF)
            tied_positive, tied, end = tied_positive + weight[row] * positive[row], tied + weight[row], end + 1
        outranked = positives_below + tied_positive / 2
        outranking = 1 - negatives_below - (tied - tied_positive) / 2
        constant += (tied - tied_positive) * outranked
        for i in range(first, end):
            row = np.uint64(keys[i] & 0xFFFFFFFF)
            pull = weight[row] * (outranked - positive[row] * (outranked + outranking))
            for q in range(levels.shape[1]):
                slope[levels[row, q]] += pull
        positives_below, negatives_below, first = (
            positives_below + tied_positive,
            negatives_below + tied - tied_positive,
            end,
        )
    return constant


@kernel
def tangent(hinge: Hinge, points: np.ndarray) -> tuple[float, np.ndarray]:
    slope = np.empty(len(points))
    return fill_tangent(hinge, points, slope), slope


def hinge_tangents(rows: MergedRows) -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
    return partial(tangent, Hinge.of(rows))
