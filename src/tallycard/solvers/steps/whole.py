"""Measures a card of whole points, for the rounding and the polishing.

Whole points have no amounts to fit. Only their common multiplier is free, so a card explains covariance² / variance.
"""

from typing import NamedTuple

import numpy as np

from tallycard.solvers.jit import helper
from tallycard.solvers.steps.constraints import CostModel
from tallycard.solvers.steps.costs import pattern_cost
from tallycard.solvers.steps.quadratic import Quadratic


class Moments(NamedTuple):
    """The covariance of a card's totals with the response, and their variance."""

    covariance: float
    variance: float


@helper
def explained(moments: Moments) -> float:
    """Return the deviance that a card explains at its best multiplier. It is negative if it ranks the wrong way."""
    if moments.variance > 1e-9:
        return moments.covariance * abs(moments.covariance) / moments.variance
    return 0.0


@helper
def settle(
    quadratic: Quadratic, model: CostModel, points: np.ndarray, lines: np.ndarray, cumulative: np.ndarray
) -> Moments:
    """Shift each question's points to leave the fewest lines, and return the card's moments.

    `lines` takes each question's number of lines. `cumulative` takes the sum of G·points before each level.
    """
    for q in range(len(lines)):
        pattern = pattern_cost(model, q, points)
        lines[q] = pattern.lines
        for level in range(model.questions[q].first, model.questions[q].end):
            points[level] += pattern.shift

    # Summed by parts, G·points needs a row of the cumulative Gram matrix only where the points change.
    # It is built in a view of `cumulative`, which the last loop turns into running sums.
    for level in range(len(cumulative)):
        cumulative[level] = 0.0
    gram_times_points = cumulative[1:]
    for edge in range(1, len(points) + 1):
        after = points[edge] if edge < len(points) else 0.0
        fall = points[edge - 1] - after
        if fall != 0:
            for level in range(len(points)):
                gram_times_points[level] += fall * quadratic.cumulative_gram[edge, level]

    covariance = 0.0
    variance = 0.0
    for level in range(len(points)):
        covariance += points[level] * quadratic.covariance[level]
        variance += points[level] * gram_times_points[level]
        cumulative[level + 1] += cumulative[level]
    return Moments(covariance, variance)
