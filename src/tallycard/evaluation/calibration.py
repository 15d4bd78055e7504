"""Fits the equation that turns a card's total into a risk: log odds = intercept + slope × total."""

from typing import NamedTuple

import numpy as np

from tallycard.card.matching import logistic
from tallycard.evaluation.cases import Cases
from tallycard.evaluation.hazards import labels_completed_by
from tallycard.evaluation.metrics import distinct_scores

# These steer Newton's method, and do not change where it ends.
_MOST_STEPS = 200
_RIDGE = 1e-9  # Keeps the curvature invertible where the risks are all but 0 or 1.
_ROUNDING = 1e-14  # A loss may rise by this share without the step being halved.
_LAST_STEP = 1e-6  # The error that is left after a step is about its square.


class RiskEquation(NamedTuple):
    intercept: float
    slope: float


def _fit_logistic(design: np.ndarray, offset: np.ndarray | float, events: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return the coefficients of a logistic regression, by Newton's method with step halving.

    Each line of `design` stands for `rows` cases, of which `events` are positive.
    """

    def loss(coefficients: np.ndarray) -> float:
        log_odds = design @ coefficients + offset
        return float(rows @ np.logaddexp(0, log_odds) - events @ log_odds)

    coefficients = np.zeros(design.shape[1])
    current_loss = loss(coefficients)
    ridge = _RIDGE * np.eye(len(coefficients))
    for _ in range(_MOST_STEPS):
        risk = logistic(design @ coefficients + offset)
        curvature = design.T @ (design * (rows * risk * (1 - risk))[:, None]) + ridge
        step = np.linalg.solve(curvature, design.T @ (events - rows * risk))
        while (trial_loss := loss(coefficients + step)) > current_loss * (1 + _ROUNDING):
            step /= 2
        coefficients = coefficients + step
        current_loss = trial_loss
        if np.abs(step).max() < _LAST_STEP:
            break
    return coefficients


def _weight_and_target(cases: Cases, target: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Return what each row counts for, and what it is fitted to. A target speaks for the lost rows too."""
    if target is None:
        return cases.weight, cases.y
    return cases.row_weight, target


def target_for_risks(cases: Cases, scores: np.ndarray) -> np.ndarray | None:
    """Return the target that new risks for these totals are fitted to, or None if the outcomes themselves will do."""
    return labels_completed_by(scores, cases) if cases.has_lost_rows else None


def shifted_intercept(cases: Cases, log_odds: np.ndarray, target: np.ndarray | None = None) -> float:
    """Return what to add to these log odds so that the expected events equal the observed ones.

    `target` takes the place of the outcomes, with a number from 0 to 1 for each row.
    """
    weight, target = _weight_and_target(cases, target)
    values, place = np.unique(log_odds, return_inverse=True)
    rows = np.bincount(place, weight)
    events = np.bincount(place, weight * target)
    centre = float(np.average(log_odds, weights=weight))
    (level,) = _fit_logistic(np.ones((len(values), 1)), values - centre, events, rows)
    return float(level - centre)


def least_log_loss(cases: Cases, scores: np.ndarray) -> float:
    """Return the mean logistic loss of intercept + score, with the best intercept."""
    log_odds = scores + shifted_intercept(cases, scores)
    against_outcome = np.where(cases.y, -log_odds, log_odds)
    return float(np.average(np.logaddexp(0, against_outcome), weights=cases.weight))


def fit_risks(cases: Cases, scores: np.ndarray, method: str, target: np.ndarray | None = None) -> RiskEquation:
    """Fit the risk equation of a new card. The slope stays finite even if the totals separate the classes.

    The method "intercept" keeps the slope at 1, as the paper does. `target` is as in `shifted_intercept`.
    """
    if target is None:
        target = target_for_risks(cases, scores)
    totals, place = distinct_scores(scores)
    if method == "intercept" or len(totals) == 1:
        return RiskEquation(shifted_intercept(cases, scores, target), 1.0)
    weight, target = _weight_and_target(cases, target)
    rows = np.bincount(place, weight)
    positive = np.bincount(place, weight * target)
    negative = rows - positive
    # Platt's softened labels: each class is taken to hold one more row of either kind.
    events = positive * (positive.sum() + 1) / (positive.sum() + 2) + negative / (negative.sum() + 2)
    centre = float(np.average(totals, weights=rows))
    design = np.column_stack([np.ones(len(totals)), totals - centre])
    level, slope = _fit_logistic(design, 0.0, events, rows)
    return RiskEquation(float(level - slope * centre), float(slope))


def are_separated(cases: Cases, scores: np.ndarray) -> bool:
    """Say whether one threshold puts each class on its own side. No finite slope is then the likeliest."""
    positives = scores[cases.y]
    negatives = scores[cases.is_negative]
    return bool(positives.min() >= negatives.max() or positives.max() <= negatives.min())


def regression(cases: Cases, scores: np.ndarray, target: np.ndarray | None = None) -> RiskEquation:
    """Fit the risk equation by plain maximum likelihood, which needs classes that are not separated."""
    values, place = np.unique(scores, return_inverse=True)
    centre = values.mean()
    spread = values.std()
    design = np.column_stack([np.ones(len(values)), (values - centre) / spread])
    weight, target = _weight_and_target(cases, target)
    rows = np.bincount(place, weight)
    events = np.bincount(place, weight * target)
    level, slope = _fit_logistic(design, 0.0, events, rows)
    return RiskEquation(float(level - slope * centre / spread), float(slope / spread))
