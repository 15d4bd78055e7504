"""Builds sets of questions one question at a time, and solves the relaxation of each."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tallycard.solvers.exact.cells import split_cells
from tallycard.solvers.logistic.cells import Cells, extended_cells
from tallycard.solvers.logistic.newton import relax_untied
from tallycard.solvers.problem import Problem

# How near to its least loss a set is fitted. The loss only ranks sets and starts later fits. A round guess.
_SET_ACCURACY = 1e-4


class QuestionSet(NamedTuple):
    """Some questions, with their relaxation. The arrays run through their levels, and end with the intercept."""

    asked: tuple[int, ...]
    cells: Cells
    numbers: np.ndarray  # Each level's number in the whole problem. The intercept's follows that of the last level.
    lower: np.ndarray
    upper: np.ndarray
    solution: np.ndarray  # The real points that the fit reached.
    loss: float  # At the solution.
    bound: float  # On the cost, with its penalty, of any card that asks exactly these questions.

    @property
    def problem_levels(self) -> np.ndarray:
        """The numbers of the levels alone."""
        return self.numbers[:-1]


def _before_intercept(old: np.ndarray, added: np.ndarray) -> np.ndarray:
    return np.concatenate((old[:-1], added, old[-1:]))


def _usable_questions(problem: Problem) -> list[int]:
    """Return the questions that can tell rows apart: they may have points, and have rows at two or more levels."""
    lower, upper = problem.box
    may_have_points = problem.asked(upper - lower)
    levels_with_rows = np.bincount(problem.question_of, problem.rows.level_counts > 0, len(problem.questions))
    return np.flatnonzero(may_have_points & (levels_with_rows > 1)).tolist()


class SetFitter:
    """Makes the `QuestionSet`s of one problem, and knows which sets its rules allow."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.usable = _usable_questions(problem)
        self.required = tuple(np.flatnonzero(problem.limits.required).tolist())
        # A question that is asked takes at least one line, and has at least one point.
        self.most_questions = min(problem.spec.max_questions, problem.max_lines, len(problem.questions))
        self.least_question_penalty = problem.spec.l0 + problem.spec.l1

        rows = problem.rows
        share = rows.count / rows.count.sum()
        self._row_positive = share * rows.positive
        self._row_negative = share * ~rows.positive

        # These lists are by question.
        self._sizes = [question.size for question in problem.questions]
        self._codes = [rows.codes(question) for question in range(len(problem.questions))]
        self._levels = [np.arange(first, end) for first, end in pairwise(rows.starts)]

        # The tangent bound needs finite limits, even on the intercept. No card's best intercept is further from the
        # log odds of the base rate than its totals are from 0, so these limits lose nothing.
        self._base_log_odds = np.log(self._row_positive.sum() / self._row_negative.sum())
        reach = problem.spec.max_points * self.most_questions + 1
        lower, upper = problem.box
        self._lower = np.append(lower, self._base_log_odds - reach)
        self._upper = np.append(upper, self._base_log_odds + reach)
        self.empty = self._empty_set()

    def _empty_set(self) -> QuestionSet:
        """Return the set with no questions, whose one cell is fitted by the log odds of the base rate."""
        positive = self._row_positive.sum()
        negative = self._row_negative.sum()
        entropy = -positive * np.log(positive) - negative * np.log(negative)
        numbers = np.array([len(self.problem.question_of)])
        return QuestionSet(
            asked=(),
            cells=Cells(np.zeros((1, 0), np.uint16), np.array([positive]), np.array([negative])),
            numbers=numbers,
            lower=self._lower[numbers],
            upper=self._upper[numbers],
            solution=np.array([self._base_log_odds]),
            loss=entropy,
            bound=entropy,
        )

    def may_add(self, asked: Sequence[int], candidates: Sequence[int]) -> list[int]:
        """Return the candidates that are not yet asked, and that no `at_most_one` rule sets against one that is."""
        rivals_asked = self.problem.limits.rivals[list(asked)].sum(axis=0)
        return [question for question in candidates if not rivals_asked[question] and question not in asked]

    def cell_of_row(self, asked: Sequence[int]) -> np.ndarray:
        """Return each row's cell under these questions, numbered as in their `QuestionSet`."""
        cell_of_row = np.zeros(len(self._row_positive), dtype=np.int64)
        for question in asked:
            cell_of_row = self.split(cell_of_row, question)
        return cell_of_row

    def split(self, cell_of_row: np.ndarray, question: int) -> np.ndarray:
        """Return each row's cell once this question is asked as well."""
        cell_count = int(cell_of_row.max()) + 1
        new_cell_of_row, _ = split_cells(cell_of_row, cell_count, self._codes[question], self._sizes[question])
        return new_cell_of_row

    def extend(
        self, parent: QuestionSet, cell_of_row: np.ndarray, question: int, cutoff: float = np.inf
    ) -> QuestionSet:
        """Fit the set that adds a question to `parent`, starting from the parent's solution.

        `cell_of_row` is the parent's. The fit stops early if it shows that no card of the set costs under `cutoff`.
        """
        asked = (*parent.asked, question)
        size = self._sizes[question]
        first_level = len(parent.solution) - 1
        codes = self._codes[question]
        cells = extended_cells(
            parent.cells.levels, cell_of_row, self._row_positive, self._row_negative, codes, size, first_level
        )
        numbers = _before_intercept(parent.numbers, self._levels[question])
        lower = self._lower[numbers]
        upper = self._upper[numbers]
        solution = _before_intercept(parent.solution, np.zeros(size))
        penalty = self.least_question_penalty * len(asked)
        loss_bound, loss = relax_untied(cells, solution, lower, upper, cutoff - penalty, _SET_ACCURACY)
        bound = loss_bound + penalty
        return QuestionSet(asked, cells, numbers, lower=lower, upper=upper, solution=solution, loss=loss, bound=bound)

    def fit(self, asked: Sequence[int]) -> QuestionSet:
        """Fit the set of these questions."""
        fitted = self.empty
        cell_of_row = self.cell_of_row(())
        for question in asked:
            fitted = self.extend(fitted, cell_of_row, question)
            cell_of_row = self.split(cell_of_row, question)
        return fitted

    def joint_bound(self, questions: Sequence[int], guess: np.ndarray, cutoff: float, accuracy: float) -> float:
        """Fit all these questions at once, and return a bound on the loss of any card that asks only some of them.

        `guess` has real points for every level of the problem, and then an intercept. The fit starts from it, and
        updates it. `cutoff` and `accuracy` are as in `relax`.
        """
        # So many questions would merge few rows, so each row is a cell of its own.
        starts = np.cumsum([0, *(self._sizes[question] for question in questions)], dtype=np.uint16)
        codes = np.stack([self._codes[question] for question in questions], axis=1)
        cells = Cells(codes + starts[:-1], self._row_positive, self._row_negative)

        numbers = np.concatenate([*(self._levels[question] for question in questions), self.empty.numbers])
        solution = guess[numbers]
        bound, _ = relax_untied(cells, solution, self._lower[numbers], self._upper[numbers], cutoff, accuracy)
        guess[numbers] = solution
        return bound
