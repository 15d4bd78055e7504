"""Chooses each question's shift, for the least penalty within the limit on lines.

The intercept takes up any shift, so shifts leave the loss alone. Only the tied levels are charged for. The penalty is
therefore a lower bound while some levels are untied, and exact once none is.
"""

import numpy as np

from tallycard.solvers.jit import helper, inline_helper
from tallycard.solvers.logistic.newton import Variables
from tallycard.solvers.logistic.ties import NO_LINE_LIMIT, SetLayout, shift_range

# In a table of these, the entry [n, budget] has the cheapest shifts of the first n questions within that many lines.
_SHIFT_CHOICE_FIELDS = [
    ("penalty", np.float64),  # Of all n questions.
    ("shift", np.int64),  # Of the last of them.
    ("lines", np.int64),  # That the last of them takes from the budget.
]
SHIFT_CHOICE = np.dtype((np.record, _SHIFT_CHOICE_FIELDS))


@inline_helper
def _may_share_line(layout: SetLayout, variables: Variables, level: int) -> bool:
    """Say whether a tied level has the same points as an earlier one with which it can yet be printed as one line."""
    base = variables.leader[level]
    first_partner = layout.partners_from[level]
    partner = level - 1
    while partner >= first_partner:
        if variables.leader[partner] == base:
            if variables.offset[partner] == variables.offset[level]:
                return True
        elif layout.lower[partner] < layout.upper[partner]:
            # On a scale, a neighbour that is not yet tied may come to join this level to the one before.
            first_partner = min(first_partner, layout.partners_from[partner])
        partner -= 1
    return False


@inline_helper
def _penalty_and_lines(layout: SetLayout, variables: Variables, question: int, shift: int) -> tuple[float, int]:
    """Return the least penalty and the fewest lines that a question can have at this shift."""
    penalty = 0.0
    lines = 0
    for level in range(layout.starts[question], layout.starts[question + 1]):
        points = variables.offset[level] + shift
        if variables.leader[level] == layout.base[question] and points != 0:
            penalty += layout.l0 + layout.l1 * abs(points)
            if not _may_share_line(layout, variables, level):
                lines += 1
    # The question must end with a point somewhere, since it must tell rows apart.
    return max(penalty, layout.l0 + layout.l1), max(lines, 1)


@helper
def choose_shifts(layout: SetLayout, variables: Variables, table: np.ndarray, shifts: np.ndarray) -> float:
    """Fill in the `shifts` with the least penalty within the limit on lines, and return that penalty.

    It is infinite if no shifts keep to the limit. This is a knapsack problem, solved by dynamic programming in a
    `table` of SHIFT_CHOICE. With no limit, lines count as 0 and the table has one column.
    """
    question_count = len(layout.base)
    for budget in range(layout.max_lines + 1):
        table[0, budget].penalty = 0.0
    for question in range(question_count):
        for budget in range(layout.max_lines + 1):
            table[question + 1, budget].penalty = np.inf
        least, most = shift_range(layout, variables, question)
        for shift in range(least, most + 1):
            own_penalty, lines = _penalty_and_lines(layout, variables, question, shift)
            if layout.max_lines == NO_LINE_LIMIT:
                lines = 0
            for budget in range(lines, layout.max_lines + 1):
                penalty = table[question, budget - lines].penalty + own_penalty
                choice = table[question + 1, budget]
                if penalty < choice.penalty:
                    choice.penalty = penalty
                    choice.shift = shift
                    choice.lines = lines

    least_penalty = table[question_count, layout.max_lines].penalty
    if least_penalty < np.inf:
        lines_left = layout.max_lines
        for question in range(question_count - 1, -1, -1):
            choice = table[question + 1, lines_left]
            shifts[question] = choice.shift
            lines_left -= choice.lines
    return least_penalty
