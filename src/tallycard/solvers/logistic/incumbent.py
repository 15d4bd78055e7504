"""Keeps the best card so far, which the search and the proof both try to beat."""

import numpy as np

from tallycard.solvers.clock import Clock
from tallycard.solvers.logistic.layout import lay_out
from tallycard.solvers.logistic.points import LEAST_GAIN, best_points
from tallycard.solvers.logistic.sets import QuestionSet
from tallycard.solvers.problem import Problem

NO_NODE_LIMIT = 2**62


class Incumbent:
    """The best card so far: its points for every level of the problem, and its cost."""

    def __init__(self, problem: Problem, points: np.ndarray, cost: float) -> None:
        self.problem = problem
        self.points = points
        self.cost = cost
        self._required = set(np.flatnonzero(problem.limits.required).tolist())

    @property
    def cutoff(self) -> float:
        """The cost that a card must be under to take its place."""
        return self.cost - LEAST_GAIN

    def challenge(self, fitted: QuestionSet, clock: Clock, most_nodes: int = NO_NODE_LIMIT) -> bool:
        """Search a set's whole points, and keep its best card if that is under the cutoff.

        Return whether the set is settled, which it is not if the clock or `most_nodes` cut the search short.
        """
        if fitted.bound >= self.cutoff or not self._required.issubset(fitted.asked):
            return True
        layout = lay_out(self.problem, fitted)
        found = best_points(
            fitted.cells, layout, fitted.solution, fitted.loss, self.cutoff, most_nodes, clock.stop_flag
        )
        if found.cost < np.inf:
            self.points = np.zeros(len(self.problem.question_of), dtype=np.int64)
            self.points[fitted.problem_levels] = found.points
            self.cost = found.cost
        return found.is_complete
