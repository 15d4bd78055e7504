"""Proof for the log loss: bound every set of questions, then search the points of the sets that remain."""

import math

import numpy as np

from tallycard.solvers.clock import Clock
from tallycard.solvers.logistic.sets import QuestionSet, Sets
from tallycard.solvers.problem import Problem
from tallycard.solvers.solution import SolverResult


class Prover:
    def __init__(self, problem: Problem, start: np.ndarray, floor: float, clock: Clock) -> None:
        self.sets, self.problem, self.clock, self.floor = Sets(problem, clock), problem, clock, floor
        self.sets.best, self.sets.best_cost = start, problem.cost(start)

    def bound(self) -> float:
        return min(self.floor, self.sets.cutoff)

    def _is_worth_a_bound(self, asked: int, rest: int) -> bool:
        """Whether fitting all these questions at once takes much less time than fitting each set of them."""
        rows, questions = len(self.problem.rows.count), asked + rest
        levels = questions * len(self.problem.question_of) / len(self.problem.questions)
        count = sum(math.comb(rest - 1, more) for more in range(self.sets.most - asked))
        return count * (3 * rows + 40_000) > 4 * (rows * questions**2 + levels**3) + 100_000

    def visit(
        self, parent: QuestionSet, cell: np.ndarray, rest: list[int], x: np.ndarray, is_root: bool = False
    ) -> None:
        """Every set that adds questions from `rest`. `x` is a start for the fit of them all."""
        sets, x = self.sets, x.copy()
        penalty = sets.least_penalty * (len(parent.asked) + 1)
        for place, q in enumerate(rest):
            if self.clock.stop_flag[0]:
                return
            if is_root or self._is_worth_a_bound(len(parent.asked), len(rest) - place):
                accuracy = 1e-9 if is_root else 1e-3
                bound = penalty + sets.least_loss([*parent.asked, *rest[place:]], x, sets.cutoff - penalty, accuracy)
                self.floor = max(self.floor, bound) if is_root else self.floor
                if bound >= sets.cutoff:
                    return
            sets.try_points(child := sets.extended(parent, cell, q, sets.cutoff))
            if len(child.asked) < sets.most and (later := sets.may_add([q], rest[place + 1 :])):
                self.visit(child, sets.cell_of_rows(child.asked, cell), later, x)

    def run(self) -> None:
        sets = self.sets
        root, cell = sets.of(sets.required), sets.cell_of_rows(sets.required)
        if root.asked and not sets.try_points(root):
            return
        # Strong questions come first, so that the sets without them are soon ruled out together.
        rest, order, found, found_cell = sets.may_add(root.asked, sets.usable), [], root, cell
        while rest and len(root.asked) < sets.most and not self.clock.stop_flag[0]:
            options = sorted((sets.extended(found, found_cell, q, np.inf) for q in rest), key=lambda one: one.loss)
            is_last = len(options[0].asked) >= sets.most
            order += [one.asked[-1] for one in options[: None if is_last else 1]]
            found, rest = options[0], [q for q in rest if q not in order]
            found_cell = sets.cell_of_rows(found.asked, found_cell)
        self.visit(root, cell, order, np.append(0.0 * sets.best, root.limits[2, -1]), is_root=True)


def prove_log_loss(problem: Problem, start: np.ndarray, floor: float, clock: Clock) -> SolverResult:
    prover = Prover(problem, start, floor, clock)
    clock.map(lambda _: prover.run(), [None], lambda: clock.report(prover.sets.best_cost, prover.bound()))
    if clock.stop_flag[0]:
        return SolverResult(prover.sets.best, prover.bound(), "time_limit")
    return SolverResult(prover.sets.best, prover.sets.cutoff, "optimal")
