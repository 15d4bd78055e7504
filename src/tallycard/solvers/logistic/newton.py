"""Solves a relaxation: the least log loss of one set of questions, with real points within their limits.

The method is Newton's, with each step kept within the limits. The loss is convex, so its tangent plane at any point
lies below it everywhere. The least value of that plane within the limits is therefore a true lower bound, however far
the method has got. All pruning rests on that bound alone, so a poor step can slow it, but cannot make it wrong.
Only a finished card's loss must be fitted closely, and there the intercept is the one free variable.
"""

import math
from typing import NamedTuple

import numpy as np

from tallycard.solvers.jit import helper, kernel
from tallycard.solvers.logistic.cells import Cells

# These steer Newton's method, and the bound holds whatever they are. Each is a round guess.
_MOST_STEPS = 60
_LONGEST_STEP = 4  # In log odds. Where risks are near 0 or 1 the loss is almost flat, and a full step overshoots.
_BACKTRACK = 3  # A step that raises the loss is divided by this.
_CLOSED_GAP = 1e-10  # A loss this near to its bound is the least.
_ROUNDING = 1e-14  # The loss may rise by this much without the step being cut.
_OVERSHOOT = 1e-12  # A step goes this far past a limit, so that clipping lands exactly on it.

# Adding a constant to a question's points and taking it from the intercept changes nothing, so the Hessian is
# singular. These keep its factor finite. Each is a round guess, well above rounding error.
_RELATIVE_RIDGE = 1e-8
_ABSOLUTE_RIDGE = 1e-13
_LEAST_PIVOT = 1e-14

_NOT_FREE = -1


class Variables(NamedTuple):
    """The unknowns of a relaxation. Each array has an entry for each level, and a last one for the intercept.

    A level's points are `value[leader[level]] + offset[level]`. At first each level is its own leader. The branch and
    bound *ties* a level by giving it another of its question as leader, and a whole offset.
    """

    leader: np.ndarray
    offset: np.ndarray
    value: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


class NewtonArrays(NamedTuple):
    """Working arrays, made once because helpers cannot allocate.

    A variable is *free* if it is its own leader and its limits differ. The free ones are numbered in order, and that
    number is their *place*. The intercept is always free, so it has the last place.
    """

    # By variable.
    points: np.ndarray
    place: np.ndarray  # Or _NOT_FREE.
    # By place.
    variable: np.ndarray
    best_value: np.ndarray  # Where the loss was least so far.
    gradient: np.ndarray
    hessian: np.ndarray  # Only the lower triangle is filled.
    step: np.ndarray
    # A list of places: those that bear on one cell, or those that a step is still moving.
    listed: np.ndarray
    # By position in that list, while a step is worked out.
    direction: np.ndarray
    reach: np.ndarray  # The share of `direction` at which the variable meets its limit.
    factor: np.ndarray  # The Cholesky factor of their Hessian.


@kernel
def newton_arrays(size: int) -> NewtonArrays:
    """Allocate the working arrays for this many variables."""
    return NewtonArrays(
        points=np.empty(size),
        place=np.empty(size, np.int64),
        variable=np.empty(size, np.int64),
        best_value=np.empty(size),
        gradient=np.empty(size),
        hessian=np.empty((size, size)),
        step=np.empty(size),
        listed=np.empty(size, np.int64),
        direction=np.empty(size),
        reach=np.empty(size),
        factor=np.empty((size, size)),
    )


@helper
def _fill_derivatives(cells: Cells, variables: Variables, work: NewtonArrays, free_count: int) -> float:
    """Fill in the gradient and the Hessian at the variables' values, and return the loss there."""
    intercept = len(variables.value) - 1
    for level in range(intercept):
        work.points[level] = variables.value[variables.leader[level]] + variables.offset[level]
    for i in range(free_count):
        work.gradient[i] = 0.0
        for j in range(i + 1):
            work.hessian[i, j] = 0.0

    loss = 0.0
    for cell in range(len(cells.positive)):
        # This is the hottest loop. Unsigned indices spare numba's check for negative ones.
        log_odds = variables.value[intercept]
        count = 0
        for question in range(cells.levels.shape[1]):
            level = cells.levels[cell, question]
            log_odds += work.points[level]
            place = work.place[np.uint64(variables.leader[level])]
            work.listed[count] = place
            if place != _NOT_FREE:
                count += 1
        # The intercept bears on every cell. The places in the list rise, so the sums below fill the lower triangle.
        work.listed[count] = free_count - 1

        # Working from the odds of the less likely class cannot overflow.
        positive = cells.positive[cell]
        weight = positive + cells.negative[cell]
        lesser_odds = math.exp(-abs(log_odds))
        loss += weight * (math.log(1 + lesser_odds) + max(log_odds, 0.0)) - positive * log_odds
        greater_chance = 1 / (1 + lesser_odds)
        risk = greater_chance if log_odds > 0 else lesser_odds * greater_chance
        slope = weight * risk - positive
        curvature = weight * lesser_odds * greater_chance * greater_chance
        for i in range(count + 1):
            row = np.uint64(work.listed[i])
            work.gradient[row] += slope
            for j in range(i + 1):
                work.hessian[row, np.uint64(work.listed[j])] += curvature
    return loss


@helper
def _solve_in_place(hessian: np.ndarray, places: np.ndarray, count: int, factor: np.ndarray, right: np.ndarray) -> None:
    """Replace `right` by H⁻¹·right, where H is the Hessian of the first `count` places, by Cholesky's method."""
    for i in range(count):
        for j in range(i + 1):
            entry = hessian[places[i], places[j]]
            if j == i:
                entry = entry * (1 + _RELATIVE_RIDGE) + _ABSOLUTE_RIDGE
            for k in range(j):
                entry -= factor[i, k] * factor[j, k]
            factor[i, j] = entry / factor[j, j] if j < i else math.sqrt(max(entry, _LEAST_PIVOT))
        # Forward substitution needs only the rows of the factor so far.
        for k in range(i):
            right[i] -= factor[i, k] * right[k]
        right[i] /= factor[i, i]
    for i in range(count - 1, -1, -1):
        right[i] /= factor[i, i]
        for k in range(i):
            right[k] -= factor[i, k] * right[i]


@helper
def _fill_step(variables: Variables, work: NewtonArrays, free_count: int) -> float:
    """Fill in Newton's step within the limits, and return the fall in loss that the gradient predicts for it.

    The step heads for the minimum of the quadratic model. When a variable meets a limit on the way, it stays there,
    and the rest head for the minimum that is left to them.
    """
    moving = work.listed
    moving_count = 0
    for place in range(free_count):
        work.step[place] = 0.0
        variable = work.variable[place]
        is_pressed_down = variables.value[variable] <= variables.lower[variable] and work.gradient[place] >= 0
        is_pressed_up = variables.value[variable] >= variables.upper[variable] and work.gradient[place] <= 0
        if not (is_pressed_down or is_pressed_up):
            moving[moving_count] = place
            moving_count += 1

    while moving_count:
        # Find the way to the model's minimum from the end of the step so far.
        for k in range(moving_count):
            place = moving[k]
            work.direction[k] = -work.gradient[place]
            for other in range(free_count):
                work.direction[k] -= work.hessian[max(other, place), min(other, place)] * work.step[other]
        _solve_in_place(work.hessian, moving, moving_count, work.factor, work.direction)

        # Find how much of that way is clear of limits.
        length = 1.0
        for k in range(moving_count):
            variable = work.variable[moving[k]]
            limit = variables.upper[variable] if work.direction[k] > 0 else variables.lower[variable]
            distance = limit - variables.value[variable] - work.step[moving[k]]
            work.reach[k] = max(0.0, distance / work.direction[k]) if work.direction[k] else np.inf
            length = min(length, work.reach[k])

        # Go that far, and strike off the variables that have met their limit.
        still_moving = 0
        for k in range(moving_count):
            place = moving[k]
            work.step[place] += length * work.direction[k]
            if work.reach[k] <= length:
                work.step[place] += _OVERSHOOT if work.direction[k] > 0 else -_OVERSHOOT
            else:
                moving[still_moving] = place
                still_moving += 1
        if length >= 1:
            break
        moving_count = still_moving

    fall = 0.0
    for place in range(free_count):
        fall -= work.gradient[place] * work.step[place]
    return fall


@helper
def _place_free_variables(variables: Variables, work: NewtonArrays) -> int:
    """Clip the values to their limits, give each free variable its place, and return how many are free."""
    free_count = 0
    for variable in range(len(variables.value)):
        lower, upper = variables.lower[variable], variables.upper[variable]
        variables.value[variable] = min(max(variables.value[variable], lower), upper)
        if variables.leader[variable] == variable and lower < upper:
            work.place[variable] = free_count
            work.variable[free_count] = variable
            free_count += 1
        else:
            work.place[variable] = _NOT_FREE
    return free_count


@helper
def _tangent_bound(variables: Variables, work: NewtonArrays, free_count: int, loss: float) -> float:
    """Return the least value of the tangent plane within the limits, which is at the corner that lies downhill."""
    bound = loss
    for place in range(free_count):
        variable = work.variable[place]
        corner = variables.lower[variable] if work.gradient[place] > 0 else variables.upper[variable]
        bound += work.gradient[place] * (corner - variables.value[variable])
    return bound


@helper
def relax(
    cells: Cells, variables: Variables, work: NewtonArrays, cutoff: float, accuracy: float
) -> tuple[float, float]:
    """Move the variables towards the least loss. Return a lower bound on that loss, and the loss where they end.

    The caller wants to know on which side of `cutoff` the least loss lies. So this stops once the bound reaches the
    cutoff, or once the loss is under it and a further step would gain less than `accuracy`.
    """
    free_count = _place_free_variables(variables, work)
    bound = -np.inf
    best_loss = np.inf
    length = 1.0
    for _ in range(_MOST_STEPS):
        loss = _fill_derivatives(cells, variables, work, free_count)
        bound = max(bound, _tangent_bound(variables, work, free_count, loss))
        if loss > best_loss + _ROUNDING:
            length /= _BACKTRACK
        else:
            best_loss = loss
            for place in range(free_count):
                work.best_value[place] = variables.value[work.variable[place]]
            if bound >= cutoff or best_loss - bound < _CLOSED_GAP:
                break
            predicted_fall = _fill_step(variables, work, free_count)
            if predicted_fall < accuracy and best_loss < cutoff:
                break
            longest = 0.0
            for place in range(free_count):
                longest = max(longest, abs(work.step[place]))
            length = min(1.0, _LONGEST_STEP / longest)
        for place in range(free_count):
            variable = work.variable[place]
            trial = work.best_value[place] + length * work.step[place]
            variables.value[variable] = min(max(trial, variables.lower[variable]), variables.upper[variable])
    for place in range(free_count):
        variables.value[work.variable[place]] = work.best_value[place]
    return bound, best_loss


@kernel
def relax_untied(
    cells: Cells, solution: np.ndarray, lower: np.ndarray, upper: np.ndarray, cutoff: float, accuracy: float
) -> tuple[float, float]:
    """Run `relax` with no level tied. It starts from `solution`, and leaves its result there."""
    size = len(solution)
    variables = Variables(leader=np.arange(size), offset=np.zeros(size), value=solution, lower=lower, upper=upper)
    return relax(cells, variables, newton_arrays(size), cutoff, accuracy)
