"""A node of the bAUC proof's tree, and what the rules imply for it."""

from dataclasses import dataclass, replace

import numpy as np

from tallycard.solvers.exact.relaxation import Constraint, Relaxation
from tallycard.solvers.problem import Problem
from tallycard.solvers.rows import MergedRows


@dataclass(frozen=True)
class Node:
    """A set of cards, and what is known about it.

    A level's offset is its points less those of its question's base, which is that question's commonest level.
    """

    lower: np.ndarray  # The least points of each level.
    upper: np.ndarray
    asked: np.ndarray  # Which questions are in. One that is out has bounds of zero, and the rest are undecided.
    least_offset: np.ndarray
    most_offset: np.ndarray
    constraints: list[Constraint]  # The program's rows, other than tangents.
    bound: float  # No card here costs less.

    # These are the parent's until the node is explored.
    relaxation: Relaxation
    rows: MergedRows  # Without the questions that are out.
    centre: np.ndarray  # The best real-valued points seen on the way here.

    def with_zeros(self, levels: np.ndarray) -> "Node":
        """Return the node with the levels in a mask held at no points."""
        return replace(self, lower=np.where(levels, 0, self.lower), upper=np.where(levels, 0, self.upper))


def tightened(problem: Problem, node: Node) -> Node | None:
    """Return the node with every level at zero that the rules leave no room for, or None if it holds no card."""
    zeros = _questions_ruled_out(problem, node.asked)[problem.question_of]
    if problem.limits.max_lines:
        scored = (node.lower > 0) | (node.upper < 0)  # The levels that surely carry points.
        on_card = node.asked | problem.asked(scored)
        lines = np.zeros(len(on_card), dtype=np.int64)
        for q in np.flatnonzero(on_card).tolist():
            lines[q] = _least_lines(problem, node, scored, q)
        if lines.sum() > problem.max_lines:
            return None
        if lines.sum() == problem.max_lines:
            zeros |= _levels_needing_a_new_line(problem, scored, lines)
    return node.with_zeros(zeros) if zeros.any() else node


def _questions_ruled_out(problem: Problem, asked: np.ndarray) -> np.ndarray:
    """Return which questions cannot join those that are in."""
    is_full = asked.sum() == min(problem.spec.max_questions, problem.max_lines)
    ruled_out = ~asked if is_full else np.zeros(len(asked), dtype=bool)
    if problem.limits.rival_sets:
        ruled_out |= problem.limits.rivals[asked].any(axis=0)
    return ruled_out


def _levels_needing_a_new_line(problem: Problem, scored: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """Return which levels could get points only if their question had more than its given number of lines.

    They are the levels of a question with no lines, and the unscored ones of a question whose scored levels take up
    all its lines and cannot share them.
    """
    has_partner = problem.limits.partners_from < np.arange(len(scored))
    lines_are_taken = np.bincount(problem.question_of, scored) == lines
    is_closed = (lines == 0) | (lines_are_taken & ~problem.asked(has_partner))
    return ~scored & is_closed[problem.question_of]


def _least_lines(problem: Problem, node: Node, scored: np.ndarray, question: int) -> int:
    """Return the fewest lines that a question on the card can take in this node."""
    span = problem.span(question)
    levels = range(span.start, span.stop)
    return max(1, _lines_by_points(problem, node, scored, levels), _lines_by_offsets(node, levels))


def _lines_by_points(problem: Problem, node: Node, scored: np.ndarray, levels: range) -> int:
    """Count the levels that surely carry points, and cannot share the line of an earlier such level."""
    lines = 0
    for level in levels:
        if not scored[level]:
            continue
        may_equal = [
            earlier
            for earlier in range(levels.start, level)
            if node.lower[earlier] <= node.upper[level] and node.lower[level] <= node.upper[earlier]
        ]
        may_equal_a_partner = any(earlier >= problem.limits.partners_from[level] for earlier in may_equal)
        may_share = may_equal_a_partner and scored[may_equal].any()
        if not may_share:
            lines += 1
    return lines


def _lines_by_offsets(node: Node, levels: range) -> int:
    """Count levels that surely all differ from one another, less the one of them that may have no points."""
    distinct: list[int] = []
    for level in levels:
        least, most = node.least_offset[level], node.most_offset[level]
        if all(node.most_offset[other] < least or most < node.least_offset[other] for other in distinct):
            distinct.append(level)
    return len(distinct) - 1
