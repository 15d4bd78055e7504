"""Bounds that need no search."""

import numpy as np

from tallycard.evaluation.metrics import auc
from tallycard.solvers.problem import Problem
from tallycard.solvers.rows import distinct_rows


def _cell_rates(problem: Problem, weight: np.ndarray) -> np.ndarray:
    """For each row, the positive rate of those that answer every question as it does. Any card ties them."""
    rows, (lower, upper) = problem.rows, problem.box
    usable = np.flatnonzero(problem.asked(upper - lower)).tolist()
    _, cell = distinct_rows(((rows.codes(q), problem.questions[q].size) for q in usable), len(rows.count))
    return (np.bincount(cell, weight * rows.positive) / np.bincount(cell, weight))[cell]


def ranking_floor(problem: Problem) -> float:
    """No card ranks better than those rates."""
    rows, spec = problem.rows, problem.spec
    misranked = max(0.0, 1 - auc(rows.cases, _cell_rates(problem, rows.weight)))
    if not spec.whole_points:
        return misranked
    return spec.objective.least_loss_per_misranked * min(0.5, misranked)


def entropy_floor(problem: Problem) -> float:
    """No card has a lower log loss than those rates."""
    rows, rates = problem.rows, _cell_rates(problem, problem.rows.count)
    return float(-np.average(np.log(np.where(rows.positive, rates, 1 - rates).clip(1e-300)), weights=rows.count))
