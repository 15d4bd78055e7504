"""The pairwise hinge and its tangents at real-valued points, without building pairs."""

import numpy as np

from tallycard.solvers.jit import kernel
from tallycard.solvers.rows import Rows


@kernel
def real_scores(levels: np.ndarray, positive: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Scores with the negatives raised by the margin, so that a pair loses exactly when it is out of order."""
    scores = np.empty(len(positive))
    for row in range(len(positive)):
        total = 0.0 if positive[row] else 1.0
        for q in range(levels.shape[1]):
            total += points[levels[row, q]]
        scores[row] = total
    return scores


@kernel
def hinge_tangent(
    levels: np.ndarray, positive: np.ndarray, weight: np.ndarray, scores: np.ndarray, order: np.ndarray, size: int
) -> tuple[float, np.ndarray]:
    """The sum of (negative's score − positive's score + 1) over the pairs now out of order, as (constant, slope).

    Any fixed set of pairs gives a plane below the hinge, and this set touches it here. Ties count half.
    """
    slope = np.zeros(size)
    constant, positives_below, negatives_below, first = 0.0, 0.0, 0.0, 0
    while first < len(order):
        end, tied_positive, tied_negative = first, 0.0, 0.0
        while end < len(order) and scores[order[end]] == scores[order[first]]:
            row = order[end]
            tied_positive += weight[row] * positive[row]
            tied_negative += weight[row] * (1 - positive[row])
            end += 1
        outranked = positives_below + tied_positive / 2
        outranking = 1 - negatives_below - tied_negative / 2
        constant += tied_negative * outranked
        for i in range(first, end):
            row = order[i]
            pull = weight[row] * (-outranking if positive[row] else outranked)
            for q in range(levels.shape[1]):
                slope[levels[row, q]] += pull
        positives_below += tied_positive
        negatives_below += tied_negative
        first = end
    return constant, slope


def tangent(rows: Rows, points: np.ndarray) -> tuple[float, np.ndarray]:
    """(c, g) such that hinge(w) ≥ c + g·w everywhere, with equality at `points`."""
    scores = real_scores(rows.levels, rows.positive, points)
    return hinge_tangent(rows.levels, rows.positive, rows.weight, scores, scores.argsort(), len(points))
