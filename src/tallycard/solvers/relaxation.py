"""One warm linear program whose rows are tangents of the hinge."""

import highspy
import numpy as np

from tallycard.solvers.problem import Problem

_MOST_TANGENTS = 60
_INFINITY = highspy.kHighsInf


class Relaxation:
    """Minimise loss + l1·Σ(w⁺ + w⁻). The variables are w⁺ and w⁻ of each level, then the loss."""

    def __init__(self, problem: Problem) -> None:
        self.size = size = len(problem.question_of)
        self.cost = np.append(np.full(2 * size, problem.goal.l1), 1.0)
        self.lower, self.upper = np.zeros(2 * size + 1), np.zeros(2 * size + 1)
        self.upper[-1] = 2 * problem.goal.max_points * len(problem.slots) + 1
        self.columns = np.arange(2 * size + 1, dtype=np.int32)
        self.highs = highspy.Highs()
        options = {
            "output_flag": False,
            "presolve": "off",
            "solver": "simplex",
            "simplex_scale_strategy": 0,
            "simplex_dual_edge_weight_strategy": 0,
            "dual_simplex_cost_perturbation_multiplier": 0.0,
            "primal_feasibility_tolerance": 1e-9,
            "dual_feasibility_tolerance": 1e-9,
        }
        for option, value in options.items():
            self.highs.setOptionValue(option, value)
        self.highs.addVars(len(self.cost), self.lower, self.upper)
        self.highs.changeColsCost(len(self.cost), self.columns, self.cost)
        # A copy of the rows, so that bounds can be checked without trusting the LP solver.
        capacity = len(problem.slots) + len(problem.steps) + 2 * size + 4 * _MOST_TANGENTS
        self.matrix, self.floor = np.zeros((capacity, len(self.cost))), np.zeros(capacity)
        self.last_used = np.zeros(capacity, dtype=np.int64)
        self.count = self.solves = 0
        self.questions = np.arange(len(problem.slots), dtype=np.int32)
        for q in self.questions:  # Σ|w| ≥ 1 for a question that is in.
            member = (problem.question_of == q) * 1.0
            self._add_row(np.concatenate([member, member, [0]]), 0.0)
        for low, high in problem.steps:
            rise = np.zeros(size)
            rise[[low, high]] = -1, 1
            self._add_row(np.concatenate([rise, -rise, [0]]), 0.0)
        self.permanent = self.count
        self.duals = np.zeros(self.count)

    def _add_row(self, row: np.ndarray, floor: float) -> None:
        self.matrix[self.count], self.floor[self.count], self.last_used[self.count] = row, floor, self.solves
        self.count += 1
        self.highs.addRow(floor, _INFINITY, len(row), self.columns, row)

    def add_tangent(self, constant: float, slope: np.ndarray) -> None:
        if self.count - self.permanent >= _MOST_TANGENTS:
            self._drop_idle_tangents()
        self._add_row(np.concatenate([-slope, slope, [1.0]]), constant)

    def _drop_idle_tangents(self) -> None:
        ages = self.solves - self.last_used[self.permanent : self.count]
        idle = self.permanent + np.flatnonzero(ages > max(8, np.median(ages)))
        if len(idle) < 10 and self.count < len(self.floor):
            return
        if self.count == len(self.floor):
            idle = self.permanent + np.sort(np.argsort(-ages)[:_MOST_TANGENTS])
        self.highs.deleteRows(len(idle), idle.astype(np.int32))
        kept = np.delete(np.arange(self.count), idle)
        self.count = len(kept)
        for array in (self.matrix, self.floor, self.last_used):
            array[: self.count] = array[kept]

    def restrict(self, lower: np.ndarray, upper: np.ndarray, asked: np.ndarray) -> None:
        self.lower[:-1] = np.maximum(0, np.concatenate([lower, -upper]))
        self.upper[:-1] = np.maximum(0, np.concatenate([upper, -lower]))
        self.highs.changeColsBounds(len(self.cost), self.columns, self.lower, self.upper)
        self.floor[: len(asked)] = asked
        self.highs.changeRowsBounds(
            len(asked), self.questions, self.floor[: len(asked)], np.full(len(asked), _INFINITY)
        )

    def solve(self) -> tuple[float, np.ndarray, np.ndarray] | None:
        """A bound, the LP's points, and the reduced costs. None if HiGHS reaches no optimum.

        The bound is the Lagrangian of the duals, which holds for any non-negative duals whatever their accuracy.
        """
        self.highs.run()
        if self.highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            self.highs.clearSolver()
            self.highs.run()
            if self.highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                return None
        self.solves += 1
        solution = self.highs.getSolution()
        values, duals = np.array(solution.col_value), np.maximum(solution.row_dual, 0)
        self.last_used[: self.count][duals > 0] = self.solves
        reduced = self.cost - duals @ self.matrix[: self.count]
        bound = duals @ self.floor[: self.count] + reduced @ np.where(reduced > 0, self.lower, self.upper)
        return float(bound), values[: self.size] - values[self.size : -1], reduced
