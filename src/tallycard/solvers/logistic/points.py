"""Finds the best whole points for one set of questions, by depth-first branch and bound.

The intercept takes up any constant that is added to a question's points, so the loss depends only on each level's
offset from its question's base. Each depth of the tree ties one level, by fixing that offset at a whole number. A
node's bound is that of its relaxation, plus the least penalty that its offsets allow. A node whose bound reaches the
cutoff is pruned, and one with every level tied is a card.

A level's offsets are tried outwards from the real offset in the parent's solution, nearest first. The least loss is a
convex function of the offset, and at the real offset it is at most the parent's loss. So once it has risen to the
parent's loss on one side, it can only go on rising. If it is by then too high to beat the cutoff, even at the parent's
penalty, the rest of that side is pruned unseen.
"""

import math
from typing import NamedTuple

import numpy as np

from tallycard.solvers.jit import helper, kernel
from tallycard.solvers.logistic.cells import Cells
from tallycard.solvers.logistic.newton import Variables, newton_arrays, relax
from tallycard.solvers.logistic.shifts import SHIFT_CHOICE, choose_shifts
from tallycard.solvers.logistic.ties import SetLayout, can_keep_order, can_tell_rows_apart, shift_range

# A card must be better by this much to count. It is a tenth of the tolerance that the status "optimal" promises.
LEAST_GAIN = 1e-7

# An inner node's solution only guides its children, so a rough one will do. A round guess.
_NODE_ACCURACY = 1e-3

# A leaf's loss becomes a card's cost, so its error must be far below LEAST_GAIN.
_LEAF_ACCURACY = 1e-12

# What is left to try at one depth of the tree.
_BRANCH_FIELDS = [
    ("real_offset", np.float64),  # In the parent's solution.
    ("least_offset", np.int64),  # That the limits on points allow.
    ("most_offset", np.int64),
    ("next_below", np.int64),  # The next offset to try on the way down. Below `least_offset`, that side is done.
    ("next_above", np.int64),
    ("parent_loss", np.float64),
    ("parent_penalty", np.float64),
]
_BRANCH = np.dtype((np.record, _BRANCH_FIELDS))


class PointsResult(NamedTuple):
    """The best card that a search of one set found under its cutoff."""

    cost: float  # Infinite if it found none.
    points: np.ndarray  # By the set's own levels.
    is_complete: bool  # Whether the whole tree was searched.


@helper
def _open_branch(layout: SetLayout, variables: Variables, level: int, branch: np.record) -> None:
    """Set out the offsets to try for a level, around the real one that the variables give it."""
    question = layout.question[level]
    least_shift, most_shift = shift_range(layout, variables, question)
    branch.real_offset = variables.value[level] - variables.value[layout.base[question]]
    branch.least_offset = int(layout.lower[level]) - most_shift
    branch.most_offset = int(layout.upper[level]) - least_shift
    branch.next_below = min(max(math.floor(branch.real_offset), branch.least_offset), branch.most_offset)
    branch.next_above = branch.next_below + 1


@helper
def _below_is_next(branch: np.record) -> bool:
    """Say whether the nearest offset that is left to try is on the way down."""
    if branch.next_below < branch.least_offset:
        return False
    if branch.next_above > branch.most_offset:
        return True
    return branch.real_offset - branch.next_below <= branch.next_above - branch.real_offset


@helper
def _limit_base(layout: SetLayout, variables: Variables, question: int) -> None:
    """Set the limits of a question's base in the relaxation, so that the levels tied to it keep within theirs.

    Once every level with rows is tied, the base is held at one shift. The bound still holds for the other shifts, since
    the intercept makes up the difference, and its limits leave room for that.
    """
    base = layout.base[question]
    least, most = shift_range(layout, variables, question)
    for level in range(layout.starts[question], layout.starts[question + 1]):
        if layout.has_rows[level] and variables.leader[level] != base:
            variables.lower[base], variables.upper[base] = least, most
            return
    # Every row moves with the base, which then only repeats the intercept. Holding it still saves a variable.
    held_at = min(max(variables.value[base], least), most)
    variables.lower[base] = variables.upper[base] = held_at


@helper
def _fill_points(layout: SetLayout, variables: Variables, shifts: np.ndarray, points: np.ndarray) -> None:
    """Fill in the card that a leaf stands for. A level that is never tied keeps its 0."""
    for level in range(len(points)):
        question = layout.question[level]
        if variables.leader[level] == layout.base[question]:
            points[level] = shifts[question] + int(variables.offset[level])


@kernel
def best_points(
    cells: Cells,
    layout: SetLayout,
    solution: np.ndarray,
    loss: float,
    cutoff: float,
    most_nodes: int,
    stop_flag: np.ndarray,
) -> PointsResult:
    """Find the best card that costs less than `cutoff`, and in which every question of the set tells rows apart.

    `solution` is that of the set's relaxation, and `loss` is its loss. The search gives up once it has solved
    `most_nodes` relaxations, or when `stop_flag` is set.
    """
    size = len(solution)
    level_count = size - 1
    question_count = len(layout.base)
    last_depth = len(layout.tie_order) - 1
    variables = Variables(
        leader=np.arange(size),
        offset=np.zeros(size),
        value=solution.copy(),
        lower=layout.lower.copy(),
        upper=layout.upper.copy(),
    )
    work = newton_arrays(size)
    shift_table = np.empty((question_count + 1, layout.max_lines + 1), SHIFT_CHOICE)
    shifts = np.empty(question_count, np.int64)
    branches = np.empty(last_depth + 1, _BRANCH)
    parent_solutions = np.empty((last_depth + 1, size))

    best_cost = np.inf
    points = np.zeros(level_count, np.int64)
    penalty = choose_shifts(layout, variables, shift_table, shifts)
    nodes = 0
    depth = 0
    has_descended = True
    while depth >= 0 and nodes < most_nodes and not stop_flag[0]:
        branch = branches[depth]
        level = layout.tie_order[depth]
        question = layout.question[level]
        if has_descended:
            has_descended = False
            _open_branch(layout, variables, level, branch)
            branch.parent_loss = loss
            branch.parent_penalty = penalty
            for variable in range(size):
                parent_solutions[depth, variable] = variables.value[variable]

        # With no offset left, untie the level and go back up.
        if branch.next_below < branch.least_offset and branch.next_above > branch.most_offset:
            variables.leader[level] = level
            variables.offset[level] = 0.0
            _limit_base(layout, variables, question)
            depth -= 1
            continue

        # Tie the level at its next offset.
        goes_down = _below_is_next(branch)
        if goes_down:
            offset = branch.next_below
            branch.next_below -= 1
        else:
            offset = branch.next_above
            branch.next_above += 1
        variables.leader[level] = layout.base[question]
        variables.offset[level] = offset

        # The rules and the penalty may prune the node before any cell is read.
        if not (can_keep_order(layout, variables, question) and can_tell_rows_apart(layout, variables, question)):
            continue
        penalty = choose_shifts(layout, variables, shift_table, shifts)
        if penalty >= cutoff:
            continue

        # Solve the node's relaxation, from its parent's solution.
        for variable in range(size):
            variables.value[variable] = parent_solutions[depth, variable]
        _limit_base(layout, variables, question)
        accuracy = _LEAF_ACCURACY if depth == last_depth else _NODE_ACCURACY
        # At or above the parent's loss, the loss only rises further out. No offset has a lower penalty than the parent.
        loss_that_ends_side = max(cutoff - branch.parent_penalty, branch.parent_loss)
        bound, loss = relax(cells, variables, work, loss_that_ends_side, accuracy)
        nodes += 1

        # By convexity, the offsets further from the real one are no better.
        if bound >= loss_that_ends_side:
            if goes_down and offset <= branch.real_offset:
                branch.next_below = branch.least_offset - 1
            elif not goes_down and offset >= branch.real_offset:
                branch.next_above = branch.most_offset + 1

        if bound + penalty >= cutoff:
            continue
        if depth < last_depth:
            depth += 1
            has_descended = True
        elif loss + penalty < cutoff:
            best_cost = loss + penalty
            cutoff = best_cost - LEAST_GAIN
            _fill_points(layout, variables, shifts, points)
    return PointsResult(cost=best_cost, points=points, is_complete=depth < 0)
