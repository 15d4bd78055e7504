"""A dense dual simplex for the small linear programs of the bAUC proof.

A proof solves tens of thousands of programs that differ by one row. Each takes a few pivots on a tableau that fits in
the processor's cache, which is far less work than one call into a general LP library. Nothing here has to be trusted:
`safe_bound` works from the original rows and holds for any duals. So the constants below can make a bound weaker or
slower to reach, but never wrong.

A `place` is a row of the tableau, and a `column` is one of its columns. Indexes in the hot loops are unsigned, which
spares numba its check for negative ones.
"""

from typing import NamedTuple

import numpy as np

from tallycard.solvers.jit import helper

# A variable this little out of bounds counts as feasible. A round number below the proof's own tolerance.
_FEASIBILITY_TOLERANCE = 1e-10

# A smaller entry is never a pivot, since dividing by it would magnify rounding. A round guess.
_LEAST_PIVOT = 1e-9

# Reduced costs, and the ratios made from them, are equal if they are this close. A round guess.
_DUAL_TOLERANCE = 1e-12

# A solve that takes more pivots is given up, as it is probably cycling. A round guess.
_MOST_PIVOTS = 500

# How much the bound of an infeasible program is raised. A round number far above the loss of any card worth keeping.
_INFEASIBLE_RISE = 1e3

_NO_COLUMN = -1


class Tableau(NamedTuple):
    """The program "minimise cost·x within bounds", and the state of its solution.

    The variables are the entries of x and then one for each row: variable len(cost) + k is the value of rows[k]·x.
    Every constraint is thus a bound on a variable.
    """

    cost: np.ndarray
    rows: np.ndarray
    # By variable. The entries of x have finite bounds.
    lower: np.ndarray
    upper: np.ndarray
    value: np.ndarray
    basic: np.ndarray  # The variable of each place.
    nonbasic: np.ndarray  # The variable of each column. Entries of x that are fixed at zero may be left out.
    table: np.ndarray  # basic = table · nonbasic
    reduced: np.ndarray  # objective = reduced · nonbasic
    net_cost: np.ndarray  # Scratch space for `safe_bound`, as long as `cost`.


@helper
def express_row(lp: Tableau, place: int) -> None:
    """Bring a new row into the tableau: write it in terms of the nonbasic variables, and work out its value.

    The row's own variable must be the basic one at `place`.
    """
    n_x = len(lp.cost)
    row = lp.rows[lp.basic[place] - n_x]
    expressed = lp.table[place]
    for column in range(len(expressed)):
        variable = lp.nonbasic[column]
        expressed[column] = row[variable] if variable < n_x else 0.0
    for other_place in range(len(lp.table)):
        variable = lp.basic[other_place]
        if variable < n_x and row[variable] != 0:
            factor = row[variable]
            substitute = lp.table[other_place]
            for column in range(len(expressed)):
                expressed[column] += factor * substitute[column]

    total = 0.0
    for variable in range(n_x):
        total += row[variable] * lp.value[variable]
    lp.value[lp.basic[place]] = total


@helper
def settle(lp: Tableau) -> None:
    """Put each nonbasic variable at the bound that its reduced cost favours, and update the basic ones.

    After bounds have changed, this gives the dual simplex a point to start from.
    """
    for column in range(len(lp.nonbasic)):
        variable = lp.nonbasic[column]
        if abs(lp.reduced[column]) <= _DUAL_TOLERANCE:
            wants_upper = lp.value[variable] >= lp.upper[variable]  # It has no preference, so it stays.
        else:
            wants_upper = lp.reduced[column] < 0
        if wants_upper and lp.upper[variable] < np.inf:
            lp.value[variable] = lp.upper[variable]
        else:
            lp.value[variable] = lp.lower[variable]

    for place in range(len(lp.basic)):
        total = 0.0
        for column in range(len(lp.nonbasic)):
            total += lp.table[place, column] * lp.value[np.uint64(lp.nonbasic[column])]
        lp.value[lp.basic[place]] = total


@helper
def _leaving_place(lp: Tableau) -> tuple[int, float]:
    """Return the place that is furthest out of bounds for its row's length, and the change that would mend it.

    The change is 0 if the point is feasible.
    """
    worst_place = 0
    worst_change = 0.0
    worst_squared_distance = 0.0
    for place in range(len(lp.basic)):
        variable = np.uint64(lp.basic[place])
        nearest_allowed = min(max(lp.value[variable], lp.lower[variable]), lp.upper[variable])
        change = nearest_allowed - lp.value[variable]
        if abs(change) > _FEASIBILITY_TOLERANCE:
            squared_length = 1.0
            for column in range(len(lp.nonbasic)):
                squared_length += lp.table[place, column] * lp.table[place, column]
            if change * change > worst_squared_distance * squared_length:
                worst_place = place
                worst_change = change
                worst_squared_distance = change * change / squared_length
    return worst_place, worst_change


@helper
def _entering_column(lp: Tableau, place: int, change: float) -> int:
    """Return the column that moves this place the way of `change` at the least cost, or `_NO_COLUMN` if none can.

    This is the dual ratio test. Among near ties it takes the largest pivot, which is the most accurate.
    """
    direction = 1.0 if change > 0 else -1.0
    best_column = _NO_COLUMN
    least_ratio = np.inf
    best_pivot = 0.0
    for column in range(len(lp.nonbasic)):
        variable = np.uint64(lp.nonbasic[column])
        rate = lp.table[place, column] * direction
        helps_by_rising = rate > _LEAST_PIVOT and lp.value[variable] < lp.upper[variable]
        helps_by_falling = rate < -_LEAST_PIVOT and lp.value[variable] > lp.lower[variable]
        if helps_by_rising or helps_by_falling:
            ratio = max(0.0, lp.reduced[column] / rate)
            is_cheaper = ratio < least_ratio - _DUAL_TOLERANCE
            is_no_dearer = ratio < least_ratio + _DUAL_TOLERANCE
            if is_cheaper or (is_no_dearer and abs(rate) > best_pivot):
                best_column = column
                least_ratio = min(least_ratio, ratio)
                best_pivot = abs(rate)
    return best_column


@helper
def _substitute(target: np.ndarray, column: int, pivot_row: np.ndarray) -> None:
    """Rewrite a row of the tableau with `pivot_row` in place of the variable that was in this column."""
    factor = target[column]
    target[column] = 0.0
    for j in range(len(pivot_row)):
        target[j] += factor * pivot_row[j]


@helper
def _pivot(lp: Tableau, place: int, column: int, change: float) -> None:
    """Move the basic variable at `place` by `change` onto its bound, and swap it with the variable in `column`."""
    leaving = lp.basic[place]
    entering = lp.nonbasic[column]

    # Solve the pivot row for the entering variable.
    pivot_row = lp.table[place]
    inverse = 1 / pivot_row[column]
    for j in range(len(pivot_row)):
        pivot_row[j] *= -inverse
    pivot_row[column] = inverse

    for other_place in range(len(lp.table)):
        factor = lp.table[other_place, column]
        if other_place != place and factor != 0:
            _substitute(lp.table[other_place], column, pivot_row)
            lp.value[lp.basic[other_place]] += factor * inverse * change
    if lp.reduced[column] != 0:
        _substitute(lp.reduced, column, pivot_row)

    lp.value[entering] += inverse * change
    lp.value[leaving] = lp.lower[leaving] if change > 0 else lp.upper[leaving]
    lp.basic[place] = entering
    lp.nonbasic[column] = leaving


@helper
def _dualise(lp: Tableau, variable: int, dual: float) -> float:
    """Move a row into `net_cost` with this multiplier, and return the constant that it adds to the bound.

    Nothing is done for a variable that is not a row's, or for a row with no limit on the side that the dual leans on.
    """
    n_x = len(lp.cost)
    limit = lp.lower[variable] if dual > 0 else lp.upper[variable]
    if variable < n_x or not abs(limit) < np.inf:
        return 0.0
    row = lp.rows[variable - n_x]
    for j in range(n_x):
        lp.net_cost[j] -= dual * row[j]
    return dual * limit


@helper
def safe_bound(lp: Tableau, place: int, extra_dual: float) -> float:
    """Return the Lagrangian bound of the present duals, with `extra_dual` on the basic variable at `place`.

    By weak duality it is a lower bound on the program however inaccurate the tableau has become.
    """
    for j in range(len(lp.cost)):
        lp.net_cost[j] = lp.cost[j]
    bound = 0.0
    for column in range(len(lp.nonbasic)):
        dual = lp.reduced[column] - extra_dual * lp.table[place, column]
        bound += _dualise(lp, lp.nonbasic[column], dual)
    bound += _dualise(lp, lp.basic[place], extra_dual)

    # With the rows gone, each entry of x goes to its cheaper bound.
    for j in range(len(lp.cost)):
        cheaper = lp.lower[j] if lp.net_cost[j] > 0 else lp.upper[j]
        bound += lp.net_cost[j] * cheaper
    return bound


@helper
def optimise(lp: Tableau) -> tuple[float, bool]:
    """Pivot until the point is feasible, and so optimal. Return a valid bound, and whether that point was reached."""
    extra_dual = 0.0
    for pivots in range(_MOST_PIVOTS + 1):
        place, change = _leaving_place(lp)
        if change == 0:
            break
        column = _entering_column(lp, place, change)
        if column == _NO_COLUMN:
            # The row cannot be mended. A large dual on it proves that the program is infeasible.
            extra_dual = _INFEASIBLE_RISE / change
            break
        if pivots < _MOST_PIVOTS:
            _pivot(lp, place, column, change)
    return safe_bound(lp, place, extra_dual), change == 0
