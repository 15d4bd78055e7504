"""Sets of questions: their cells, their real solutions, and their best whole points."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from tallycard.card.matching import logistic
from tallycard.evaluation.calibration import shifted_intercept
from tallycard.evaluation.cases import Cases
from tallycard.solvers.clock import Clock
from tallycard.solvers.exact.cells import split_cells
from tallycard.solvers.logistic.newton import Cells, extended_cells, relax_set
from tallycard.solvers.logistic.points import TOLERANCE, Layout, best_points
from tallycard.solvers.problem import Problem
from tallycard.solvers.rows import MergedRows

_ACCURACY = 1e-4


class QuestionSet(NamedTuple):
    asked: tuple[int, ...]
    cells: Cells
    limits: np.ndarray  # The lower and the upper limits, then the real solution. Each ends with the intercept.
    bound: float  # On the cost of any card that asks exactly these.
    loss: float


class Sets:
    """Also keeps the best card so far."""

    def __init__(self, problem: Problem, clock: Clock) -> None:
        self.problem, self.clock, rows, spec = problem, clock, problem.rows, problem.spec
        self.best, self.best_cost = np.zeros(len(problem.question_of), dtype=np.int64), np.inf
        share, questions = rows.count / rows.count.sum(), range(len(problem.questions))
        self.weights = np.array([share * rows.positive, share * ~rows.positive])
        self.codes = [rows.codes(q) for q in questions]
        self.most = min(spec.max_questions, problem.max_lines, len(problem.questions))
        self.least_penalty = spec.l0 + spec.l1  # Of one question.
        self.limits = [np.array([*problem.box, 0 * self.best], dtype=float)[:, problem.span(q)] for q in questions]
        has_rows = np.bincount(problem.question_of, rows.level_counts > 0, len(problem.questions))
        self.usable = np.flatnonzero(problem.asked(problem.box[1] - problem.box[0]) & (has_rows > 1)).tolist()
        self.required = tuple(np.flatnonzero(problem.required).tolist())
        # The best intercept lies no further from the log odds of the base rate than the totals do from 0.
        positive, negative = self.weights.sum(axis=1)
        centre, reach = np.log(positive / negative), spec.max_points * self.most + 1
        cells = Cells(np.zeros((1, 0), np.uint16), np.array([positive]), np.array([negative]))
        loss = -positive * np.log(positive) - negative * np.log(negative)
        self.empty = QuestionSet((), cells, np.array([[centre - reach], [centre + reach], [centre]]), loss, loss)

    @property
    def cutoff(self) -> float:
        return self.best_cost - TOLERANCE

    def cell_of_rows(self, asked: Sequence[int], known: np.ndarray | None = None) -> np.ndarray:
        """`known` is that of all but the last question."""
        cell = np.zeros(self.weights.shape[1], dtype=np.int64) if known is None else known
        for q in asked if known is None else asked[-1:]:
            cell = split_cells(cell, int(cell.max()) + 1, self.codes[q], self.problem.questions[q].size)[0]
        return cell

    def may_add(self, asked: Sequence[int], candidates: Sequence[int]) -> list[int]:
        barred = self.problem.rivals[list(asked)].sum(axis=0)
        return [q for q in candidates if not barred[q] and q not in asked]

    def extended(self, parent: QuestionSet, cell: np.ndarray, q: int, cutoff: float) -> QuestionSet:
        first, asked = parent.limits.shape[1] - 1, (*parent.asked, q)
        cells = extended_cells(
            parent.cells.levels, cell, self.codes[q], first, self.problem.questions[q].size, self.weights
        )
        limits = np.concatenate([parent.limits[:, :-1], self.limits[q], parent.limits[:, -1:]], axis=1)
        penalty = self.least_penalty * len(asked)
        bound, loss = relax_set(cells, limits[0], limits[1], limits[2], cutoff - penalty, _ACCURACY)
        return QuestionSet(asked, cells, limits, bound + penalty, loss)

    def of(self, asked: Sequence[int]) -> QuestionSet:
        found, cell = self.empty, self.cell_of_rows(())
        for q in asked:
            found = self.extended(found, cell, q, np.inf)
            cell = self.cell_of_rows(found.asked, cell)
        return found

    def least_loss(self, questions: Sequence[int], x: np.ndarray, cutoff: float, accuracy: float = _ACCURACY) -> float:
        """A bound for all cards within these questions. `x`, by level and then the intercept, is updated."""
        levels = np.concatenate([*(np.arange(len(self.best))[self.problem.span(q)] for q in questions), [-1]])
        limits = np.concatenate([*(self.limits[q] for q in questions), self.empty.limits], axis=1)
        starts = np.cumsum([0, *(self.problem.questions[q].size for q in questions)], dtype=np.uint16)
        cells = Cells(np.stack([self.codes[q] for q in questions], axis=1) + starts[:-1], *self.weights)
        start = x[levels]
        bound = relax_set(cells, limits[0], limits[1], start, cutoff, accuracy)[0]
        x[levels] = start
        return bound

    def try_points(self, found: QuestionSet, most_nodes: int = 2**62) -> bool:
        """Take the set's best card if it is the best so far. Returns whether none was left untried."""
        if found.bound >= self.cutoff or not set(self.required) <= set(found.asked):
            return True
        problem, spec, sizes = self.problem, self.problem.spec, [self.problem.questions[q].size for q in found.asked]
        starts, question = np.cumsum([0, *sizes]), np.repeat(np.arange(len(sizes)), sizes)
        levels = np.arange(starts[-1]) + (problem.rows.starts[list(found.asked)] - starts[:-1])[question]
        counts, (lower, upper, x) = problem.rows.level_counts[levels], found.limits
        is_held = lower[:-1] == upper[:-1]
        # A level that is held at 0 is the best base, and otherwise the commonest.
        base = np.lexsort((-counts, ~(is_held & (counts > 0)), question))[starts[:-1]]
        to_fix = (~is_held | (counts > 0)) & (np.arange(starts[-1]) != base[question])
        firmness = counts * counts[base][question] / (counts + counts[base][question])
        order = np.flatnonzero(to_fix)[np.argsort(-firmness[to_fix], kind="stable")]
        partners = problem.partners_from[levels] - levels + np.arange(starts[-1])
        layout = Layout(
            starts, question, base, lower, upper, problem.rises[levels], partners, counts > 0, order,
            spec.l0, spec.l1, min(int(spec.rules.max_lines or 0), len(levels)),
        )  # fmt: skip
        cost, points, finished = best_points(
            found.cells, layout, x, found.loss, self.cutoff, most_nodes, self.clock.stop_flag
        )
        if cost < np.inf:
            self.best, self.best_cost = np.zeros_like(self.best), cost
            self.best[levels] = points
        return finished


def log_loss_tangents(rows: MergedRows) -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
    """With the best intercept for each w, the loss is still convex in w."""
    share = rows.count / rows.count.sum()

    def tangent(points: np.ndarray) -> tuple[float, np.ndarray]:
        scores = points[rows.levels].sum(axis=1)
        log_odds = scores + shifted_intercept(Cases(rows.positive, share), scores)
        pull = np.repeat(share * (logistic(log_odds) - rows.positive), rows.levels.shape[1])
        slope = np.bincount(rows.levels.ravel(), pull, len(points))
        return share @ (np.logaddexp(0, log_odds) - rows.positive * log_odds) - slope @ points, slope

    return tangent
