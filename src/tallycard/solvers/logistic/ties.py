"""Says what the limits and the rules allow a card whose levels are partly tied.

Each question has a *base* level. Another level is *tied* once its offset from the base is fixed at a whole number, and
the base counts as tied, with an offset of 0. The question's *shift* is the points of its base, so a tied level's points
are the shift plus its offset.

The checks here assume the best of the levels that are not yet tied. So a check that fails will fail whatever becomes
of those levels. Once all are tied, the checks are exact.
"""

from typing import NamedTuple

import numpy as np

from tallycard.solvers.jit import inline_helper
from tallycard.solvers.logistic.newton import Variables

NO_LINE_LIMIT = 0


class SetLayout(NamedTuple):
    """One set's levels and rules. Questions and levels are numbered from 0 within the set."""

    # By question.
    starts: np.ndarray  # Its first level. One more entry ends the last question.
    base: np.ndarray  # The level to which its others are tied.
    # By level.
    question: np.ndarray
    lower: np.ndarray  # The least points. This and `upper` end with the intercept's limit.
    upper: np.ndarray
    has_rows: np.ndarray
    rises: np.ndarray  # As `Limits.rises`: the direction that the step from the level before must take, or 0.
    partners_from: np.ndarray  # As `Limits.partners_from`: the first level with which it may share a line.
    # For the whole set.
    tie_order: np.ndarray  # The levels to tie. One that is neither here nor a base has no rows, and stays at 0.
    l0: float  # The penalty for each level whose points are not 0.
    l1: float  # The penalty for each point.
    max_lines: int  # Or NO_LINE_LIMIT.


@inline_helper
def shift_range(layout: SetLayout, variables: Variables, question: int) -> tuple[int, int]:
    """Return the least and the greatest shift that keep the question's tied levels within their limits."""
    least, most = -np.inf, np.inf
    for level in range(layout.starts[question], layout.starts[question + 1]):
        if variables.leader[level] == layout.base[question]:
            least = max(least, layout.lower[level] - variables.offset[level])
            most = min(most, layout.upper[level] - variables.offset[level])
    return int(least), int(most)


@inline_helper
def can_keep_order(layout: SetLayout, variables: Variables, question: int) -> bool:
    """Say whether the question's tied levels rise and fall as its rules demand.

    Two tied levels with untied ones between them are compared only if every step between them must go the same way.
    """
    last_tied = -1  # None yet.
    direction = 0  # Of every step since the last tied level, or 0 if they have none in common.
    for level in range(layout.starts[question], layout.starts[question + 1]):
        if level == last_tied + 1:
            direction = layout.rises[level]
        elif layout.rises[level] != direction:
            direction = 0
        if variables.leader[level] == layout.base[question]:
            if last_tied >= 0 and (variables.offset[level] - variables.offset[last_tied]) * direction < 0:
                return False
            last_tied = level
    return True


@inline_helper
def can_tell_rows_apart(layout: SetLayout, variables: Variables, question: int) -> bool:
    """Say whether some level with rows differs from the question's base, or still may."""
    for level in range(layout.starts[question], layout.starts[question + 1]):
        is_tied = variables.leader[level] == layout.base[question]
        if layout.has_rows[level] and (not is_tied or variables.offset[level] != 0):
            return True
    return False
