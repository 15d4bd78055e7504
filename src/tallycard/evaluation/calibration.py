"""From total points to risk."""

import numpy as np

from tallycard.card.matching import logistic
from tallycard.evaluation.metrics import distinct_scores


def _fit_logistic(design: np.ndarray, offset: np.ndarray, events: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Newton's method with step halving, on one row per distinct total."""

    def loss(coefficients: np.ndarray) -> float:
        log_odds = design @ coefficients + offset
        return float(rows @ np.logaddexp(0, log_odds) - events @ log_odds)

    coefficients = np.zeros(design.shape[1])
    current, ridge = loss(coefficients), 1e-9 * np.eye(len(coefficients))
    for _ in range(200):
        risk = logistic(design @ coefficients + offset)
        curvature = design.T @ (design * (rows * risk * (1 - risk))[:, None]) + ridge
        step = np.linalg.solve(curvature, design.T @ (events - rows * risk))
        while (trial := loss(coefficients + step)) > current * (1 + 1e-14):
            step /= 2
        coefficients, current = coefficients + step, trial
        if np.abs(step).max() < 1e-6:  # Newton's error is about the square of this.
            break
    return coefficients


def shifted_intercept(y: np.ndarray, log_odds: np.ndarray, weight: np.ndarray) -> float:
    """What to add to these log odds so that the expected events equal the observed ones."""
    values, place = np.unique(log_odds, return_inverse=True)
    rows, centre = np.bincount(place, weight), float(np.average(log_odds, weights=weight))
    return float(
        _fit_logistic(np.ones((len(values), 1)), values - centre, np.bincount(place, weight * y), rows)[0] - centre
    )


def least_log_loss(y: np.ndarray, scores: np.ndarray, weight: np.ndarray) -> float:
    """The mean logistic loss of intercept + score, with the best intercept."""
    log_odds = scores + shifted_intercept(y, scores, weight)
    return float(np.average(np.logaddexp(0, np.where(y, -log_odds, log_odds)), weights=weight))


def calibrate(y: np.ndarray, scores: np.ndarray, weight: np.ndarray, method: str) -> tuple[float, float]:
    """The intercept and slope of the log odds. "intercept" keeps the slope at 1, as the paper does.

    `y` holds labels, or anything from 0 to 1.
    """
    totals, place = distinct_scores(scores)
    rows, positive = np.bincount(place, weight), np.bincount(place, weight * y)
    negative = rows - positive
    centre = float(np.average(totals, weights=rows))
    ones = np.ones((len(totals), 1))
    if method == "intercept" or len(totals) == 1:
        return shifted_intercept(y, scores, weight), 1.0
    # Platt's softened labels keep the slope finite when the classes separate.
    events = positive * (positive.sum() + 1) / (positive.sum() + 2) + negative / (negative.sum() + 2)
    level, slope = _fit_logistic(np.column_stack([ones, totals - centre]), np.zeros(len(totals)), events, rows)
    return float(level - slope * centre), float(slope)


def are_separated(y: np.ndarray, scores: np.ndarray) -> bool:
    return bool(scores[y].min() >= scores[~y].max() or scores[y].max() <= scores[~y].min())


def regression(y: np.ndarray, scores: np.ndarray, weight: np.ndarray) -> tuple[float, float]:
    """The intercept and slope by plain maximum likelihood, which needs classes that overlap."""
    values, place = np.unique(scores, return_inverse=True)
    centre, spread = values.mean(), values.std()
    design = np.column_stack([np.ones(len(values)), (values - centre) / spread])
    level, slope = _fit_logistic(design, 0 * design[:, 0], np.bincount(place, weight * y), np.bincount(place, weight))
    return float(level - slope * centre / spread), float(slope / spread)
