"""Depth-first branch and bound for the paper's objective."""

from dataclasses import dataclass, replace

import numpy as np

from tallycard.solvers.clock import Clock
from tallycard.solvers.problem import Problem
from tallycard.solvers.relaxation import Relaxation
from tallycard.solvers.solution import CONTINUOUS_TOLERANCE, Outcome
from tallycard.solvers.tangents import tangent

_ZERO = 1e-6


@dataclass(frozen=True)
class Node:
    lower: np.ndarray
    upper: np.ndarray
    asked: np.ndarray  # The questions that are in. One that is out has bounds of zero.
    centre: np.ndarray  # The best real-valued points seen on the way here.
    bound: float


class Prover:
    def __init__(self, problem: Problem, start: np.ndarray, clock: Clock) -> None:
        self.problem, self.clock = problem, clock
        self.whole = problem.goal.whole_points
        self.tolerance = 1e-8 if self.whole else CONTINUOUS_TOLERANCE
        self.best, self.best_cost = start, problem.cost(start)
        self.lp = Relaxation(problem)
        self.lp.add_tangent(*tangent(problem.rows, start.astype(float)))
        rows = problem.rows
        share = np.bincount(rows.levels.ravel(), np.repeat(rows.weight / 2, len(problem.slots)), len(start))
        self.spread = share * (1 - share) + 1e-9
        self.open: list[Node] = []

    @property
    def cutoff(self) -> float:
        return self.best_cost - self.tolerance

    def run(self, floor: float) -> Outcome:
        lower, upper = self.problem.box
        self.open = [Node(lower, upper, self.problem.required, self.best.astype(float), floor)]
        while self.open and not self.clock.expired():
            if self.clock.report_due():
                self.clock.report(self.best_cost, self.bound())
            node = self.tightened(self.open.pop())
            if node is not None and node.bound < self.cutoff:
                self.open += self.explore(node)
        return Outcome(self.best, self.bound(), "time_limit" if self.open else "optimal")

    def bound(self) -> float:
        return min([self.best_cost if self.whole else self.cutoff, *(node.bound for node in self.open)])

    def tightened(self, node: Node) -> Node | None:
        """The node with all that the limits imply, or None if it holds no card."""
        problem = self.problem
        lower, upper = node.lower.copy(), node.upper.copy()
        for low, high in problem.steps + problem.steps[::-1]:
            lower[high], upper[low] = max(lower[high], lower[low]), min(upper[low], upper[high])
        scored = (lower > 0) | (upper < 0)
        asked = node.asked | problem.asked(scored)
        least_lines = scored.sum() + (asked & ~problem.asked(scored)).sum()
        if asked.sum() > problem.goal.max_questions or least_lines > problem.max_lines or (lower > upper).any():
            return None
        full = asked.sum() == problem.goal.max_questions or least_lines == problem.max_lines
        out = (~asked & full) | problem.rivals[asked].any(axis=0)
        zero = out[problem.question_of]
        if least_lines == problem.max_lines:
            zero |= ~scored & problem.asked(scored)[problem.question_of]
        lower[zero] = upper[zero] = 0
        if (asked & ~problem.asked((lower < 0) | (upper > 0))).any():
            return None
        return replace(node, lower=lower, upper=upper, asked=asked)

    def offer(self, points: np.ndarray, cost: float) -> None:
        if cost < self.cutoff or (not self.whole and cost < self.best_cost):
            candidate = np.rint(points).astype(np.int64) if self.whole else np.where(abs(points) > 1e-9, points, 0)
            if self.whole and abs(candidate - points).max() > _ZERO:
                return
            if not self.problem.broken_rules(candidate) and (exact := self.problem.cost(candidate)) < self.best_cost:
                self.best, self.best_cost = candidate, exact

    def cut_at(self, points: np.ndarray, asked: np.ndarray) -> float:
        """Add the tangent here. Returns the cost as the relaxation sees it: an asked question pays for a point."""
        constant, slope = tangent(self.problem.rows, points)
        self.lp.add_tangent(constant, slope)
        sizes = np.bincount(self.problem.question_of, np.abs(points))
        loss, l1 = constant + slope @ points, self.problem.goal.l1
        self.offer(points, loss + l1 * sizes.sum())
        return loss + l1 * np.maximum(sizes, asked & self.whole).sum()

    def explore(self, node: Node) -> list[Node]:
        """Cut until the node is pruned or plainly cannot be. Returns its children, the first to visit last."""
        self.lp.restrict(node.lower, node.upper, node.asked & self.whole)
        centre, centre_cost, bound = np.clip(node.centre, node.lower, node.upper), np.inf, node.bound
        if (node.lower == node.upper).all():
            self.cut_at(centre, node.asked)
            return []
        cuts = 0
        while not self.clock.expired():
            solved = self.lp.solve()
            if solved is None:
                break
            lp_bound, points, reduced = solved
            bound = max(bound, lp_bound)
            if bound >= self.cutoff:
                return []
            cuts += 1
            trial = points if cuts % 5 == 0 else centre if cuts == 1 else 0.3 * points + 0.7 * centre
            cost = self.cut_at(trial, node.asked)
            if cost < centre_cost:
                centre, centre_cost = trial, cost
            if centre_cost < self.cutoff - 1e-12 or cuts >= 400:
                break
        node = replace(node, centre=centre, bound=bound)
        return [node] if self.clock.expired() else self.children(node)

    def children(self, node: Node) -> list[Node]:
        problem, points = self.problem, node.centre
        undecided = problem.asked(node.upper - node.lower) & ~node.asked
        sizes = np.bincount(problem.question_of, np.abs(points) * np.sqrt(self.spread)) * undecided
        if sizes.max() > _ZERO or (undecided.any() and not self.whole):
            q = int(np.argmax(sizes + undecided))
            kept, asked = problem.question_of != q, node.asked.copy()
            asked[q] = True
            return [replace(node, lower=node.lower * kept, upper=node.upper * kept), replace(node, asked=asked)]
        if not self.whole:
            return [node]
        free = node.lower < node.upper
        distance = np.abs(points - np.rint(points))
        if distance.max() > _ZERO:
            level = int(np.argmax((distance > _ZERO) * distance * self.spread))
            below = int(np.floor(points[level]))
        else:  # Whole points that break a rule, or a stalled LP: any split is progress.
            level = int(np.argmax(free * (1 + np.abs(points))))
            below = int(np.rint(points[level])) - (points[level] > 0.5)
            below = int(np.clip(below, node.lower[level], node.upper[level] - 1))
        lower, upper = node.lower.copy(), node.upper.copy()
        lower[level], upper[level] = below + 1, below
        halves = [replace(node, lower=lower), replace(node, upper=upper)]
        return halves if points[level] - below < 0.5 else halves[::-1]


def prove_bauc(problem: Problem, start: np.ndarray, floor: float, clock: Clock) -> Outcome:
    return Prover(problem, start, clock).run(floor)
