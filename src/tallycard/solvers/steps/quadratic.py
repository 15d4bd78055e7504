"""The deviance near the smoother's fit, as a quadratic in the levels' points, and the steps that patterns are made of.

This is the weighted least squares of one Newton step. The response is the working response of the smoothed labels, and
a row's weight is its curvature. Any points give each row a total, and times the best multiplier they explain

    covariance² / variance

of the deviance, where the covariance is with the response. Both are weighted sums, and are not divided by the weight.
For points w they are c·w and wᵀGw, where c holds each level's covariance and G is the levels' centred Gram matrix.
"""

from typing import NamedTuple

import numpy as np

from tallycard.solvers.jit import helper
from tallycard.solvers.steps.levels import LevelRows
from tallycard.solvers.steps.records import NONE, records
from tallycard.solvers.steps.smoother import Smoothed

# A gain in deviance below this is a tie and the earlier choice stays, so that rounding error cannot change a card.
TINY = 1e-7


class Step(NamedTuple):
    """A pattern that gives one point to each of a question's levels from `first` up to `end`, and 0 to the others.

    It never starts at the question's first level, so the level before `first` always belongs to the same question.
    """

    question: int
    first: int
    end: int
    missing: int = NONE  # The level of missing values, if they get the point too.
    covariance: float = 0.0
    variance: float = 0.0


class Quadratic(NamedTuple):
    """All that is needed to judge any points without the rows."""

    covariance: np.ndarray  # For each level.
    cumulative_gram: np.ndarray  # Row a is the sum of G's rows before level a, so a run of rows is one difference.
    steps: np.ndarray  # Records of `Step`.


class Approximation(NamedTuple):
    """The quadratic of one table, with what was found in making it."""

    quadratic: Quadratic
    order: np.ndarray  # The table's level at each of the quadratic's. Only categories without a scale are moved.
    explainable: float  # The deviance that the smoother's own effects explain.


def _all_steps(rows: LevelRows) -> np.ndarray:
    """Return a step for every cut, with missing values on either side of it, and for each level off a scale."""
    is_follower = rows.is_follower.tolist()
    steps = []
    for q, (question, span) in enumerate(zip(rows.questions, rows.spans, strict=True)):
        end = span.start + (question.ordered or question.size)  # Sorted categories are cut as a scale is.
        off_scale = [level for level in range(end, span.stop) if not is_follower[level]]
        missing = NONE if question.missing is None else span.start + question.missing
        for level in range(span.start + 1, end):
            steps.append(Step(q, level, end))
            if missing in off_scale:
                steps.append(Step(q, level, end, missing))
        steps += [Step(q, level, level + 1) for level in off_scale]
    return records(Step, steps)


def sum_by_step(steps: np.ndarray, by_level: np.ndarray) -> np.ndarray:
    """Return, for each step, the sum of its levels' values."""
    cumulative = np.append(0, np.cumsum(by_level))
    of_missing = np.where(steps["missing"] == NONE, 0, by_level[steps["missing"]])
    return cumulative[steps["end"]] - cumulative[steps["first"]] + of_missing


def _merge_followers(rows: LevelRows, gram: np.ndarray) -> None:
    """Count each follower's rows as its leader's in the Gram matrix."""
    for follower in np.flatnonzero(rows.is_follower):
        leader = rows.leaders[follower]
        gram[leader] += gram[follower]
        gram[:, leader] += gram[:, follower]
        gram[follower] = 0
        gram[:, follower] = 0


def _level_order(rows: LevelRows, mean_response: np.ndarray) -> np.ndarray:
    """Return the levels with each question's categories sorted by response, so that any sensible split is a cut."""
    has_scale = np.array([question.ordered > 0 for question in rows.questions])
    key = np.where(has_scale[rows.question_of], 0, mean_response.round(9))
    return np.lexsort((key, rows.question_of))


def approximate(rows: LevelRows, smoothed: Smoothed, smoothed_share: float) -> Approximation:
    """Return the quadratic for labels that are this share the smoother's risks, and the rest the outcomes.

    The smoother's Gram matrix is large, so it is overwritten.
    """
    gram = smoothed.gram
    _merge_followers(rows, gram)
    weight = gram.diagonal().copy()
    total_weight = weight[rows.spans[0]].sum()  # Every row has one level of each question.
    gram -= np.outer(weight, weight / total_weight)  # Centring it leaves the intercept free.

    # The response is the smoother's predictor plus a residual, and only the outcomes' share of a label leaves one.
    smoother_covariance = gram @ smoothed.effects
    residual = (1 - smoothed_share) * rows.by_level(smoothed.likelihood.gradient())
    residual[rows.is_follower] = 0  # So that a handful of rows cannot move their leader's points.
    mean_residual = np.bincount(rows.question_of, residual) / total_weight
    covariance = smoother_covariance + residual - weight * mean_residual[rows.question_of]

    order = _level_order(rows, covariance / (weight + 1e-12))
    cumulative_gram = np.zeros((len(order) + 1, len(order)))
    np.cumsum(gram.take(order, axis=0).take(order, axis=1), axis=0, out=cumulative_gram[1:])
    steps = _all_steps(rows)
    steps["covariance"] = sum_by_step(steps, covariance[order])
    step_weight = sum_by_step(steps, weight[order])
    # A step gives each row 0 or 1, so its weight alone settles its variance.
    steps["variance"] = step_weight * (1 - step_weight / total_weight)
    quadratic = Quadratic(covariance[order], cumulative_gram, steps)
    return Approximation(quadratic, order, explainable=float(smoothed.effects @ smoother_covariance))


@helper
def add_step(step: Step, amount: float, points: np.ndarray) -> None:
    """Add this amount to the points of each of the step's levels."""
    for level in range(step.first, step.end):
        points[level] += amount
    if step.missing != NONE:
        points[step.missing] += amount


@helper
def fill_step_sums(steps: np.ndarray, cumulative: np.ndarray, sums: np.ndarray) -> None:
    """Do as `sum_by_step` does inside a kernel, given the sum of the values before each level."""
    for j in range(len(steps)):
        step = steps[j]
        total = cumulative[step.end] - cumulative[step.first]
        if step.missing != NONE:
            total += cumulative[step.missing + 1] - cumulative[step.missing]
        sums[j] = total


@helper
def fill_step_products(quadratic: Quadratic, step: Step, cumulative: np.ndarray, products: np.ndarray) -> None:
    """Fill in the product under G of this step with every step. `cumulative` is scratch space."""
    gram = quadratic.cumulative_gram
    first, end = step.first, step.end
    missing = step.missing
    cumulative[0] = 0.0
    for level in range(len(quadratic.covariance)):
        product = gram[end, level] - gram[first, level]
        if missing != NONE:
            product += gram[missing + 1, level] - gram[missing, level]
        cumulative[level + 1] = cumulative[level] + product
    fill_step_sums(quadratic.steps, cumulative, products)
