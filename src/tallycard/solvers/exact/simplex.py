"""A dense dual simplex for the small linear programs of the bAUC proof.

A proof solves tens of thousands of programs that differ by one row. Each takes a few pivots on a tableau
that fits in the processor's cache, which is far less work than one call into a general LP library.
Nothing here has to be trusted: `safe_bound` works from the original rows and holds for any duals.
"""

from typing import NamedTuple

import numpy as np

from tallycard.solvers.jit import helper

_FEASIBLE, _PIVOT, _HARRIS = 1e-10, 1e-9, 1e-12
_MOST_PIVOTS = 500


class Tableau(NamedTuple):
    """Minimise cost·x within bounds. Variable len(cost) + k is the value of rows[k]·x, with bounds of its own."""

    cost: np.ndarray
    rows: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    value: np.ndarray
    basic: np.ndarray
    nonbasic: np.ndarray  # Entries of x that are fixed at zero may be left out.
    table: np.ndarray  # basic = table · nonbasic
    reduced: np.ndarray  # objective = reduced · nonbasic
    work: np.ndarray  # One entry per entry of `cost`.


@helper
def express_row(lp: Tableau, place: int) -> None:
    """Write the row whose variable is basic at `place` in terms of the nonbasic variables."""
    count, table = len(lp.cost), lp.table
    row, out = lp.rows[lp.basic[place] - count], table[place]
    for j in range(len(out)):
        out[j] = row[lp.nonbasic[j]] if lp.nonbasic[j] < count else 0.0
    for i in range(len(table)):
        if lp.basic[i] < count and row[lp.basic[i]] != 0:
            factor, source = row[lp.basic[i]], table[i]
            for j in range(len(out)):
                out[j] += factor * source[j]
    total = 0.0
    for j in range(count):
        total += row[j] * lp.value[j]
    lp.value[lp.basic[place]] = total


@helper
def settle(lp: Tableau) -> None:
    """After bounds have changed, put each nonbasic variable at the bound that its reduced cost favours."""
    for j in range(len(lp.nonbasic)):
        v = lp.nonbasic[j]
        at_top = lp.reduced[j] < -_HARRIS or (lp.reduced[j] <= _HARRIS and lp.value[v] >= lp.upper[v])
        lp.value[v] = lp.upper[v] if at_top and lp.upper[v] < np.inf else lp.lower[v]
    for i in range(len(lp.basic)):
        total = 0.0
        for j in range(len(lp.nonbasic)):
            total += lp.table[i, j] * lp.value[np.uint64(lp.nonbasic[j])]
        lp.value[lp.basic[i]] = total


@helper
def leaving_row(lp: Tableau) -> tuple[int, float]:
    """The row that is furthest out of bounds for its length, and the change that would mend it, or else 0."""
    best, place, change = 0.0, 0, 0.0
    for i in range(len(lp.basic)):
        v = np.uint64(lp.basic[i])
        miss = min(max(lp.value[v], lp.lower[v]), lp.upper[v]) - lp.value[v]
        if abs(miss) > _FEASIBLE:
            length = 1.0
            for j in range(len(lp.nonbasic)):
                length += lp.table[i, j] * lp.table[i, j]
            if miss * miss > best * length:
                best, place, change = miss * miss / length, i, miss
    return place, change


@helper
def entering_column(lp: Tableau, place: int, direction: float) -> int:
    """The dual ratio test, which takes the largest pivot among near ties. -1 if the row cannot be mended."""
    best, column, largest = np.inf, -1, 0.0
    for j in range(len(lp.nonbasic)):
        v, rate = np.uint64(lp.nonbasic[j]), lp.table[place, j] * direction
        if (rate > _PIVOT and lp.value[v] < lp.upper[v]) or (rate < -_PIVOT and lp.value[v] > lp.lower[v]):
            ratio = max(0.0, lp.reduced[j] / rate)
            if ratio < best - _HARRIS or (ratio < best + _HARRIS and abs(rate) > largest):
                best, column, largest = min(best, ratio), j, abs(rate)
    return column


@helper
def pivot(lp: Tableau, place: int, column: int, change: float) -> None:
    table, row = lp.table, lp.table[place]
    inverse = 1 / row[column]
    leaving, entering = lp.basic[place], lp.nonbasic[column]
    for j in range(len(row)):
        row[j] *= -inverse
    row[column] = inverse
    for i in range(len(table) + 1):
        target = table[i] if i < len(table) else lp.reduced
        factor = target[column]
        if i != place and factor != 0:
            target[column] = 0.0
            for j in range(len(row)):
                target[j] += factor * row[j]
            if i < len(table):
                lp.value[lp.basic[i]] += factor * inverse * change
    lp.value[entering] += inverse * change
    lp.value[leaving] = lp.lower[leaving] if change > 0 else lp.upper[leaving]
    lp.basic[place], lp.nonbasic[column] = entering, leaving


@helper
def safe_bound(lp: Tableau, place: int, push: float) -> float:
    """The Lagrangian bound of the present duals, with `push` as the dual of the basic variable at `place`."""
    count, bound = len(lp.cost), 0.0
    for j in range(count):
        lp.work[j] = lp.cost[j]
    for column in range(len(lp.nonbasic) + 1):
        v, dual = lp.basic[place], push
        if column < len(lp.nonbasic):
            v, dual = lp.nonbasic[column], lp.reduced[column] - push * lp.table[place, column]
        limit = lp.lower[v] if dual > 0 else lp.upper[v]
        if v >= count and abs(limit) < np.inf:
            bound += dual * limit
            row = lp.rows[v - count]
            for j in range(count):
                lp.work[j] -= dual * row[j]
    for j in range(count):
        bound += lp.work[j] * (lp.lower[j] if lp.work[j] > 0 else lp.upper[j])
    return bound


@helper
def optimise(lp: Tableau) -> tuple[float, bool]:
    """Pivot until the point is feasible. Returns a valid bound, and whether that happened."""
    for pivots in range(_MOST_PIVOTS + 1):
        place, change = leaving_row(lp)
        column = entering_column(lp, place, 1.0 if change > 0 else -1.0) if change else -1
        if column < 0 or pivots == _MOST_PIVOTS:
            break
        pivot(lp, place, column, change)
    # If a row cannot be mended, a large dual on it proves that the program is infeasible.
    return safe_bound(lp, place, 1e3 / change if change and column < 0 else 0.0), change == 0
