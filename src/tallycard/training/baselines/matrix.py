"""Merged rows as the 0/1 matrix that a regression takes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tallycard.solvers.problem import Problem
from tallycard.solvers.rows import distinct_rows


@dataclass(frozen=True, eq=False)
class Matrix:
    X: np.ndarray  # Booleans, rows × columns.
    y: np.ndarray
    count: np.ndarray
    level: np.ndarray  # The level that each column stands for.
    question: np.ndarray

    @classmethod
    def of(cls, problem: Problem) -> "Matrix":
        rows, (lower, upper) = problem.rows, problem.box
        level = np.flatnonzero(lower < upper)
        question = problem.question_of[level]
        X = rows.levels[:, question] == level.astype(np.uint16)
        return cls(np.asfortranarray(X), rows.positive, rows.count, level, question)

    def questions_in(self, columns: Sequence[int] | np.ndarray) -> int:
        return len(set(self.question[columns].tolist()))

    def merged_on(self, columns: Sequence[int], count: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(X, y, count) for these columns alone, with the rows that then look alike merged."""
        example, kind = distinct_rows([(self.y, 2), *((self.X[:, j], 2) for j in columns)], len(self.y))
        merged = np.bincount(kind, count)
        example = example[merged > 0]
        return self.X[example[:, None], list(columns)].astype(float), self.y[example], merged[merged > 0]


def rounded(coefficients: np.ndarray, max_points: int) -> np.ndarray:
    """The paper's rounding: scale until the largest coefficient is M + 0.49, then round."""
    largest = np.abs(coefficients).max(initial=0)
    return np.rint(coefficients * ((max_points + 0.49) / largest if largest else 0)).astype(np.int64)
