"""Logistic regression with a light ridge, by Newton's method with conjugate gradients, which suits any width."""

import numpy as np

from tallycard.card.matching import logistic

# Half the squared slopes are added to the summed log loss, as by scikit-learn's default.
_RIDGE = 1.0
# The fit ends when the mean loss has no steeper slope than this. scikit-learn ends at a hundred times as much.
_TOLERANCE = 1e-6
# A Newton step is solved until this share of the gradient is left. A round guess, as are the rest.
_STEP_TOLERANCE = 0.05
_MOST_STEPS = 50
_MOST_DIRECTIONS = 100
_MOST_HALVINGS = 20


def regression_risks(matrix: np.ndarray, y: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Fit a regression on the first rows, which have these labels and weights, and return the risks of the rest."""
    fitted, held = np.split(matrix, [len(y)])
    with_intercept = np.column_stack([np.ones(len(y)), fitted])
    intercept, slopes = np.split(_coefficients(with_intercept, y, weight), [1])
    return logistic(intercept + np.einsum("ij,j->i", held, slopes))  # This makes no copy in double precision.


def _coefficients(X: np.ndarray, y: np.ndarray, weight: np.ndarray) -> np.ndarray:
    ridge = np.full(X.shape[1], _RIDGE)
    ridge[0] = 0  # The intercept is free.

    def loss(coefficients: np.ndarray) -> float:
        log_odds = X @ coefficients
        return float(weight @ (np.logaddexp(0, log_odds) - y * log_odds) + ridge @ coefficients**2 / 2)

    coefficients = np.zeros(X.shape[1])
    for _ in range(_MOST_STEPS):
        risk = logistic(X @ coefficients)
        gradient = (weight * (risk - y)) @ X + ridge * coefficients
        if abs(gradient).max() < _TOLERANCE * weight.sum():
            break
        step = _newton_step(X, weight * risk * (1 - risk), ridge, gradient)
        loss_before = loss(coefficients)
        for _ in range(_MOST_HALVINGS):
            if loss(coefficients + step) <= loss_before:
                break
            step /= 2
        coefficients += step
    return coefficients


def _newton_step(X: np.ndarray, curvature: np.ndarray, ridge: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    """Return the step to near the least of the loss's quadratic, without ever forming its matrix."""
    step = np.zeros(len(gradient))
    left = -gradient
    direction = left
    for _ in range(_MOST_DIRECTIONS):
        bent = (curvature * (X @ direction)) @ X + ridge * direction
        size_before = left @ left
        length = size_before / (direction @ bent)
        step += length * direction
        left = left - length * bent
        if np.linalg.norm(left) < _STEP_TOLERANCE * np.linalg.norm(gradient):
            break
        direction = left + (left @ left) / size_before * direction
    return step
