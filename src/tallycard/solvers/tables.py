"""Kernels that turn rows into small tables, from which any pattern of one question is priced."""

import numpy as np

from tallycard.solvers.jit import inner_kernel, kernel

HINGE = 0  # As a ramp width: the paper's loss. Width 1 is 1 − AUC, and wider ramps smooth it.


@kernel
def score_histograms(
    levels: np.ndarray, positive: np.ndarray, weight: np.ndarray, starts: np.ndarray, points: np.ndarray
) -> np.ndarray:
    """Weight by (level, class, total score), with the least possible total at index 0."""
    asked = np.empty(len(starts) - 1, dtype=np.uint64)
    raised = np.empty(len(points), dtype=np.uint64)
    count, width = 0, 1
    for q in range(len(starts) - 1):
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
        for q in range(levels.shape[1]):
            flat[levels[row, q] * stride + place] += mass
    return flat.reshape(len(points), 2, width)


@inner_kernel
def fill_exposure(negatives: np.ndarray, ramp: int, reach: int, exposure: np.ndarray) -> None:
    """exposure[u + reach] = the loss of one positive with score u against these negatives."""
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
            exposure[u + reach] = loss


@kernel
def pair_table(histograms: np.ndarray, ramp: int, reach: int) -> np.ndarray:
    """table[a, b, d + reach] = the loss of positives at level a against negatives at b, if a gets d more points."""
    size, _, width = histograms.shape
    exposure = np.empty((size, width + 2 * reach))
    for b in range(size):
        fill_exposure(histograms[b, 0], ramp, reach, exposure[b])
    # Laid out by (score, level), the differences and levels that one score meets are one contiguous run.
    by_score = np.empty((width + 2 * reach) * size)
    for u in range(width + 2 * reach):
        for b in range(size):
            by_score[u * size + b] = exposure[b, u]
    run = (2 * reach + 1) * size
    table = np.zeros((size, run))
    for a in range(size):
        out = table[a]
        for score in range(width):
            mass = histograms[a, 1, score]
            if mass > 0:
                met = by_score[score * size : score * size + run]
                for i in range(run):
                    out[i] += mass * met[i]
    return table.reshape(size, 2 * reach + 1, size).transpose(0, 2, 1)


@inner_kernel
def pattern_loss(table: np.ndarray, pattern: np.ndarray) -> float:
    size, reach = table.shape[0], table.shape[2] // 2
    loss = 0.0
    for a in range(size):
        for b in range(size):
            loss += table[a, b, np.uint64(pattern[a] - pattern[b] + reach)]
    return loss
