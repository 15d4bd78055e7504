"""Fits the amounts of the chosen steps by least squares, and keeps what is needed to judge a change without a refit."""

from typing import NamedTuple

import numpy as np

from tallycard.solvers.jit import helper
from tallycard.solvers.steps.quadratic import Quadratic


class Regression(NamedTuple):
    """The least-squares fit of the chosen steps. Each has a *place*, and with k chosen the first k places are taken."""

    chosen: np.ndarray  # The step in each place.
    amounts: np.ndarray  # The fitted amount in each place.
    products: np.ndarray  # Places × steps: their products under the Gram matrix.
    inverse: np.ndarray  # Places × places: the inverse of the chosen steps' own Gram matrix.
    loadings: np.ndarray  # Places × steps: each step's coefficients when it is regressed on the chosen ones.
    partial_covariance: np.ndarray  # For each step, what the chosen ones leave of its covariance.
    partial_variance: np.ndarray  # For each step, what they leave of its variance.

    @classmethod
    def empty(cls, places: int, steps: int) -> "Regression":
        return cls(
            chosen=np.zeros(places, dtype=np.int64),
            amounts=np.zeros(places),
            products=np.zeros((places, steps)),
            inverse=np.zeros((places, places)),
            loadings=np.zeros((places, steps)),
            partial_covariance=np.zeros(steps),
            partial_variance=np.zeros(steps),
        )


@helper
def _invert(matrix: np.ndarray, size: int) -> None:
    """Invert the leading block of a positive definite matrix in place, by Gauss-Jordan elimination."""
    for i in range(size):
        pivot = matrix[i, i]
        matrix[i, i] = 1.0
        for column in range(size):
            matrix[i, column] /= pivot
        for row in range(size):
            if row != i:
                factor = matrix[row, i]
                matrix[row, i] = 0.0
                for column in range(size):
                    matrix[row, column] -= factor * matrix[i, column]


@helper
def refit(quadratic: Quadratic, fit: Regression, count: int) -> float:
    """Work out the rest of the fit from the first `count` steps and their products. Return the deviance explained."""
    steps = quadratic.steps
    for place in range(count):
        for other in range(count):
            fit.inverse[place, other] = fit.products[place, fit.chosen[other]]
    _invert(fit.inverse, count)

    for j in range(len(steps)):
        fit.partial_covariance[j] = steps[j].covariance
        fit.partial_variance[j] = steps[j].variance
    explained = 0.0
    for place in range(count):
        amount = 0.0
        for j in range(len(steps)):
            fit.loadings[place, j] = 0.0
        for other in range(count):
            factor = fit.inverse[place, other]
            amount += factor * steps[fit.chosen[other]].covariance
            for j in range(len(steps)):
                fit.loadings[place, j] += factor * fit.products[other, j]
        for j in range(len(steps)):
            fit.partial_covariance[j] -= amount * fit.products[place, j]
            fit.partial_variance[j] -= fit.loadings[place, j] * fit.products[place, j]
        fit.amounts[place] = amount
        explained += amount * steps[fit.chosen[place]].covariance
    return explained
