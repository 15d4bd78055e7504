"""The shape of the bAUC proof's tree: its root, and how a node is split.

A split returns nodes that between them hold every card of the parent. The one to visit first comes last.
"""

import math
from dataclasses import replace

import numpy as np

from tallycard.solvers.exact.nodes import Node
from tallycard.solvers.exact.relaxation import Constraint, Relaxation
from tallycard.solvers.problem import Problem

# A real number this close to a whole one counts as whole. It is the usual tolerance of mixed-integer solvers.
INTEGRALITY_TOLERANCE = 1e-5

# A question whose real-valued points span at least this is split into in and out. A weaker one is settled by its
# offsets. A round guess.
_STRONG_SPAN = 0.75

# Added to each level's variance, so that a level with no rows can still be chosen. Any tiny number would do.
_LEAST_VARIANCE = 1e-9

# In the choice of a level to split by its points, each unit away from a whole number counts this many times as much as
# the chance to save a line. A round guess.
_FRACTION_PRIORITY = 4


class Brancher:
    """Makes the nodes of one problem."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._levels = len(problem.question_of)
        self._required = np.flatnonzero(problem.limits.required).tolist()

        # Each level's share of the rows, with the two classes weighing the same.
        rows = problem.rows
        questions = range(len(problem.questions))
        share = np.zeros(self._levels)
        for column in rows.levels.T:
            share += np.bincount(column, rows.weight / 2, self._levels)
        commonest = np.array([rows.starts[q] + share[problem.span(q)].argmax() for q in questions])
        self._base = commonest[problem.question_of]
        # A level's points matter more, the more evenly it divides the rows.
        self._variance = share * (1 - share) + _LEAST_VARIANCE

    def root(self, relaxation: Relaxation, start: np.ndarray, floor: float) -> Node:
        """Return the node that holds every card."""
        problem = self._problem
        lower, upper = problem.box
        is_base = self._base == np.arange(self._levels)
        most_offset = np.where(is_base, 0, 2 * problem.spec.max_points)
        monotone = [
            Constraint.on_difference(self._levels, high, low, floor=0, ceiling=np.inf)
            for low, high in problem.ordered_pairs
        ]
        root = Node(
            lower=lower,
            upper=upper,
            asked=np.zeros(len(problem.questions), dtype=bool),
            least_offset=-most_offset,
            most_offset=most_offset,
            constraints=monotone,
            bound=floor,
            relaxation=relaxation,
            rows=problem.rows,
            centre=start.astype(float),
        )
        for question in self._required:
            root = self._asking(root, question)
        return root

    def centre_within_limits(self, node: Node) -> np.ndarray:
        """Return the centre that the node took from its parent, moved within its own limits."""
        points = node.centre[self._base] + self._offsets(node)
        return points.clip(node.lower, node.upper)

    def children(self, node: Node) -> list[Node]:
        """Return the nodes that take the place of one that has been explored and not pruned."""
        whole_points = self._problem.spec.whole_points
        offsets = self._offsets(node)
        for required in self._required:
            has_rows = (self._problem.question_of == required) & (self._problem.rows.level_counts > 0)
            if (abs(offsets[has_rows]) < INTEGRALITY_TOLERANCE).all():
                return self._split_to_differ(node, has_rows)

        fractions = np.abs(offsets - np.rint(offsets))
        is_fractional = whole_points and fractions.max() > INTEGRALITY_TOLERANCE
        question = self._strongest_undecided(node, offsets)
        if question is not None:
            points = node.centre[self._problem.span(question)]
            if not is_fractional or np.ptp(points) >= _STRONG_SPAN:
                return self._split_question(node, question)
        if is_fractional:
            priority = np.where(fractions > INTEGRALITY_TOLERANCE, fractions * self._variance, 0)
            level = int(priority.argmax())
            return self._split_offset(node, level, offsets[level])
        if whole_points:
            return self._split_points(node)
        return [node]  # With real-valued points nothing is left to split, and more tangents close the gap.

    def _offsets(self, node: Node) -> np.ndarray:
        """Return the offsets of the node's centre, within the node's limits."""
        return (node.centre - node.centre[self._base]).clip(node.least_offset, node.most_offset)

    def _strongest_undecided(self, node: Node, offsets: np.ndarray) -> int | None:
        """Return the question, neither in nor out, that spreads the centre's scores most. None if all are decided."""
        undecided = self._problem.asked(node.upper - node.lower) & ~node.asked
        if not undecided.any():
            return None
        spread = np.bincount(self._problem.question_of, np.abs(offsets) * np.sqrt(self._variance))
        return int(np.where(undecided, 1 + spread, 0).argmax())

    def _asking(self, node: Node, question: int) -> Node:
        """Return the node with this question in. With whole points it then pays for at least one."""
        if node.asked[question]:
            return node
        asked = node.asked.copy()
        asked[question] = True
        constraints = node.constraints
        if self._problem.spec.whole_points and self._problem.spec.l1:
            constraints = [*constraints, Constraint.at_least_one_point(self._problem.question_of == question)]
        return replace(node, asked=asked, constraints=constraints)

    def _split_question(self, node: Node, question: int) -> list[Node]:
        """Return the node with the question out, and with it in."""
        return [node.with_zeros(self._problem.question_of == question), self._asking(node, question)]

    def _split_to_differ(self, node: Node, levels: np.ndarray) -> list[Node]:
        """Split a node in which a required question gives the same points to all these levels.

        There are no children if all their offsets are fixed, as the question can then never tell rows apart.
        """
        free = np.flatnonzero(levels & (node.least_offset < node.most_offset))
        if len(free) == 0:
            return []
        level = int(free[0])
        beside_zero = 0.5 if node.most_offset[level] > 0 else -0.5
        return self._split_offset(node, level, beside_zero)

    def _split_offset(self, node: Node, level: int, offset: float) -> list[Node]:
        """Return the node with the level's offset below a fractional value, and above it. The nearer is visited first.

        A split on the level's own points would gain little, as the program would shift all the question's points.
        """
        below = math.floor(offset)
        low_side = self._with_offset(node, level, node.least_offset[level], below)
        high_side = self._with_offset(node, level, below + 1, node.most_offset[level])
        if offset - below > 0.5:
            return [low_side, high_side]
        return [high_side, low_side]

    def _with_offset(self, node: Node, level: int, least: int, most: int) -> Node:
        """Return the node with new limits on one level's offset. If they leave out 0, its question is in."""
        least_offset = node.least_offset.copy()
        least_offset[level] = least
        most_offset = node.most_offset.copy()
        most_offset[level] = most
        limits = Constraint.on_difference(self._levels, level, self._base[level], floor=least, ceiling=most)
        node = replace(
            node, least_offset=least_offset, most_offset=most_offset, constraints=[*node.constraints, limits]
        )
        if least <= 0 <= most:
            return node
        return self._asking(node, self._problem.question_of[level])

    def _split_points(self, node: Node) -> list[Node]:
        """Split on one level's own points.

        This is for a centre with whole offsets that is still no card: it breaks a rule, or the program has stalled.
        """
        points = node.centre
        may_save_a_line = (node.lower <= 0) & (node.upper >= 0) & (abs(points) > INTEGRALITY_TOLERANCE)
        priority = 1 + may_save_a_line + _FRACTION_PRIORITY * abs(points - np.rint(points))
        level = int(np.where(node.lower < node.upper, priority, 0).argmax())

        # The split falls between `below` and the next whole number. To save a line, it parts the centre from 0.
        if not may_save_a_line[level]:
            below = math.floor(points[level])
        elif points[level] > 0:
            below = 0
        else:
            below = -1
        below = int(np.clip(below, node.lower[level], node.upper[level] - 1))

        raised_lower = node.lower.copy()
        raised_lower[level] = below + 1
        lowered_upper = node.upper.copy()
        lowered_upper[level] = below
        return [replace(node, lower=raised_lower), replace(node, upper=lowered_upper)]
