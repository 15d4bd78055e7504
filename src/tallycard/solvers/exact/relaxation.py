"""The relaxation at one node: minimise loss + l1·Σ(w⁺ + w⁻), where tangents hold the loss up.

The variables are w⁺ of each level, w⁻ of each level, and the loss. The first rows are slots for tangents.
"""

import numpy as np

from tallycard.solvers.exact.simplex import Tableau, express_row, optimise, settle
from tallycard.solvers.exact.tangents import Hinge, fill_tangent
from tallycard.solvers.jit import helper, lean_kernel

_FEWEST_CUTS, _MOST_CUTS = 4, 300


def empty_relaxation(size: int, l1: float, questions: int, most_loss: float) -> Tableau:
    count = 2 * size + 1
    cost = np.append(np.full(2 * size, l1), 1.0)
    lower = np.append(np.zeros(count), np.full(questions, -np.inf))
    upper = np.concatenate([np.zeros(2 * size), [most_loss], np.full(questions, np.inf)])
    basic, blank = np.arange(count, count + questions), np.zeros((questions, count))
    return Tableau(
        cost,
        blank,
        lower,
        upper,
        np.zeros(count + questions),
        basic,
        np.arange(count),
        blank.copy(),
        cost.copy(),
        cost.copy(),
    )


def narrowed(lp: Tableau, lower: np.ndarray, upper: np.ndarray, more: list[tuple[np.ndarray, float, float]]) -> Tableau:
    """A copy with these bounds on the points, and more rows as (row, floor, ceiling). `cut` finishes those."""
    count, old = len(lp.cost), len(lp.rows)
    rows, floors, ceilings = zip(*more, strict=True) if more else ((), (), ())
    low = np.concatenate([lower.clip(0), (-upper).clip(0), lp.lower[count - 1 :], floors])
    high = np.concatenate([upper.clip(0), (-lower).clip(0), lp.upper[count - 1 :], ceilings])
    kept = (low[lp.nonbasic] != 0) | (high[lp.nonbasic] != 0) | (lp.nonbasic >= count)
    table = np.zeros((old + len(more), kept.sum()))
    lp.table.compress(kept, axis=1, out=table[:old])
    value = np.concatenate([lp.value, np.zeros(len(more))])
    value[lp.nonbasic[~kept]] = 0
    basic = np.concatenate([lp.basic, np.arange(count + old, count + len(table))])
    return Tableau(
        lp.cost,
        np.vstack([lp.rows, *rows]),
        low,
        high,
        value,
        basic,
        lp.nonbasic[kept],
        table,
        lp.reduced[kept],
        lp.work.copy(),
    )


@helper
def add_tangent(lp: Tableau, questions: int, constant: float, slope: np.ndarray) -> bool:
    """Put the tangent in place of the slackest one. False if every slot is binding."""
    count, size = len(lp.cost), len(slope)
    place, most = -1, -np.inf
    for i in range(len(lp.basic)):
        v = lp.basic[i]
        if count <= v < count + questions and lp.value[v] - lp.lower[v] > most:
            place, most = i, lp.value[v] - lp.lower[v]
    if place >= 0:
        row = lp.rows[lp.basic[place] - count]
        for level in range(size):
            row[level], row[size + level] = -slope[level], slope[level]
        row[2 * size], lp.lower[lp.basic[place]] = 1.0, constant
        express_row(lp, place)
    return place >= 0


@helper
def relaxed_penalty(points: np.ndarray, starts: np.ndarray, least: np.ndarray) -> float:
    """|w|₁, with each question counted as at least `least`."""
    total = 0.0
    for q in range(len(least)):
        size = 0.0
        for level in range(starts[q], starts[q + 1]):
            size += abs(points[level])
        total += max(size, least[q])
    return total


@lean_kernel
def cut(
    lp: Tableau,
    questions: int,
    new_rows: int,
    hinge: Hinge,
    starts: np.ndarray,
    least: np.ndarray,
    vectors: np.ndarray,
    cutoff: float,
    stop: np.ndarray,
) -> tuple[float, bool]:
    """Add tangents until the bound reaches `cutoff`, or a point shows that it never will.

    vectors[0] is the centre, the best point so far, and the other two are room. Tangents taken between the
    centre and the LP's point converge much faster than those at the LP's point alone.
    Returns the bound, and whether the LP is still sound.
    """
    centre, trial, slope = vectors[0], vectors[1], vectors[2]
    size, bound, best = len(centre), -np.inf, np.inf
    for place in range(len(lp.rows) - new_rows, len(lp.rows)):
        express_row(lp, place)
    settle(lp)
    for round_number in range(_MOST_CUTS):
        lp_bound, sound = optimise(lp)
        bound = max(bound, lp_bound)
        if bound >= cutoff or not sound or stop[0] or (best < cutoff and round_number >= _FEWEST_CUTS):
            return bound, sound
        reach = 0.0 if round_number == 0 else 1.0 if round_number % 10 == 0 else 0.3
        for level in range(size):
            trial[level] = centre[level] + reach * (lp.value[level] - lp.value[size + level] - centre[level])
        constant = fill_tangent(hinge, trial, slope)
        cost = constant + lp.cost[0] * relaxed_penalty(trial, starts, least)
        for level in range(size):
            cost += slope[level] * trial[level]
        if cost < best:
            best = cost
            for level in range(size):
                centre[level] = trial[level]
        if not add_tangent(lp, questions, constant, slope):
            break
    return bound, True
