"""Kernels that turn rows into small tables, from which any pattern of one question is priced."""

import numpy as np

from tallycard.objectives import HINGE
from tallycard.solvers.jit import helper, kernel


@kernel
def score_histograms(
    levels: np.ndarray,
    positive: np.ndarray,
    weight: np.ndarray,
    starts: np.ndarray,
    points: np.ndarray,
    wanted: np.ndarray,
) -> np.ndarray:
    """Weight by (level, class, total score), with the least possible total at index 0.

    Only the wanted questions are counted, and the first, which gives the loss as it is.
    """
    asked, counted = np.empty(len(starts), np.uint64), np.empty(len(starts), np.uint64)
    raised = np.empty(len(points), np.uint64)
    count, width, columns = 0, 1, 0
    for q in range(len(starts) - 1):
        if wanted[q] or q == 0:
            counted[columns] = q
            columns += 1
        least, most = points[starts[q]], points[starts[q]]
        for level in range(starts[q], starts[q + 1]):
            least, most = min(least, points[level]), max(most, points[level])
        for level in range(starts[q], starts[q + 1]):
            raised[level] = points[level] - least
        if most > least:
            asked[count] = q
            count += 1
            width += most - least
    # Unsigned indexes spare numba its check for negative ones.
    flat = np.zeros(len(points) * 2 * width)
    stride = np.uint64(2 * width)
    for row in range(len(weight)):
        place = np.uint64(width * positive[row])
        for k in range(count):
            place += raised[levels[row, asked[k]]]
        mass = weight[row]
        for k in range(columns):
            flat[levels[row, counted[k]] * stride + place] += mass
    return flat.reshape(len(points), 2, width)


@helper
def fill_exposure(negatives: np.ndarray, ramp: int, reach: int, exposure: np.ndarray, level: int, size: int) -> None:
    """exposure[(u + reach)·size + level] = the loss of one positive with score u against these negatives."""
    width = len(negatives)
    loss, above = 0.0, 0.0
    for u in range(width + reach - 1 + ramp, -reach - 1, -1):
        if ramp == HINGE:
            above += negatives[u] if 0 <= u < width else 0.0
            loss += above
        else:
            # `above` is the weight that the ramp's slope passes over between u + 1 and u.
            above += negatives[u - ramp + 1] if 0 <= u - ramp + 1 < width else 0.0
            above -= negatives[u + ramp + 1] if 0 <= u + ramp + 1 < width else 0.0
            loss += above / (2 * ramp)
        if u < width + reach:
            exposure[(u + reach) * size + level] = loss


@helper
def fill_pair_table(histograms: np.ndarray, ramp: int, exposure: np.ndarray, table: np.ndarray) -> None:
    """table[a, (reach + d)·size + b] = the loss of positives at level a against negatives at b, if a gets d more.

    In this layout, everything that one score of one level meets is a contiguous run of `exposure`.
    """
    size, width, run = histograms.shape[0], histograms.shape[2], table.shape[1]
    for b in range(size):
        fill_exposure(histograms[b, 0], ramp, run // size // 2, exposure, b, size)
    for a in range(size):
        out = table[a]
        for i in range(run):
            out[i] = 0.0
        for score in range(width):
            mass, met = histograms[a, 1, score], exposure[score * size :]
            if mass > 0:
                for i in range(run):
                    out[i] += mass * met[i]


@helper
def pair_loss(table: np.ndarray, a: int, b: int, middle: int, difference: int) -> float:
    """`middle` is where the differences of zero start: reach × size."""
    return table[np.uint64(a), np.uint64(middle + difference * len(table) + b)]


@helper
def pattern_loss(table: np.ndarray, pattern: np.ndarray) -> float:
    loss, middle = 0.0, (table.shape[1] - len(table)) // 2
    for a in range(len(table)):
        for b in range(len(table)):
            loss += pair_loss(table, a, b, middle, pattern[a] - pattern[b])
    return loss
