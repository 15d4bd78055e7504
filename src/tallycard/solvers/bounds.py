"""A bound that needs no search."""

import numpy as np

from tallycard.evaluation.metrics import auc
from tallycard.solvers.problem import Problem
from tallycard.solvers.rows import distinct_rows


def cost_floor(problem: Problem) -> float:
    """No card ranks better than the positive rates of the cells that all the questions make together."""
    rows, spec = problem.rows, problem.spec
    lower, upper = problem.box
    usable = np.flatnonzero(problem.asked(upper - lower)).tolist()
    _, cell = distinct_rows(((rows.codes(q), problem.slots[q].size) for q in usable), len(rows.count))
    rate = np.bincount(cell, rows.weight * rows.positive) / np.bincount(cell, rows.weight)
    misranked = max(0.0, 1 - auc(rows.positive, rate[cell], rows.count))
    if not spec.whole_points:
        return misranked
    return spec.objective.least_loss_per_misranked * min(0.5, misranked)
