"""Local search for the pattern of a question that has too many to list. It is compiled into the pricing kernel.

The levels are put in an order, and a move adds the same step to a run of neighbours in it. Running sums price all the
runs at once.
"""

import numpy as np

from tallycard.solvers.jit import helper
from tallycard.solvers.search.limits import TIE_MARGIN, PatternLimits, best_shift
from tallycard.solvers.search.tables import PairTable, pair_loss

# The search tries at most this many steps for each level of the question. A round guess.
_TRIES_PER_LEVEL = 20

# After a step has failed both ways, it grows by 1 and by this fraction of itself, so that a wide range of points is
# crossed in few tries. A round guess.
_STEP_GROWTH = 0.25

# Keeps the quotient finite for a level with no rows. Any number far below a real share would do.
_EMPTY_SHARE = 1e-12

_NO_RUN = -1


@helper
def _mutual_loss(table: PairTable, a: int, b: int, difference: int) -> float:
    """Return the loss of all pairs with one row in each of two levels, if a gets `difference` more points than b."""
    return pair_loss(table, a, b, difference) + pair_loss(table, b, a, -difference)


@helper
def fill_level_order(table: PairTable, limits: PatternLimits, order: np.ndarray, slopes: np.ndarray) -> None:
    """Fill `order` with the scale's levels as they stand, then the others by how much a point would help their rows.

    `slopes` is scratch space with an entry for each level.
    """
    size = len(table.losses)
    for level in range(limits.ordered):
        order[level] = level
    for level in range(limits.ordered, size):
        slope = 0.0
        for other in range(size):
            slope -= _mutual_loss(table, level, other, -1)
            slope += _mutual_loss(table, level, other, 1)
        slopes[level] = slope / (limits.share[level] + _EMPTY_SHARE)

        # An insertion sort, which needs no memory.
        place = level
        while place > limits.ordered and slopes[order[place - 1]] > slopes[level]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = level


@helper
def fill_run_changes(table: PairTable, pattern: np.ndarray, order: np.ndarray, step: int, changes: np.ndarray) -> None:
    """Set changes[i, j], for i ≤ j, to the change in loss if the levels from order[i] to order[j] gain `step` points.

    Differences beyond the table are clipped. No run that needs one is within the limit on points.
    """
    size = len(table.losses)
    # First, [i, j] is the change between two levels if only the first of them moves, and [i, i] is the sum of those.
    for i in range(size):
        moved = order[i]
        alone = 0.0
        for j in range(size):
            if j != i:
                other = order[j]
                before = pattern[moved] - pattern[other]
                after = min(table.reach, max(-table.reach, before + step))
                changes[i, j] = _mutual_loss(table, moved, other, after) - _mutual_loss(table, moved, other, before)
                alone += changes[i, j]
        changes[i, i] = alone

    # Then a run is the two runs that are one shorter, less their overlap. Its two ends move together, so the changes
    # between them drop out.
    for i in range(size - 2, -1, -1):
        for j in range(i + 1, size):
            overlap = changes[i + 1, j - 1] if j > i + 1 else 0.0
            changes[i, j] = changes[i, j - 1] + changes[i + 1, j] - overlap - changes[i, j] - changes[j, i]


@helper
def move_run(pattern: np.ndarray, order: np.ndarray, first: int, last: int, step: int) -> None:
    """Add `step` to the points of the levels from order[first] to order[last]."""
    for place in range(first, last + 1):
        pattern[order[place]] += step


@helper
def _best_run(
    pattern: np.ndarray, order: np.ndarray, step: int, changes: np.ndarray, limits: PatternLimits
) -> tuple[int, int]:
    """Return the first and last place of the run that lowers the cost most by gaining `step`, or `_NO_RUN` twice."""
    # Costs here leave out the present loss, which all of them share.
    cost_to_beat = best_shift(pattern, limits).penalty - TIE_MARGIN
    best = (_NO_RUN, _NO_RUN)
    for first in range(len(pattern)):
        for last in range(first, len(pattern)):
            if changes[first, last] < cost_to_beat:
                move_run(pattern, order, first, last, step)
                cost = changes[first, last] + best_shift(pattern, limits).penalty
                move_run(pattern, order, first, last, -step)
                if cost < cost_to_beat:
                    cost_to_beat = cost - TIE_MARGIN
                    best = (first, last)
    return best


@helper
def improve_pattern(
    table: PairTable, pattern: np.ndarray, limits: PatternLimits, order: np.ndarray, changes: np.ndarray
) -> tuple[float, int]:
    """Improve the pattern in place until no run can move, and return its penalty and lines.

    The penalty is infinite if no allowed pattern was found. `order` (levels) and `changes` (levels × levels) are
    scratch space.
    """
    size = len(pattern)
    if best_shift(pattern, limits).penalty == np.inf:
        for level in range(size):
            pattern[level] = 0
    fill_level_order(table, limits, order, changes[0])

    # Steps go 1, -1, 2, -2 and so on, and back to the smallest after any gain.
    step = 1
    opposite_has_failed = False
    for _ in range(_TRIES_PER_LEVEL * size):
        fill_run_changes(table, pattern, order, step, changes)
        first, last = _best_run(pattern, order, step, changes, limits)
        if first != _NO_RUN:
            move_run(pattern, order, first, last, step)
            step = -1 if step > 0 else 1
            opposite_has_failed = False
        elif opposite_has_failed:
            step = abs(step) + 1 + int(abs(step) * _STEP_GROWTH)
            opposite_has_failed = False
            if step > table.reach:
                break
        else:
            step = -step
            opposite_has_failed = True

    shift = best_shift(pattern, limits)
    for level in range(size):
        pattern[level] += shift.points
    return shift.penalty, shift.lines
