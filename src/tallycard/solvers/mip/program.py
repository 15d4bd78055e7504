"""Builds the mixed-integer program as sparse matrices, for any solver that takes one.

Variables come in named blocks. The names appear in the files that users export, and the one-letter ones are the
paper's.

    w            The points of each level that has a column.
    plus, minus  The positive and the negative part of w, whose sum pays the l1 penalty.
    z            Whether each question is asked.
    nonzero      Under an l0 penalty: whether each level has points.
    line         Under max_lines: whether each level takes a line of its own.
    equal        Under max_lines: whether a level shares the line of an earlier partner.
    differs{q}_  For a required question q: whether each level lies above its first, and whether below.
    v            In the pairwise form: the hinge loss of each pair.
    loss         In the lazy form: the whole loss.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from tallycard.errors import InputError
from tallycard.solvers.problem import Problem
from tallycard.solvers.solution import CONTINUOUS_TOLERANCE, WHOLE_TOLERANCE, SolverResult

# A longer program is refused before it can fill the memory. A round guess.
_MOST_PAIRS = 2_000_000

# The solver's card must beat the starting card by more than rounding error to replace it.
_LEAST_GAIN = 1e-12

# How far a solver may miss a constraint or a whole number. It is a hundredth of the tolerance of "optimal".
FEASIBILITY_TOLERANCE = 1e-8


class Constraints(NamedTuple):
    """The constraints lower ≤ matrix·x ≤ upper."""

    matrix: sparse.csr_array
    lower: np.ndarray
    upper: np.ndarray


class _ConstraintGroup(NamedTuple):
    """Constraints with the same limits. A block of variables that they do not name has no part in them."""

    coefficients: dict[str, sparse.csr_array]  # By block.
    lower: float
    upper: float


def _levels_with_columns(problem: Problem) -> np.ndarray:
    """Return every level but those that stand for rows with no 0/1 column set, which always get 0 points."""
    has_column = np.ones(len(problem.question_of), dtype=bool)
    for start, question in zip(problem.rows.starts, problem.questions, strict=False):
        if question.zero_level is not None:
            has_column[start + question.zero_level] = False
    return np.flatnonzero(has_column)


class Program:
    """The program that minimises cost·x, within `constraints()` and with lower ≤ x ≤ upper.

    It starts with the points, their penalty and the rules. The caller adds one form of the loss.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.levels = _levels_with_columns(problem)  # The level of each variable in w.
        # `to_levels @ w` gives the points of every level.
        self.to_levels = sparse.eye_array(len(problem.question_of), format="csr")[:, self.levels]
        self.blocks: dict[str, slice] = {}
        self.lower = np.zeros(0)
        self.upper = np.zeros(0)
        self.cost = np.zeros(0)
        self.is_whole = np.zeros(0, dtype=bool)
        self._groups: list[_ConstraintGroup] = []
        self._max_points = problem.spec.max_points
        self._each_level = sparse.eye_array(len(self.levels))

        self._add_points()
        self._limit_questions()
        if problem.ordered_pairs:
            self._keep_order()
        for rivals in problem.limits.rival_sets:
            is_named = [q in rivals for q in range(len(problem.questions))]
            self._add_constraints({"z": np.array([is_named], dtype=float)}, upper=1)
        if problem.spec.l0:
            self._add_l0_penalty()
        if problem.limits.max_lines:
            self._limit_lines()
        for question in np.flatnonzero(problem.limits.required).tolist():
            self._require(question)

    def _add_variables(
        self, name: str, count: int, lower: Any = 0, upper: Any = np.inf, *, cost: Any = 0, is_whole: bool = False
    ) -> None:
        """Add a block of variables. Each limit and the cost may be one number, or one for each variable."""
        self.blocks[name] = slice(len(self.cost), len(self.cost) + count)
        self.lower = np.append(self.lower, np.broadcast_to(lower, count))
        self.upper = np.append(self.upper, np.broadcast_to(upper, count))
        self.cost = np.append(self.cost, np.broadcast_to(cost, count))
        self.is_whole = np.append(self.is_whole, np.full(count, is_whole))

    def _add_binaries(self, name: str, count: int, cost: float = 0) -> None:
        self._add_variables(name, count, upper=1, cost=cost, is_whole=True)

    def _add_constraints(self, coefficients: dict[str, Any], lower: float = -np.inf, upper: float = np.inf) -> None:
        """Add lower ≤ Σ matrix·block ≤ upper, given a matrix for each block that takes part."""
        matrices = {name: sparse.csr_array(matrix) for name, matrix in coefficients.items()}
        self._groups.append(_ConstraintGroup(matrices, lower, upper))

    def _add_points(self) -> None:
        """Add w = plus − minus. Under an l1 penalty one of the two is 0, so their sum is |w|."""
        spec = self.problem.spec
        count = len(self.levels)
        each = self._each_level
        lower, upper = self.problem.box
        self._add_variables("w", count, lower[self.levels], upper[self.levels], is_whole=spec.whole_points)
        self._add_variables("plus", count, cost=spec.l1)
        self._add_variables("minus", count, cost=spec.l1)
        self._add_constraints({"w": each, "plus": -each, "minus": each}, lower=0, upper=0)

    def _limit_questions(self) -> None:
        """Add |w| ≤ max_points·z, so that only a question that is asked has points, and Σz ≤ max_questions."""
        count = len(self.problem.questions)
        own_question = sparse.eye_array(count, format="csr")[self.problem.question_of[self.levels]]
        self._add_binaries("z", count)
        self._add_constraints({"w": self._each_level, "z": self._max_points * own_question}, lower=0)
        self._add_constraints({"w": self._each_level, "z": -self._max_points * own_question}, upper=0)
        self._add_constraints({"z": np.ones((1, count))}, upper=self.problem.spec.max_questions)

    def _keep_order(self) -> None:
        """Make the points of each ordered question rise or fall as they must."""
        low, high = np.array(self.problem.ordered_pairs).T
        self._add_constraints({"w": self.to_levels[high] - self.to_levels[low]}, lower=0)

    def _add_l0_penalty(self) -> None:
        """Add |w| ≤ max_points·nonzero, and charge for each `nonzero`."""
        each = self._each_level
        self._add_binaries("nonzero", len(self.levels), cost=self.problem.spec.l0)
        self._add_constraints({"plus": each, "minus": each, "nonzero": -self._max_points * each}, upper=0)

    def _limit_lines(self) -> None:
        """Limit the lines. A level with points takes one, unless it is marked as equal to one of its partners."""
        each = self._each_level
        self._add_binaries("line", len(self.levels))
        self._add_constraints({"line": np.ones((1, len(self.levels)))}, upper=self.problem.max_lines)

        sharers = []
        partners = []
        for level in self.levels:
            for partner in range(self.problem.limits.partners_from[level], level):
                sharers.append(level)
                partners.append(partner)

        # |w| ≤ max_points·(line + Σ equal)
        coefficients = {"plus": each, "minus": each, "line": -self._max_points * each}
        if sharers:
            self._add_binaries("equal", len(sharers))
            # |difference| ≤ widest·(1 − equal)
            widest = 2 * self._max_points
            difference = self.to_levels[sharers] - self.to_levels[partners]
            switch = widest * sparse.eye_array(len(sharers))
            self._add_constraints({"w": difference, "equal": switch}, upper=widest)
            self._add_constraints({"w": -difference, "equal": switch}, upper=widest)
            coefficients["equal"] = -self._max_points * self.to_levels[sharers].T
        self._add_constraints(coefficients, upper=0)

    def _require(self, question: int) -> None:
        """Make a question tell rows apart: some level with rows must differ from the first by a point or more."""
        problem = self.problem
        first, *others = np.flatnonzero((problem.question_of == question) & (problem.rows.level_counts > 0))
        above_first = self.to_levels[others] - self.to_levels[[first] * len(others)]
        differences = sparse.vstack([above_first, -above_first])
        name = f"differs{question}_"
        count = differences.shape[0]
        self._add_binaries(name, count)
        # A difference is at least 1 if its binary is set, and otherwise at least −widest, which always holds.
        widest = 2 * self._max_points
        self._add_constraints({"w": differences, name: -(widest + 1) * sparse.eye_array(count)}, lower=-widest)
        self._add_constraints({name: np.ones((1, count))}, lower=1)

    def add_lazy_loss(self) -> None:
        """Add one variable for the loss. The caller must keep it above the loss's tangents."""
        self._add_variables("loss", 1, cost=1)

    def add_pairwise_loss(self) -> None:
        """Add the paper's loss: v ≥ 1 − (the positive row's total − the negative row's), for each such pair."""
        rows = self.problem.rows
        # The paper pairs the user's own rows, so a merged row is listed once for each that it stands for.
        unmerged = np.repeat(np.arange(len(rows.count)), rows.copies)
        positives = unmerged[rows.positive[unmerged]]
        negatives = unmerged[~rows.positive[unmerged]]
        pair_count = len(positives) * len(negatives)
        if pair_count > _MOST_PAIRS:
            raise InputError(
                f"The pairwise program would have {pair_count:,} pairs, over the limit of {_MOST_PAIRS:,}. "
                "Use the solver 'exact', which builds none, or subsample."
            )
        positive_of_pair = np.repeat(positives, len(negatives))
        negative_of_pair = np.tile(negatives, len(positives))
        weight = rows.weight / rows.copies
        self._add_variables("v", pair_count, cost=weight[positive_of_pair] * weight[negative_of_pair])
        design = self._design_matrix()
        margins = design[positive_of_pair] - design[negative_of_pair]
        self._add_constraints({"w": margins, "v": sparse.eye_array(pair_count)}, lower=1)

    def _design_matrix(self) -> sparse.csr_array:
        """Return the 0/1 matrix whose product with w is each merged row's total."""
        levels = self.problem.rows.levels
        row_count, question_count = levels.shape
        row_starts = np.arange(row_count + 1) * question_count
        shape = (row_count, len(self.problem.question_of))
        return sparse.csr_array((np.ones(levels.size), levels.ravel(), row_starts), shape) @ self.to_levels

    def constraints(self) -> Constraints:
        """Return all the constraints, as one matrix with a column for each variable."""
        matrices = []
        lower = []
        upper = []
        for group in self._groups:
            height = next(iter(group.coefficients.values())).shape[0]
            zeros = {name: sparse.csr_array((height, span.stop - span.start)) for name, span in self.blocks.items()}
            matrices.append(sparse.hstack([group.coefficients.get(name, zeros[name]) for name in self.blocks]))
            lower.append(np.full(height, group.lower, dtype=float))
            upper.append(np.full(height, group.upper, dtype=float))
        return Constraints(sparse.vstack(matrices, format="csr"), np.concatenate(lower), np.concatenate(upper))

    @property
    def gap_tolerance(self) -> float:
        """The gap at which the solver may stop. The rest of the tolerance of "optimal" is left for its rounding."""
        return WHOLE_TOLERANCE / 10 if self.problem.spec.whole_points else CONTINUOUS_TOLERANCE / 2

    def result(self, values: np.ndarray | None, start: np.ndarray, bound: float, *, is_proved: bool) -> SolverResult:
        """Return the better of the starting card and the solver's `values` for x, which are None if it found none."""
        best = start
        if values is not None:
            points = self._points(values)
            if self.problem.cost(points) < self.problem.cost(start) - _LEAST_GAIN:
                best = points
        return SolverResult(best, bound, "optimal" if is_proved else "time_limit")

    def _points(self, values: np.ndarray) -> np.ndarray:
        """Return each level's points, cleared of the small errors that a solver's tolerances let through."""
        problem = self.problem
        is_asked = values[self.blocks["z"]] > 0.5
        lower, upper = problem.box
        points = np.clip(self.to_levels @ values[self.blocks["w"]], lower, upper)
        points[~is_asked[problem.question_of]] = 0
        return np.rint(points).astype(np.int64) if problem.spec.whole_points else points
