"""What a pattern of points on one question's fine levels costs, and whether the rules allow it.

Patterns are floats, so that the same code prices real and whole points.
"""

import math
from typing import NamedTuple

import numpy as np

from tallycard.solvers.jit import helper

TINY = 1e-7  # Of the deviance. A smaller gain is a tie, and the earlier choice stays.


class Menu(NamedTuple):
    """The steps on offer, the quadratic that judges them, and the rules.

    Points w at their best scale explain (target·w)² / wᵀGw of the deviance, where G is the levels' Gram matrix.
    """

    running: np.ndarray  # running[a] is the sum of G's rows before level a.
    target: np.ndarray
    steps: np.ndarray  # (question, first level, end, one more level or -1). A step adds to those levels.
    step_target: np.ndarray
    step_square: np.ndarray
    starts: np.ndarray
    rows: np.ndarray  # Per level, as are the next three.
    follows: np.ndarray  # The level whose points it takes: itself, unless it has too few rows.
    lower: np.ndarray
    upper: np.ndarray
    forms: np.ndarray  # Per question: (levels on the scale, direction, most bands, missing level, required, spike)
    grouping_cost: np.ndarray
    rivals: np.ndarray
    min_rows: float
    entry_cost: float
    line_cost: float
    turn_cost: float
    spike_cost: float
    max_turns: int
    max_questions: int
    max_lines: int
    max_points: int


@helper
def scale_turns(menu: Menu, q: int, pattern: np.ndarray) -> int:
    """How often the points turn along the scale, or -1 if its bands break a rule."""
    first, direction = menu.starts[q], menu.forms[q, 1]
    bands, turns, last_rise, rows = 1, 0, 0.0, menu.rows[first]
    for a in range(first + 1, first + menu.forms[q, 0]):
        rise = pattern[a] - pattern[a - 1]
        if rise:
            if rows < menu.min_rows or rise * direction < 0:
                return -1
            bands, turns, last_rise, rows = bands + 1, turns + (rise * last_rise < 0), rise, 0.0
        rows += menu.rows[a]
    fits = bands == 1 or (rows >= menu.min_rows and bands <= menu.forms[q, 2] and turns <= menu.max_turns)
    return turns if fits else -1


@helper
def list_answers(menu: Menu, q: int, pattern: np.ndarray, room: np.ndarray) -> int:
    """Fill `room` with each answer's (points, rows, levels). Returns their number, or 0 if one has too few rows."""
    first, scale_end, count = menu.starts[q], menu.starts[q] + menu.forms[q, 0], 0
    for a in range(first, scale_end):
        if a == first or pattern[a] != pattern[a - 1]:
            room[count, 0], room[count, 1], room[count, 2], count = pattern[a], 0.0, 0.0, count + 1
        room[count - 1, 1] += menu.rows[a]
    bands = count
    for a in range(scale_end, menu.starts[q + 1]):
        place = 0 if a == menu.forms[q, 3] else bands  # Missing values may join a band. Special codes may not.
        while place < count and room[place, 0] != pattern[a]:
            place += 1
        if place == count:
            room[count, 0], room[count, 1], room[count, 2], count = pattern[a], 0.0, 0.0, count + 1
        room[place, 1] += menu.rows[a]
        room[place, 2] += 1
    for place in range(bands, count):
        is_backed = not 0 < room[place, 1] < menu.min_rows
        for band in range(bands):  # A code that a sample leaves with few rows may still score as a band does.
            is_backed = is_backed or room[band, 0] == room[place, 0]
        if not is_backed:
            return 0
    return count


@helper
def price(menu: Menu, q: int, pattern: np.ndarray, room: np.ndarray) -> tuple[float, int, float]:
    """The pattern's cost and lines, and the constant whose addition gives them."""
    first, flat, least, most = menu.starts[q], True, -np.inf, np.inf
    for a in range(first, menu.starts[q + 1]):
        pattern[a] = pattern[menu.follows[a]]
        flat = flat and pattern[a] == pattern[first]
        least, most = max(least, menu.lower[a] - pattern[a]), min(most, menu.upper[a] - pattern[a])
    if flat:
        return 0.0, 0, -pattern[first]
    turns = scale_turns(menu, q, pattern) if least <= most else -1
    answers = list_answers(menu, q, pattern, room) if turns >= 0 else 0
    if not answers:
        return np.inf, 0, 0.0
    lines, shift, rows_at_zero = answers, least, -1.0
    for zero in range(answers):
        if least <= -room[zero, 0] <= most:
            its_lines, rows = 0, 0.0
            for other in range(answers):
                its_lines += room[other, 0] != room[zero, 0]
                rows += room[other, 1] * (room[other, 0] == room[zero, 0])
            if its_lines < lines or (its_lines == lines and rows > rows_at_zero + TINY):
                lines, shift, rows_at_zero = its_lines, -room[zero, 0], rows
    cost, levels = menu.entry_cost + menu.line_cost * max(lines, answers - 1), menu.starts[q + 1] - first
    if menu.forms[q, 0] == 0 and levels > 2:  # Categories can be grouped in many ways, and some fit by luck.
        ways = math.lgamma(levels + 1.0) - math.lgamma(answers + 1.0)
        for answer in range(answers):
            ways -= math.lgamma(room[answer, 2] + 1.0)
        cost += menu.grouping_cost[q] * max(0.0, ways)
    spike = menu.forms[q, 5]
    if spike >= 0:  # A cut beside the spike and cuts among the rest each need their own evidence.
        beside = spike + 1 if spike == first else spike - 1
        far = first + menu.forms[q, 0] - 1 if spike == first else first
        cost += menu.spike_cost * (pattern[spike] != pattern[beside] and (turns > 0 or pattern[beside] != pattern[far]))
    return cost + menu.turn_cost * turns, lines, shift


@helper
def card_cost(menu: Menu, pattern: np.ndarray, used: np.ndarray, room: np.ndarray) -> float:
    """The cost of the `used` questions together. Each required question that is left out costs more than any gain."""
    total, lines, asked, owed = 0.0, 0, 0, 0
    for q in range(len(used)):
        cost, its_lines = 0.0, 0
        if used[q]:
            cost, its_lines, _ = price(menu, q, pattern, room)
            for r in range(q):
                if menu.rivals[q, r] and used[r] and its_lines and price(menu, r, pattern, room)[1]:
                    return np.inf
        total, lines, asked = total + cost, lines + its_lines, asked + (its_lines > 0)
        owed += menu.forms[q, 4] and not its_lines
        if total == np.inf:
            return total
    return total + 1e9 * owed if lines + owed <= menu.max_lines and asked + owed <= menu.max_questions else np.inf


@helper
def add_step(menu: Menu, step: int, amount: float, pattern: np.ndarray) -> None:
    for a in range(menu.steps[step, 1], menu.steps[step, 2]):
        pattern[a] += amount
    if menu.steps[step, 3] >= 0:
        pattern[menu.steps[step, 3]] += amount


@helper
def fill_step_products(menu: Menu, step: int, sums: np.ndarray, out: np.ndarray) -> None:
    """out[j] = the product under G of this step with step j."""
    first, end, more = menu.steps[step, 1], menu.steps[step, 2], menu.steps[step, 3]
    running, sums[0] = menu.running, 0.0
    for a in range(len(menu.target)):
        extra = running[more + 1, a] - running[more, a] if more >= 0 else 0.0
        sums[a + 1] = sums[a] + running[end, a] - running[first, a] + extra
    for j in range(len(out)):
        more = menu.steps[j, 3]
        out[j] = sums[menu.steps[j, 2]] - sums[menu.steps[j, 1]] + (sums[more + 1] - sums[more] if more >= 0 else 0.0)
