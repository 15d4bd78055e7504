"""Kernels for the least log loss of one set of questions, with real points within their limits."""

import math
from typing import NamedTuple

import numpy as np

from tallycard.solvers.jit import helper, kernel

_MOST_STEPS = 60


class Cells(NamedTuple):
    """Rows that are merged on some questions, with the levels of those questions numbered from 0."""

    levels: np.ndarray  # cells × questions
    positive: np.ndarray  # Shares of all the weight.
    negative: np.ndarray


class State(NamedTuple):
    """A level's points are x[variable[level]] + offset[level]. The last entry of x is the intercept."""

    variable: np.ndarray
    offset: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    x: np.ndarray


class Room(NamedTuple):
    vectors: np.ndarray  # The gradient, the step, the last point, each level's points, and two more.
    matrices: np.ndarray  # The Hessian, and its factor.
    places: np.ndarray  # Each variable's place among the free ones or -1, the reverse, and one more.


@kernel
def make_room(size: int) -> Room:
    return Room(np.empty((6, size)), np.empty((2, size, size)), np.empty((3, size), np.int64))


@helper
def fill_derivatives(cells: Cells, state: State, room: Room, free: int) -> float:
    """The loss, with its gradient and the lower half of its Hessian in the free variables."""
    gradient, points, hessian, place, met = (
        room.vectors[0],
        room.vectors[3],
        room.matrices[0],
        room.places[0],
        room.places[2],
    )
    size, loss = len(state.x) - 1, 0.0
    for level in range(size):
        points[level] = state.x[state.variable[level]] + state.offset[level]
    for i in range(free):
        gradient[i] = 0.0
        for j in range(i + 1):
            hessian[i, j] = 0.0
    for cell in range(len(cells.positive)):
        log_odds, count = state.x[size], 0
        for q in range(cells.levels.shape[1]):
            level = cells.levels[cell, q]
            log_odds += points[level]
            met[count] = place[np.uint64(state.variable[level])]
            count += met[count] >= 0
        met[count] = free - 1
        positive, both, small = (
            cells.positive[cell],
            cells.positive[cell] + cells.negative[cell],
            math.exp(-abs(log_odds)),
        )
        loss += both * (math.log(1 + small) + max(log_odds, 0.0)) - positive * log_odds
        share = 1 / (1 + small)
        pull, curvature = both * (share if log_odds > 0 else small * share) - positive, both * small * share * share
        for i in range(count + 1):
            row = np.uint64(met[i])
            gradient[row] += pull
            for j in range(i + 1):
                hessian[row, np.uint64(met[j])] += curvature
    return loss


@helper
def solve_moving(room: Room, moving: np.ndarray, count: int, right: np.ndarray) -> None:
    """Solve in place by Cholesky. A slight ridge settles the shift that a question shares with the intercept."""
    hessian, factor = room.matrices[0], room.matrices[1]
    for i in range(count):
        for j in range(i + 1):
            total = hessian[moving[i], moving[j]] if j < i else hessian[moving[i], moving[i]] * (1 + 1e-8) + 1e-13
            for k in range(j):
                total -= factor[i, k] * factor[j, k]
            factor[i, j] = total / factor[j, j] if j < i else math.sqrt(max(total, 1e-14))
        for k in range(i):
            right[i] -= factor[i, k] * right[k]
        right[i] /= factor[i, i]
    for i in range(count - 1, -1, -1):
        right[i] /= factor[i, i]
        for k in range(i):
            right[k] -= factor[i, k] * right[i]


@helper
def fill_step(state: State, room: Room, free: int) -> float:
    """Newton's step, holding each variable that meets a limit on the way. Returns the fall that it promises."""
    gradient, step, right, hessian = room.vectors[0], room.vectors[1], room.vectors[4], room.matrices[0]
    variable, moving, count = room.places[1], room.places[2], 0
    for i in range(free):
        step[i], v = 0.0, variable[i]
        if not (
            (state.x[v] <= state.lower[v] and gradient[i] >= 0) or (state.x[v] >= state.upper[v] and gradient[i] <= 0)
        ):
            moving[count] = i
            count += 1
    while count:
        for k in range(count):
            right[k] = -gradient[moving[k]]
            for j in range(free):
                right[k] -= hessian[max(j, moving[k]), min(j, moving[k])] * step[j]
        solve_moving(room, moving, count, right)
        length, reach = 1.0, room.vectors[5]
        for k in range(count):
            v = variable[moving[k]]
            limit = state.upper[v] if right[k] > 0 else state.lower[v]
            reach[k] = max(0.0, (limit - state.x[v] - step[moving[k]]) / right[k]) if right[k] else np.inf
            length = min(length, reach[k])
        kept = 0
        for k in range(count):
            step[moving[k]] += length * right[k]
            if reach[k] <= length:  # Just past the limit, so that clipping lands on it.
                step[moving[k]] += 1e-12 if right[k] > 0 else -1e-12
            else:
                moving[kept] = moving[k]
                kept += 1
        count = 0 if length >= 1 else kept
    fall = 0.0
    for i in range(free):
        fall -= gradient[i] * step[i]
    return fall


@helper
def relax(cells: Cells, state: State, room: Room, cutoff: float, accuracy: float) -> tuple[float, float]:
    """A bound on the least loss, and the loss at the x that is left.

    It stops once the bound reaches `cutoff`, or the loss is under it and within about `accuracy` of the least.
    The bound is the tangent's least value within the limits, so it holds wherever Newton's method has got to.
    """
    gradient, step, last, place, variable = (
        room.vectors[0],
        room.vectors[1],
        room.vectors[2],
        room.places[0],
        room.places[1],
    )
    free = 0
    for v in range(len(state.x)):
        place[v], state.x[v] = -1, min(max(state.x[v], state.lower[v]), state.upper[v])
        if state.variable[v] == v and state.lower[v] < state.upper[v]:
            place[v], variable[free] = free, v
            free += 1
    bound, best, length = -np.inf, np.inf, 1.0
    for _ in range(_MOST_STEPS):
        loss = least = fill_derivatives(cells, state, room, free)
        for i in range(free):
            v = variable[i]
            least += gradient[i] * ((state.lower[v] if gradient[i] > 0 else state.upper[v]) - state.x[v])
        bound = max(bound, least)
        if loss > best + 1e-14:
            length /= 3
        else:
            best = loss
            for i in range(free):
                last[i] = state.x[variable[i]]
            if bound >= cutoff or best - bound < 1e-10 or (fill_step(state, room, free) < accuracy and best < cutoff):
                break
            longest = 0.0
            for i in range(free):
                longest = max(longest, abs(step[i]))
            length = min(1.0, 4 / longest)
        for i in range(free):
            v = variable[i]
            state.x[v] = min(max(last[i] + length * step[i], state.lower[v]), state.upper[v])
    for i in range(free):
        state.x[variable[i]] = last[i]
    return bound, best


@helper
def merge_rows(
    cell: np.ndarray, codes: np.ndarray, size: int, weights: np.ndarray, masses: np.ndarray, example: np.ndarray
) -> int:
    """Split the cells by one more question. Fills each new cell's two weights and its (old cell, level) key."""
    for key in range(len(example)):
        masses[0, key], masses[1, key] = 0.0, 0.0
    for row in range(len(cell)):
        own = np.uint64(cell[row] * size + codes[row])
        masses[0, own] += weights[0, row]
        masses[1, own] += weights[1, row]
    count = 0
    for key in range(len(example)):
        if masses[0, key] + masses[1, key] > 0:
            masses[0, count], masses[1, count], example[count] = masses[0, key], masses[1, key], key
            count += 1
    return count


@kernel
def relax_set(
    cells: Cells, lower: np.ndarray, upper: np.ndarray, x: np.ndarray, cutoff: float, accuracy: float
) -> tuple[float, float]:
    """`relax`, with every level free."""
    return relax(
        cells, State(np.arange(len(x)), np.zeros(len(x)), lower, upper, x), make_room(len(x)), cutoff, accuracy
    )


@kernel
def extended_cells(
    levels: np.ndarray, cell: np.ndarray, codes: np.ndarray, first: int, size: int, weights: np.ndarray
) -> Cells:
    """The cells of `levels`, split by one more question whose levels are numbered from `first`."""
    masses, keys = np.empty((2, len(levels) * size)), np.empty(len(levels) * size, np.int64)
    count = merge_rows(cell, codes, size, weights, masses, keys)
    wider = np.empty((count, levels.shape[1] + 1), np.uint16)
    for new in range(count):
        for q in range(levels.shape[1]):
            wider[new, q] = levels[keys[new] // size, q]
        wider[new, levels.shape[1]] = first + keys[new] % size
    return Cells(wider, masses[0, :count], masses[1, :count])
