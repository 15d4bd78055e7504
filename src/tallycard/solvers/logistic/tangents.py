"""Gives planes below the log loss, from which Gurobi builds the loss of its program."""

from collections.abc import Callable

import numpy as np

from tallycard.card.matching import logistic
from tallycard.evaluation.calibration import shifted_intercept
from tallycard.evaluation.cases import Cases
from tallycard.solvers.rows import MergedRows


def log_loss_tangents(rows: MergedRows) -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
    """Return a function from real points to the constant and the slope of the loss's tangent plane there.

    The loss takes the best intercept for each choice of points. It is still convex in them, so it lies above the plane.
    """
    share = rows.count / rows.count.sum()
    cases = Cases(rows.positive, share)
    question_count = rows.levels.shape[1]

    def tangent(points: np.ndarray) -> tuple[float, np.ndarray]:
        scores = points[rows.levels].sum(axis=1)
        log_odds = scores + shifted_intercept(cases, scores)
        loss = share @ (np.logaddexp(0, log_odds) - rows.positive * log_odds)
        slope_of_row = share * (logistic(log_odds) - rows.positive)
        slope = np.bincount(rows.levels.ravel(), np.repeat(slope_of_row, question_count), len(points))
        return loss - slope @ points, slope

    return tangent
