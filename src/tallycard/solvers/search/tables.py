"""Kernels that turn rows into small tables, from which any pattern of one question is priced.

Indexes in the hot loops are unsigned, which spares numba its check for negative ones.
"""

from typing import NamedTuple

import numpy as np

from tallycard.objectives import HINGE
from tallycard.solvers.jit import helper, kernel

# The places on a histogram's class axis.
NEGATIVE = 0
POSITIVE = 1


class PairTable(NamedTuple):
    """The loss between each two levels of one question, for every difference in their points.

    Read it with `pair_loss`. Row a holds the positives of level a, and column (reach + d) × levels + b holds the
    negatives of level b when a gets d more points than b.
    """

    losses: np.ndarray
    reach: int  # The largest difference in the table.


@kernel
def score_histograms(
    levels: np.ndarray,
    positive: np.ndarray,
    weight: np.ndarray,
    starts: np.ndarray,
    points: np.ndarray,
    wanted: np.ndarray,
) -> np.ndarray:
    """Return the rows' weight by (level, class, total score), with the least possible total at index 0.

    The first four arrays are those of `MergedRows`. Only the levels of the wanted questions are counted, and those of
    the first question, from which the loss of the card as it stands is read.
    """
    counted = np.empty(len(wanted), np.uint64)
    n_counted = 0
    for q in range(len(wanted)):
        if wanted[q] or q == 0:
            counted[n_counted] = q
            n_counted += 1

    # Each question's points are shifted to start at 0, so that a total is an index.
    shifted = np.empty(len(points), np.uint64)
    asked = np.empty(len(wanted), np.uint64)
    n_asked = 0
    width = 1
    for q in range(len(wanted)):
        least = most = points[starts[q]]
        for level in range(starts[q], starts[q + 1]):
            least = min(least, points[level])
            most = max(most, points[level])
        for level in range(starts[q], starts[q + 1]):
            shifted[level] = points[level] - least
        if most > least:
            asked[n_asked] = q
            n_asked += 1
            width += most - least

    histograms = np.zeros(len(points) * 2 * width)
    level_stride = np.uint64(2 * width)
    for row in range(len(weight)):
        class_and_total = np.uint64(width * positive[row])
        for k in range(n_asked):
            class_and_total += shifted[levels[row, asked[k]]]
        row_weight = weight[row]
        for k in range(n_counted):
            histograms[levels[row, counted[k]] * level_stride + class_and_total] += row_weight
    return histograms.reshape(len(points), 2, width)


@helper
def _weight_at(histogram: np.ndarray, score: int) -> float:
    """Return the weight with this score, which may lie outside the histogram."""
    return histogram[score] if 0 <= score < len(histogram) else 0.0


@helper
def _fill_exposure(histograms: np.ndarray, ramp: int, reach: int, exposure: np.ndarray) -> None:
    """Set exposure[(reach + score) × levels + b] to the loss of one positive with that score against level b."""
    size, _, width = histograms.shape
    for b in range(size):
        negatives = histograms[b, NEGATIVE]
        # Start above every negative, where there is no loss, and lower the positive one point at a time.
        loss = 0.0
        on_slope = 0.0  # The weight of the negatives against which that point adds to the loss.
        for score in range(width + reach - 1 + ramp, -reach - 1, -1):
            if ramp == HINGE:
                on_slope += _weight_at(negatives, score)
                loss += on_slope
            else:
                on_slope += _weight_at(negatives, score - ramp + 1)
                on_slope -= _weight_at(negatives, score + ramp + 1)
                loss += on_slope / (2 * ramp)
            if score < width + reach:
                exposure[(reach + score) * size + b] = loss


@helper
def fill_pair_table(table: PairTable, histograms: np.ndarray, ramp: int, exposure: np.ndarray) -> None:
    """Fill the table from the histograms of one question's levels.

    `exposure` is scratch space for (scores + 2 × reach) × levels numbers. It is laid out as the table's rows are, so
    all that the positives with one score add to a row is one contiguous stretch of it.
    """
    size, _, width = histograms.shape
    _fill_exposure(histograms, ramp, table.reach, exposure)
    for a in range(size):
        losses = table.losses[a]
        for column in range(len(losses)):
            losses[column] = 0.0
        for score in range(width):
            positives = histograms[a, POSITIVE, score]
            loss_of_one = exposure[score * size :]
            if positives > 0:
                for column in range(len(losses)):
                    losses[column] += positives * loss_of_one[column]


@helper
def pair_loss(table: PairTable, a: int, b: int, difference: int) -> float:
    """Return the loss of level a's positives against level b's negatives, if a gets `difference` more points."""
    column = (table.reach + difference) * len(table.losses) + b
    return table.losses[np.uint64(a), np.uint64(column)]


@helper
def pattern_loss(table: PairTable, pattern: np.ndarray) -> float:
    """Return the loss of the whole card if the table's question takes this pattern."""
    size = len(table.losses)
    loss = 0.0
    for a in range(size):
        for b in range(size):
            loss += pair_loss(table, a, b, pattern[a] - pattern[b])
    return loss
