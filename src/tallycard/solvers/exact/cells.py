"""Kernels for the AUC proof. A cell is a set of rows that give the same answers to some questions."""

import numpy as np

from tallycard.solvers.jit import helper, kernel, lean_kernel

BUCKETS = 64


@kernel
def split_cells(cell: np.ndarray, cells: int, codes: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Split the cells by one more question. Returns each row's new cell, and each new cell's (old cell, level)."""
    number = np.zeros(cells * size, dtype=np.int64)
    for row in range(len(cell)):
        number[np.uint64(cell[row] * size + codes[row])] = 1
    origin, count = np.empty((min(len(number), len(cell)), 2), dtype=np.int64), 0
    for key in range(len(number)):
        if number[key]:
            number[key], origin[count, 0], origin[count, 1] = count, key // size, key % size
            count += 1
    split = np.empty(len(cell), dtype=np.int64)
    for row in range(len(cell)):
        split[row] = number[np.uint64(cell[row] * size + codes[row])]
    return split, origin[:count]


@helper
def ranking_floor(mass: np.ndarray, cells: int, width: int, blocks: np.ndarray, buckets: np.ndarray) -> float:
    """A lower bound on 1 − AUC, from mass[cell, partial score, class].

    Cells may go in any order, but within one, a higher partial score must rank higher. The best such order
    pools neighbours whose positive rates run the wrong way, then sorts the pools by rate. Buckets of rates
    stand in for the sort, and each concedes the most that sorting inside it could gain.
    """
    for k in range(len(buckets)):
        buckets[k, 0], buckets[k, 1], buckets[k, 2], buckets[k, 3] = 0.0, 0.0, 1.0, 0.0
    for cell in range(cells):
        top = 0
        for score in range(width):
            negative, positive = mass[cell, score, 0], mass[cell, score, 1]
            if negative + positive > 0:
                while top and blocks[top - 1, 1] * negative >= positive * blocks[top - 1, 0]:
                    top -= 1
                    negative, positive = negative + blocks[top, 0], positive + blocks[top, 1]
                blocks[top, 0], blocks[top, 1] = negative, positive
                top += 1
        for block in range(top):
            negative, positive = blocks[block, 0], blocks[block, 1]
            rate = positive / (negative + positive)
            k = int(rate * (len(buckets) - 1))
            buckets[k, 0], buckets[k, 1] = buckets[k, 0] + negative, buckets[k, 1] + positive
            buckets[k, 2], buckets[k, 3] = min(buckets[k, 2], rate), max(buckets[k, 3], rate)
    loss, positives_below = 0.0, 0.0
    for k in range(len(buckets)):
        negative, positive, total = buckets[k, 0], buckets[k, 1], buckets[k, 0] + buckets[k, 1]
        loss += negative * (positives_below + positive / 2) - total * total * (buckets[k, 3] - buckets[k, 2]) / 8
        positives_below += positive
    return loss


@lean_kernel
def cell_floor(mass: np.ndarray, blocks: np.ndarray, buckets: np.ndarray) -> float:
    """`ranking_floor` before any question has points."""
    return ranking_floor(mass, mass.shape[0], mass.shape[1], blocks, buckets)


@helper
def misranked(mass: np.ndarray, width: int) -> float:
    """1 − AUC, once all rows are in one cell and their scores are final."""
    loss, positives_below = 0.0, 0.0
    for score in range(width):
        loss += mass[0, score, 0] * (positives_below + mass[0, score, 1] / 2)
        positives_below += mass[0, score, 1]
    return loss


@helper
def give_points(mass: np.ndarray, width: int, origin: np.ndarray, pattern: np.ndarray, merged: np.ndarray) -> int:
    """Add one question's points, and merge the cells that differed only by it. Returns the new range of scores."""
    least, most = pattern[0], pattern[0]
    for points in pattern:
        least, most = min(least, points), max(most, points)
    for cell in range(origin[len(origin) - 1, 0] + 1):
        for score in range(width + most - least):
            merged[cell, score, 0], merged[cell, score, 1] = 0.0, 0.0
    for cell in range(len(origin)):
        target, shift = np.uint64(origin[cell, 0]), pattern[origin[cell, 1]] - least
        for score in range(width):
            merged[target, np.uint64(score + shift), 0] += mass[cell, score, 0]
            merged[target, np.uint64(score + shift), 1] += mass[cell, score, 1]
    return width + most - least


@kernel
def best_for_set(
    masses: np.ndarray,
    origins: np.ndarray,
    origin_starts: np.ndarray,
    patterns: np.ndarray,
    prices: np.ndarray,
    pattern_ranges: np.ndarray,
    l1: float,
    max_lines: int,
    cutoff: float,
    stop: np.ndarray,
) -> tuple[float, np.ndarray, bool]:
    """The best card below `cutoff` that asks exactly one set of questions: (cost, patterns, whether finished).

    Depth d fixes question d. masses[d] is by the answers to questions d and later, and by partial score.
    """
    count = len(pattern_ranges)
    blocks, buckets = np.empty((masses.shape[2], 2)), np.empty((BUCKETS, 4))
    chosen, best = np.zeros(count, dtype=np.int64), np.zeros(count, dtype=np.int64)
    width, size, lines = np.zeros(count + 1, np.int64), np.zeros(count + 1, np.int64), np.zeros(count + 1, np.int64)
    depth, cost, width[0], chosen[0] = 0, np.inf, 1, pattern_ranges[0, 0] - 1
    while depth >= 0 and not stop[0]:
        chosen[depth] += 1
        pick, left = chosen[depth], count - depth - 1
        if pick == pattern_ranges[depth, 1]:
            depth -= 1
            continue
        size[depth + 1], lines[depth + 1] = size[depth] + prices[pick, 0], lines[depth] + prices[pick, 1]
        penalty = l1 * (size[depth + 1] + left)  # Every question still to come needs a point and a line.
        if penalty >= cutoff or lines[depth + 1] + left > max_lines:
            continue
        origin, merged = origins[origin_starts[depth] : origin_starts[depth + 1]], masses[depth + 1]
        width[depth + 1] = give_points(masses[depth], width[depth], origin, patterns[pick], merged)
        if left:
            cells = origin_starts[depth + 2] - origin_starts[depth + 1]
            if ranking_floor(merged, cells, width[depth + 1], blocks, buckets) + penalty < cutoff:
                depth += 1
                chosen[depth] = pattern_ranges[depth, 0] - 1
        else:
            total = misranked(merged, width[count]) + penalty
            if total < cutoff:
                cost, cutoff = total, total - 1e-12
                for d in range(count):
                    best[d] = chosen[d]
    return cost, best, depth < 0
