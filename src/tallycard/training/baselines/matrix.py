"""Merged rows as the 0/1 matrix that a regression takes, and the way back from coefficients to points."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tallycard.evaluation.cases import Cases
from tallycard.solvers.problem import Problem
from tallycard.solvers.rows import distinct_rows

# The paper scales the largest coefficient to M plus this, the most that still rounds to M.
_ROUNDS_DOWN = 0.49
# This many columns hold about five questions, whose answers make a thousand kinds of row: few enough to stay in cache.
_BLOCK_COLUMNS = 20


class Model(NamedTuple):
    """A regression within a limit on questions."""

    max_questions: int
    coefficients: np.ndarray  # One for each column of the matrix, without the intercept.


class _Block(NamedTuple):
    """Some adjacent columns, held as their distinct rows. A product with them then takes one pass over the rows."""

    columns: slice
    distinct: np.ndarray  # Kinds × columns.
    kind: np.ndarray  # Of each row.


@dataclass(frozen=True, eq=False)
class Matrix:
    """A 0/1 column for each level that may have points, and a row for each distinct row."""

    X: np.ndarray  # Booleans, rows × columns.
    cases: Cases
    level: np.ndarray  # The level that each column stands for.
    question: np.ndarray  # The question that each column belongs to.

    @classmethod
    def of(cls, problem: Problem) -> "Matrix":
        lower, upper = problem.box
        level = np.flatnonzero(lower < upper)
        question = problem.question_of[level]
        X = np.empty((len(problem.rows.levels), len(level)), dtype=bool, order="F")
        for own_question in np.unique(question):
            # One compact copy is quicker to compare with each of the question's levels.
            level_of_row = np.ascontiguousarray(problem.rows.levels[:, own_question])
            for column in np.flatnonzero(question == own_question):
                X[:, column] = level_of_row == int(level[column])
        return cls(X, problem.rows.cases, level, question)

    @property
    def width(self) -> int:
        return len(self.level)

    def questions_in(self, columns: Sequence[int] | np.ndarray) -> int:
        """Count the questions that these columns belong to."""
        return len(set(self.question[columns].tolist()))

    @cached_property
    def _blocks(self) -> list[_Block]:
        blocks = []
        for start in range(0, self.width, _BLOCK_COLUMNS):
            columns = slice(start, start + _BLOCK_COLUMNS)
            X = self.X[:, columns]
            example, kind = distinct_rows([(column, 2) for column in X.T], len(X))
            blocks.append(_Block(columns, X[example], kind))
        return blocks

    def row_totals(self, coefficients: np.ndarray) -> np.ndarray:
        """Return `X @ coefficients`."""
        totals = np.zeros(len(self.X))
        for block in self._blocks:
            if coefficients[block.columns].any():
                totals += (block.distinct @ coefficients[block.columns]).take(block.kind)
        return totals

    def column_sums(self, values: np.ndarray) -> np.ndarray:
        """Return `values @ X`."""
        sums = np.empty(self.width)
        for block in self._blocks:
            sums[block.columns] = np.bincount(block.kind, values) @ block.distinct
        return sums

    def merged_on(self, columns: Sequence[int], weight: np.ndarray) -> tuple[np.ndarray, Cases]:
        """Return these columns alone as floats, with the rows that then look alike merged and their weights summed."""
        y = self.cases.y
        two_valued = [(y, 2), *((self.X[:, column], 2) for column in columns)]
        example, kind = distinct_rows(two_valued, len(y))
        merged_weight = np.bincount(kind, weight)
        kept = merged_weight > 0
        X = self.X[example[kept][:, None], list(columns)].astype(float)
        return X, Cases(y[example[kept]], merged_weight[kept])


def rounded(coefficients: np.ndarray, max_points: int) -> np.ndarray:
    """Round as the paper does: scale the coefficients until the largest only just rounds to `max_points`."""
    largest = np.abs(coefficients).max(initial=0)
    scale = (max_points + _ROUNDS_DOWN) / largest if largest else 0
    return np.rint(coefficients * scale).astype(np.int64)
