"""The proof for the paper's objective: depth-first branch and bound, with a linear program at each node."""

from dataclasses import replace

import numpy as np

from tallycard.solvers.clock import Clock
from tallycard.solvers.exact.branching import INTEGRALITY_TOLERANCE, Brancher
from tallycard.solvers.exact.nodes import Node, tightened
from tallycard.solvers.exact.relaxation import CutVectors, Relaxation, RelaxedPenalty, cut, empty_relaxation, narrowed
from tallycard.solvers.exact.tangents import HingeRows
from tallycard.solvers.problem import Problem
from tallycard.solvers.solution import CONTINUOUS_TOLERANCE, SolverResult

# With whole points, a node is pruned when its bound is this close to the best cost. It is a round number between the
# rounding error of a bound and `WHOLE_TOLERANCE`.
_PRUNING_TOLERANCE = 1e-8

# A card must cost this much less than the best to displace it. A round number below the pruning tolerance.
_LEAST_GAIN = 1e-9

# Real-valued points no larger than this are the simplex's rounding, and become 0. A round guess.
_NEGLIGIBLE_POINTS = 1e-9

# A solution can rest on about one tangent for each free offset. The program has this many slots more. A round guess.
_SPARE_TANGENT_SLOTS = 12

# With whole points, slots are kept for at most this many offsets, since splitting makes up for a weaker bound and each
# slot slows every pivot. A round guess.
_MOST_OFFSETS_WITH_SLOTS = 100


def _blank_relaxation(problem: Problem) -> Relaxation:
    """Return the problem's linear program, with no tangents or constraints yet."""
    levels = len(problem.question_of)
    offsets = levels - len(problem.questions)
    if problem.spec.whole_points:
        offsets = min(offsets, _MOST_OFFSETS_WITH_SLOTS)
    most_loss = 2 * problem.spec.max_points * len(problem.questions) + 1
    return empty_relaxation(levels, problem.spec.l1, offsets + _SPARE_TANGENT_SLOTS, most_loss)


class BaucProver:
    """The state of one proof: the best card so far, and the nodes that may still hold a better one."""

    def __init__(self, problem: Problem, start: np.ndarray, floor: float, clock: Clock) -> None:
        self._problem = problem
        self._clock = clock
        self._whole_points = problem.spec.whole_points
        self._brancher = Brancher(problem)
        self._best = start
        self._best_cost = problem.cost(start)
        self._open = [self._brancher.root(_blank_relaxation(problem), start, floor)]  # A stack.

    def run(self) -> SolverResult:
        """Return the best card, with a bound that proves it so unless time ran out."""
        # The walk has a thread of its own, so that this one is free to end a long kernel when time is up.
        self._clock.map(lambda walk: walk(), [self._walk], self._report)
        return SolverResult(self._best, self._bound(), "time_limit" if self._open else "optimal")

    def _walk(self) -> None:
        while self._open and not self._clock.expired():
            successors = self._explore(self._open[-1])
            # In one step, so that a report from the other thread never misses the node's bound.
            self._open[-1:] = successors

    def _explore(self, waiting: Node) -> list[Node]:
        """Return the nodes that take this one's place on the stack, which are none if it is pruned."""
        node = tightened(self._problem, waiting)
        if node is None or node.bound >= self._cutoff():
            return []
        if (node.lower == node.upper).all():
            self._take_if_better(node.lower.astype(float))
            return []

        node = self._relaxed(node)
        if node is None:
            return []
        # A better card lowers the cutoff, so the node gets another chance to be pruned before it is split.
        if self._take_if_better(node.centre) or self._clock.expired():
            return [node]
        return self._brancher.children(node)

    def _relaxed(self, node: Node) -> Node | None:
        """Return the node with its own program, bound and centre, or None if that bound prunes it."""
        problem = self._problem
        rows = node.rows.only(problem.asked(node.lower | node.upper))
        relaxation = narrowed(node.relaxation, node.lower, node.upper, node.constraints)
        least_points = node.asked.astype(float) if self._whole_points else np.zeros(len(node.asked))
        penalty = RelaxedPenalty(l1=problem.spec.l1, starts=rows.starts, least_points=least_points)
        vectors = CutVectors.around(self._brancher.centre_within_limits(node))

        cutoff = self._cutoff()
        bound, solved = cut(relaxation, HingeRows.of(rows), penalty, vectors, cutoff, self._clock.stop_flag)
        if bound >= cutoff:
            return None
        if not solved:
            relaxation = _blank_relaxation(problem)  # The tableau may be spoiled, so the children start afresh.
        return replace(node, relaxation=relaxation, rows=rows, centre=vectors.centre, bound=max(node.bound, bound))

    def _take_if_better(self, points: np.ndarray) -> bool:
        """Make these real-valued points the best card if they are a card and cost less. Return whether they were."""
        card = self._as_card(points)
        if card is None:
            return False
        cost = self._problem.cost(card)
        if cost >= self._best_cost - _LEAST_GAIN:
            return False
        self._best = card
        self._best_cost = cost
        return True

    def _as_card(self, points: np.ndarray) -> np.ndarray | None:
        """Return the points cleared of rounding, or None if they break a rule or should be whole and are not."""
        problem = self._problem
        if self._whole_points:
            card = np.rint(points).astype(np.int64)
            if abs(card - points).max() > INTEGRALITY_TOLERANCE:
                return None
        else:
            card = np.where(abs(points) > _NEGLIGIBLE_POINTS, points, 0)
        # The count of questions is one of the rules, but it is much quicker to test alone.
        if problem.asked(card).sum() > problem.spec.max_questions or problem.limits.broken_by(card):
            return None
        return card

    def _cutoff(self) -> float:
        """Return the bound at which a node is pruned."""
        tolerance = _PRUNING_TOLERANCE if self._whole_points else CONTINUOUS_TOLERANCE
        return self._best_cost - tolerance

    def _bound(self) -> float:
        """Return a cost that no card is below, given what has been pruned so far."""
        pruned_bound = self._best_cost if self._whole_points else self._cutoff()
        open_bounds = [node.bound for node in self._open.copy()]  # The walk may be changing the stack.
        return min([pruned_bound, *open_bounds])

    def _report(self) -> None:
        self._clock.report(self._best_cost, self._bound())


def prove_bauc(problem: Problem, start: np.ndarray, floor: float, clock: Clock) -> SolverResult:
    """Return the card with the least penalised hinge, from the points `start` and a known lower bound on the cost."""
    return BaucProver(problem, start, floor, clock).run()
