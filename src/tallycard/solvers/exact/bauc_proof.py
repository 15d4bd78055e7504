"""Depth-first branch and bound for the paper's objective."""

from dataclasses import dataclass, replace

import numpy as np

from tallycard.solvers.clock import Clock
from tallycard.solvers.exact.relaxation import cut, empty_relaxation, narrowed
from tallycard.solvers.exact.simplex import Tableau
from tallycard.solvers.exact.tangents import Hinge
from tallycard.solvers.problem import Problem
from tallycard.solvers.rows import MergedRows
from tallycard.solvers.solution import CONTINUOUS_TOLERANCE, SolverResult

_ZERO = 1e-5
# A question whose points span at least this is branched in or out. Weaker ones are settled by their differences.
_STRONG = 0.75
Constraint = tuple[np.ndarray, float, float]


@dataclass(frozen=True)
class Node:
    lower: np.ndarray
    upper: np.ndarray
    asked: np.ndarray  # The questions that are in. One that is out has bounds of zero.
    least_step: np.ndarray  # Bounds on each level's points less those of its question's commonest level.
    most_step: np.ndarray
    constraints: list[Constraint]  # The LP's rows, other than tangents. The LP may still lack the last few.
    lp: Tableau  # The parent's, until this node is explored.
    rows: MergedRows
    centre: np.ndarray  # The best real-valued points seen on the way here.
    bound: float


class Prover:
    def __init__(self, problem: Problem, start: np.ndarray, clock: Clock) -> None:
        self.problem, self.clock = problem, clock
        self.whole = problem.spec.whole_points
        self.tolerance = 1e-8 if self.whole else CONTINUOUS_TOLERANCE
        self.best, self.best_cost = start, problem.cost(start)
        rows, size = problem.rows, len(start)
        share = np.bincount(rows.levels.ravel(), np.repeat(rows.weight / 2, len(problem.questions)), size)
        commonest = np.array([rows.starts[q] + share[problem.span(q)].argmax() for q in range(len(problem.questions))])
        self.base = commonest[problem.question_of]
        self.spread = share * (1 - share) + 1e-9
        dimensions = size - len(problem.questions)
        self.questions = 12 + (min(dimensions, 100) if self.whole else dimensions)
        self.open: list[Node] = []

    @property
    def cutoff(self) -> float:
        return self.best_cost - self.tolerance

    def fresh_lp(self) -> Tableau:
        problem = self.problem
        most_loss = 2 * problem.spec.max_points * len(problem.questions) + 1
        return empty_relaxation(len(self.best), problem.spec.l1, self.questions, most_loss)

    def difference(self, first: int, second: int, floor: float, ceiling: float) -> Constraint:
        size = len(self.best)
        row = np.zeros(2 * size + 1)
        row[first], row[second], row[size + first], row[size + second] = 1, -1, -1, 1
        return row, floor, ceiling

    def run(self, floor: float) -> SolverResult:
        problem = self.problem
        reach = 2 * problem.spec.max_points * (self.base != np.arange(len(self.base)))
        order = [self.difference(high, low, 0, np.inf) for low, high in problem.steps]
        nothing = np.zeros(len(problem.questions), dtype=bool)
        root = Node(*problem.box, nothing, -reach, reach, order, self.fresh_lp(), problem.rows, self.best * 1.0, floor)
        for q in np.flatnonzero(problem.required).tolist():
            root = self.asking(root, q)
        self.open = [root]
        # On a thread of its own, so that this one is free to end a long kernel when time is up.
        self.clock.map(lambda _: self.descend(), [None], lambda: self.clock.report(self.best_cost, self.bound()))
        return SolverResult(self.best, self.bound(), "time_limit" if self.open else "optimal")

    def descend(self) -> None:
        while self.open and not self.clock.expired():
            node = self.tightened(self.open[-1])
            self.open[-1:] = self.explore(node) if node is not None and node.bound < self.cutoff else []

    def bound(self) -> float:
        return min([self.best_cost if self.whole else self.cutoff, *(node.bound for node in self.open.copy())])

    def asking(self, node: Node, q: int) -> Node:
        """The node with this question in. With whole points it then pays for at least one."""
        if node.asked[q]:
            return node
        asked, member = node.asked.copy(), self.problem.question_of == q
        asked[q] = True
        pays = [(np.concatenate([member, member, [0.0]]), 1.0, np.inf)] if self.whole and self.problem.spec.l1 else []
        return replace(node, asked=asked, constraints=node.constraints + pays)

    def tightened(self, node: Node) -> Node | None:
        """The node with all that the limits imply, or None if it holds no card."""
        problem, asked = self.problem, node.asked
        lines = asked.sum()
        zero = (~asked & (lines == min(problem.spec.max_questions, problem.max_lines)))[problem.question_of]
        if problem.spec.rules.at_most_one:
            zero |= problem.rivals[asked].any(axis=0)[problem.question_of]
        if problem.spec.rules.max_lines:
            scored = (node.lower > 0) | (node.upper < 0)
            taken = asked | problem.asked(scored)
            lines = sum(self.least_lines(node, scored, q) for q in np.flatnonzero(taken).tolist())
            if lines > problem.max_lines:
                return None
            if lines == problem.max_lines:
                alone = problem.asked(scored) & ~problem.asked(problem.partners_from < np.arange(len(scored)))
                zero |= ~scored & (alone | ~taken)[problem.question_of]
        return replace(node, lower=node.lower * ~zero, upper=node.upper * ~zero) if zero.any() else node

    def least_lines(self, node: Node, scored: np.ndarray, q: int) -> int:
        """From the levels that surely carry points and differ from their partners, or from those that surely differ."""
        span, partners_from, by_points, apart = self.problem.span(q), self.problem.partners_from, 0, list[int]()
        for level in range(span.start, span.stop):
            meets = [
                k
                for k in range(span.start, level)
                if node.lower[k] <= node.upper[level] and node.lower[level] <= node.upper[k]
            ]
            may_join = any(k >= partners_from[level] for k in meets) and scored[meets].any()
            by_points += bool(scored[level] and not may_join)
            least, most = node.least_step[level], node.most_step[level]
            if all(node.most_step[k] < least or most < node.least_step[k] for k in apart):
                apart.append(level)
        return max(1, by_points, len(apart) - 1)

    def offer(self, points: np.ndarray) -> bool:
        """Take the points, rounded if need be, as the best card if they are one."""
        candidate = np.rint(points).astype(np.int64) if self.whole else np.where(abs(points) > 1e-9, points, 0)
        if (
            abs(candidate - points).max() > _ZERO
            or self.problem.asked(candidate).sum() > self.problem.spec.max_questions
        ):
            return False
        if self.problem.broken_rules(candidate) or (cost := self.problem.cost(candidate)) >= self.best_cost - 1e-9:
            return False
        self.best, self.best_cost = candidate, cost
        return True

    def explore(self, node: Node) -> list[Node]:
        """Cut until the node is pruned or plainly cannot be. Returns its children, the first to visit last."""
        problem = self.problem
        if (node.lower == node.upper).all():
            self.offer(node.lower * 1.0)
            return []
        rows = node.rows.only(problem.asked(node.lower | node.upper))
        more = node.constraints[len(node.lp.rows) - self.questions :]
        lp = narrowed(node.lp, node.lower, node.upper, more)
        vectors = np.empty((3, len(self.best)))
        base = node.centre[self.base]
        vectors[0] = (base + (node.centre - base).clip(node.least_step, node.most_step)).clip(node.lower, node.upper)
        least = node.asked * float(self.whole)
        bound, sound = cut(
            lp,
            self.questions,
            len(more),
            Hinge.of(rows),
            rows.starts,
            least,
            vectors,
            self.cutoff,
            self.clock.stop_flag,
        )
        if bound >= self.cutoff:
            return []
        node = replace(
            node, lp=lp if sound else self.fresh_lp(), rows=rows, centre=vectors[0], bound=max(node.bound, bound)
        )
        return [node] if self.offer(node.centre) or self.clock.expired() else self.children(node)

    def children(self, node: Node) -> list[Node]:
        problem, points = self.problem, node.centre
        steps = (points - points[self.base]).clip(node.least_step, node.most_step)
        for q in np.flatnonzero(problem.required).tolist():
            used = (problem.question_of == q) & (problem.rows.level_counts > 0)
            if (abs(steps[used]) < _ZERO).all():  # It must differ somewhere.
                for level in np.flatnonzero(used & (node.least_step < node.most_step)).tolist():
                    return self.split_step(node, level, 0.5 if node.most_step[level] > 0 else -0.5)
                return []
        distance = np.abs(steps - np.rint(steps))
        fractional = self.whole and distance.max() > _ZERO
        undecided = problem.asked(node.upper - node.lower) & ~node.asked
        if undecided.any():
            sizes = np.bincount(problem.question_of, np.abs(steps) * np.sqrt(self.spread)) * undecided
            q = int(np.argmax(sizes + undecided))
            if not fractional or np.ptp(points[problem.span(q)]) >= _STRONG:
                kept = problem.question_of != q
                return [replace(node, lower=node.lower * kept, upper=node.upper * kept), self.asking(node, q)]
        if fractional:
            level = int(np.argmax((distance > _ZERO) * distance * self.spread))
            return self.split_step(node, level, steps[level])
        return self.split_points(node) if self.whole else [node]

    def split_step(self, node: Node, level: int, step: float) -> list[Node]:
        """Branch on a difference within a question. A bound on one level alone is met by shifting them all."""
        below, halves = int(np.floor(step)), []
        for least, most in ((node.least_step[level], below), (below + 1, node.most_step[level])):
            half = replace(
                node, least_step=node.least_step.copy(), most_step=node.most_step.copy(),
                constraints=[*node.constraints, self.difference(level, self.base[level], least, most)],
            )  # fmt: skip
            half.least_step[level], half.most_step[level] = least, most
            halves.append(self.asking(half, self.problem.question_of[level]) if least > 0 or most < 0 else half)
        return halves if step - below > 0.5 else halves[::-1]

    def split_points(self, node: Node) -> list[Node]:
        """For whole differences that are still no card: a rule is broken, or the LP stalled."""
        points = node.centre
        may_save_a_line = (node.lower <= 0) & (node.upper >= 0) & (abs(points) > _ZERO)
        level = int(np.argmax((node.lower < node.upper) * (1 + may_save_a_line + 4 * abs(points - np.rint(points)))))
        below = int(points[level] > 0) - 1 if may_save_a_line[level] else int(np.floor(points[level]))
        below = int(np.clip(below, node.lower[level], node.upper[level] - 1))
        lower, upper = node.lower.copy(), node.upper.copy()
        lower[level], upper[level] = below + 1, below
        return [replace(node, lower=lower), replace(node, upper=upper)]


def prove_bauc(problem: Problem, start: np.ndarray, floor: float, clock: Clock) -> SolverResult:
    return Prover(problem, start, clock).run(floor)
