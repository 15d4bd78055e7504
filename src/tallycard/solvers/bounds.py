"""Lower bounds on the cost of any card that need no search.

Rows that give the same answer to every question form a cell, and every card gives them the same total. So no card does
better than scoring each cell by its own positive rate.
"""

import numpy as np

from tallycard.evaluation.metrics import auc
from tallycard.solvers.problem import Problem
from tallycard.solvers.rows import distinct_rows

# Keeps the logarithm finite where a rate has been rounded to 0 or 1. It is near the least positive float.
_LEAST_CHANCE = 1e-300


def _cell_rates(problem: Problem, weight: np.ndarray) -> np.ndarray:
    """Return, for each row, the weighted positive rate of its cell."""
    rows = problem.rows
    lower, upper = problem.box
    usable = np.flatnonzero(problem.asked(upper - lower)).tolist()
    columns = ((rows.codes(q), problem.questions[q].size) for q in usable)
    _, cell = distinct_rows(columns, len(rows.count))
    rates = np.bincount(cell, weight * rows.positive) / np.bincount(cell, weight)
    return rates[cell]


def ranking_floor(problem: Problem) -> float:
    """Return a lower bound on the cost under a pairwise objective, from the AUC of the cells' rates."""
    rates = _cell_rates(problem, problem.rows.weight)
    misranked = max(0.0, 1 - auc(problem.rows.cases, rates))
    if not problem.spec.whole_points:
        return misranked
    # The empty card misranks half of the pairs, so the best ranking misranks no more, whatever the rounding.
    return problem.spec.objective.least_loss_per_misranked * min(0.5, misranked)


def entropy_floor(problem: Problem) -> float:
    """Return a lower bound on the log loss: that of predicting each cell's own rate."""
    rows = problem.rows
    rates = _cell_rates(problem, rows.count)
    chance_of_outcome = np.where(rows.positive, rates, 1 - rates).clip(_LEAST_CHANCE)
    return float(-np.average(np.log(chance_of_outcome), weights=rows.count))
