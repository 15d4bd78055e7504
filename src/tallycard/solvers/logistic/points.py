"""Kernels for the best whole points of one set of questions.

The intercept takes up any shift of a question, so what is fixed is each level's difference from its question's base.
"""

import math
from typing import NamedTuple

import numpy as np

from tallycard.solvers.jit import helper, kernel
from tallycard.solvers.logistic.newton import Cells, State, make_room, relax

TOLERANCE = 1e-7  # A card must be better by this much to count.


class Layout(NamedTuple):
    """One set's levels, numbered from 0. `lower` and `upper` end with the intercept's limits."""

    starts: np.ndarray
    question: np.ndarray
    base: np.ndarray  # Of each question.
    lower: np.ndarray
    upper: np.ndarray
    rises: np.ndarray
    partners_from: np.ndarray
    has_rows: np.ndarray
    order: np.ndarray  # The levels to fix. One that is neither here nor a base stays at 0.
    l0: float
    l1: float
    max_lines: int  # Or 0, for no limit.


@helper
def shift_range(layout: Layout, state: State, q: int) -> tuple[int, int]:
    """The points that the base may have, given the levels that are tied to it."""
    least, most = -np.inf, np.inf
    for level in range(layout.starts[q], layout.starts[q + 1]):
        if state.variable[level] == layout.base[q]:
            least = max(least, layout.lower[level] - state.offset[level])
            most = min(most, layout.upper[level] - state.offset[level])
    return int(least), int(most)


@helper
def price(layout: Layout, state: State, q: int, shift: int) -> tuple[float, int]:
    """The penalty and lines of the levels that are fixed. Fixing the others can only add to them."""
    penalty, lines = 0.0, 0
    for level in range(layout.starts[q], layout.starts[q + 1]):
        if state.variable[level] == layout.base[q] and state.offset[level] + shift != 0:
            penalty += layout.l0 + layout.l1 * abs(state.offset[level] + shift)
            partner, is_new = level, True
            while partner > layout.partners_from[level] or (
                partner < level and is_open(layout, state, partner) and layout.partners_from[partner] < partner
            ):
                partner -= 1  # On a scale, an open neighbour may yet join this level to the one before.
                if state.variable[partner] == layout.base[q] and state.offset[partner] == state.offset[level]:
                    is_new = False
            lines += is_new
    return max(penalty, layout.l0 + layout.l1), max(lines, 1)


@helper
def is_open(layout: Layout, state: State, level: int) -> bool:
    return state.variable[level] != layout.base[layout.question[level]] and layout.lower[level] < layout.upper[level]


@helper
def least_penalty(layout: Layout, state: State, table: np.ndarray, shifts: np.ndarray) -> float:
    """Over every question's shifts, within the limit on lines. Fills in the shifts that give it."""
    count, most_lines = len(layout.base), table.shape[2] - 1
    for lines in range(most_lines + 1):
        table[0, 0, lines] = 0.0
    for q in range(count):
        for lines in range(most_lines + 1):
            table[0, q + 1, lines] = np.inf
        least, most = shift_range(layout, state, q)
        for shift in range(least, most + 1):
            penalty, used = price(layout, state, q, shift)
            used *= most_lines > 0
            for lines in range(used, most_lines + 1):
                if table[0, q, lines - used] + penalty < table[0, q + 1, lines]:
                    table[0, q + 1, lines] = table[0, q, lines - used] + penalty
                    table[1, q + 1, lines], table[2, q + 1, lines] = shift, used
    total, lines = table[0, count, most_lines], most_lines
    for q in range(count - 1, -1, -1):
        if total < np.inf:
            shifts[q], lines = int(table[1, q + 1, lines]), lines - int(table[2, q + 1, lines])
    return total


@helper
def keeps_rules(layout: Layout, state: State, level: int) -> bool:
    """Whether the level's question can still run the right way, and tell some rows apart."""
    q = layout.question[level]
    base, last, direction, differs = layout.base[q], -1, 0, False
    for other in range(layout.starts[q], layout.starts[q + 1]):
        if other == last + 1:
            direction = layout.rises[other]
        elif layout.rises[other] != direction:
            direction = 0
        if state.variable[other] == base:
            if last >= 0 and (state.offset[other] - state.offset[last]) * direction < 0:
                return False
            last = other
        is_free = state.variable[other] != base
        differs = differs or (layout.has_rows[other] and (is_free or state.offset[other] != 0))
    return differs


@helper
def hold_base(layout: Layout, state: State, q: int) -> None:
    """Once no level is open, the shift no longer matters to the loss, and is held still."""
    base, any_open = layout.base[q], False
    least, most = shift_range(layout, state, q)
    for level in range(layout.starts[q], layout.starts[q + 1]):
        any_open = any_open or (state.variable[level] != base and layout.has_rows[level])
    state.lower[base], state.upper[base] = least, most
    if not any_open:
        state.lower[base] = state.upper[base] = min(max(state.x[base], least), most)


@kernel
def best_points(
    cells: Cells, layout: Layout, x: np.ndarray, loss: float, cutoff: float, most_nodes: int, stop: np.ndarray
) -> tuple[float, np.ndarray, bool]:
    """The best card under `cutoff` in which every question tells rows apart: (cost, points, whether finished).

    `x` is a real solution with this `loss`. Each difference is tried outwards from its real value. The least loss is
    convex in it, so a direction ends at the first bound that is past both the cutoff and the loss at the start.
    """
    size, count = len(x), len(layout.order)
    state = State(np.arange(size), np.zeros(size), layout.lower.copy(), layout.upper.copy(), x.copy())
    room, points, shifts = make_room(size), np.zeros(size - 1, np.int64), np.zeros(len(layout.base), np.int64)
    table = np.empty((3, len(layout.base) + 1, layout.max_lines + 1))
    starts_at, tries = np.empty((count + 1, size)), np.empty((count + 1, 7))
    cost, depth, nodes, is_new = np.inf, 0, 0, True
    penalty = least_penalty(layout, state, table, shifts)
    while depth >= 0 and not stop[0] and nodes < most_nodes:
        level = layout.order[depth]
        q = layout.question[level]
        base = layout.base[q]
        state.variable[level], state.offset[level] = level, 0.0
        if is_new:
            least, most = shift_range(layout, state, q)
            centre, is_new = state.x[level] - state.x[base], False
            for v in range(size):
                starts_at[depth, v] = state.x[v]
            tries[depth, 0], tries[depth, 1], tries[depth, 2] = (
                centre,
                layout.lower[level] - most,
                layout.upper[level] - least,
            )
            tries[depth, 3] = min(max(math.floor(centre), tries[depth, 1]), tries[depth, 2])
            tries[depth, 4], tries[depth, 5], tries[depth, 6] = tries[depth, 3] + 1, loss, penalty
        centre, below, above = tries[depth, 0], tries[depth, 3], tries[depth, 4]
        can_fall, can_rise = below >= tries[depth, 1], above <= tries[depth, 2]
        if not (can_fall or can_rise):
            hold_base(layout, state, q)
            depth -= 1
            continue
        side = 3 if can_fall and not (can_rise and above - centre < centre - below) else 4
        state.variable[level], state.offset[level] = base, tries[depth, side]
        tries[depth, side] += 2 * side - 7
        if not keeps_rules(layout, state, level):
            continue
        penalty = least_penalty(layout, state, table, shifts)
        if penalty >= cutoff:
            continue
        for v in range(size):
            state.x[v] = starts_at[depth, v]
        hold_base(layout, state, q)
        is_last, ends_at = depth == count - 1, max(cutoff - tries[depth, 6], tries[depth, 5])
        bound, loss = relax(cells, state, room, ends_at, 1e-12 if is_last else 1e-3)
        nodes += 1
        if bound >= ends_at and (2 * side - 7) * (state.offset[level] - centre) >= 0:
            tries[depth, side] = (2 * side - 7) * np.inf
        if bound + penalty >= cutoff:
            continue
        if not is_last:
            depth, is_new = depth + 1, True
        elif loss + penalty < cutoff:
            cost, cutoff = loss + penalty, loss + penalty - TOLERANCE
            for v in range(size - 1):
                is_tied = state.variable[v] == layout.base[layout.question[v]]
                points[v] = shifts[layout.question[v]] + int(state.offset[v]) if is_tied else 0
    return cost, points, depth < 0
