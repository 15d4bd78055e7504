"""Fits the smoother: a ridge logistic regression on the columns of `features`.

Each group of coefficients has a Gaussian prior, whose precision is its ridge penalty and is estimated from the rows.
A *step* in this file is one of Newton's method, and not one of a pattern.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs, dtrtri

from tallycard.solvers.steps.features import BEND_PRIOR, COMMON_PRIOR, Features
from tallycard.solvers.steps.levels import LevelRows
from tallycard.solvers.steps.likelihood import Likelihood, null_likelihood

# The precision that a prior starts from, which expects effects of about 0.3 in log odds. It is a round guess.
_FIRST_PRECISION = 10.0

# The precision that the bends' prior starts from. It is a round guess too, and makes the first curves nearly straight.
_FIRST_BEND_PRECISION = 100.0

# A precision stays within these wide limits, which only keep the arithmetic safe.
_PRECISION_LIMITS = (0.1, 1e4)

# The intercept has no prior, in effect.
_INTERCEPT_PRECISION = 1e-9

# The number of Newton steps. Twice as many earn nothing.
_ROUNDS = 4

# The rounds that sum the curvature afresh. It costs the most, and summing it in every round earns nothing.
_ROUNDS_WITH_NEW_CURVATURE = (0, 2)

# A Newton step that does not help is halved at most this often, which leaves a millionth of it.
_MOST_HALVINGS = 20


class Terms(NamedTuple):
    """What the smoother found out about each *term*: a slope or an indicator, but not a bend or the intercept."""

    trust: np.ndarray  # From 0 to 1: how far the rows, and not the prior, settle it. This is MacKay's γ.
    z_squared: np.ndarray  # Its squared z-score, given all the other features.
    has_common_prior: np.ndarray


@dataclass(frozen=True, eq=False)
class Smoothed:
    """The fitted smoother."""

    effects: np.ndarray  # For each level. A row's linear predictor is the sum of its levels' effects.
    likelihood: Likelihood
    gram: np.ndarray  # The curvature near this fit, summed by pairs of levels.
    terms: Terms


class _Newton:
    """The state of Newton's method on the penalised likelihood."""

    def __init__(self, rows: LevelRows) -> None:
        self.rows = rows
        self.features = Features(rows)
        self.likelihood = null_likelihood(rows.cases)
        self.coefficients = np.zeros(len(self.features))
        self.coefficients[0] = self.likelihood.predictor[0]
        self.prior_of = self.features.records["prior"][1:]  # Whatever concerns the priors leaves out the intercept.
        self.first_precisions = np.full(max(BEND_PRIOR, self.prior_of.max()) + 1, _FIRST_PRECISION)
        self.first_precisions[BEND_PRIOR] = _FIRST_BEND_PRECISION
        self.precisions = self.first_precisions

    def sum_curvature(self) -> None:
        """Sum the rows' curvature by pairs of levels, and from that by pairs of features."""
        curvature = self.likelihood.curvature()
        self.gram = self.rows.by_pair(curvature)
        self.hessian = self.features.times(self.features.times(self.gram).T.copy())
        self.summed_curvature = curvature.sum()
        self.rescaling = 1.0

    def rescale_curvature(self) -> None:
        """Take the curvature to have changed by the same factor in every row since it was summed."""
        self.rescaling = self.likelihood.curvature().sum() / self.summed_curvature

    def step(self) -> None:
        """Take one Newton step, and keep the Cholesky factor of the posterior's precision."""
        ridge = np.append(_INTERCEPT_PRECISION, self.precisions[self.prior_of])
        system = self.hessian * self.rescaling
        system.flat[:: len(system) + 1] += ridge
        self.cholesky, _ = dpotrf(system.T, lower=True, overwrite_a=True)
        gradient = self.features.matrix @ self.rows.by_level(self.likelihood.gradient())
        direction, _ = dpotrs(self.cholesky, gradient - ridge * self.coefficients, lower=True)
        self._move(direction, ridge)

    def _move(self, direction: np.ndarray, ridge: np.ndarray) -> None:
        """Move the coefficients in this direction, halved until the penalised loss does not rise."""
        before = self.likelihood.loss + ridge @ self.coefficients**2 / 2
        change = self.rows.by_row(direction @ self.features.matrix)
        for _ in range(_MOST_HALVINGS):
            coefficients = self.coefficients + direction
            likelihood = self.likelihood.moved(change)
            if likelihood.loss + ridge @ coefficients**2 / 2 <= before * (1 + 1e-12):
                break
            direction = direction / 2
            change = change / 2
        self.coefficients = coefficients
        self.likelihood = likelihood

    def _variance_and_trust(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each coefficient's posterior variance and its trust. This uses up the last step's factor."""
        inverse, _ = dtrtri(self.cholesky, lower=True, overwrite_c=True)
        variance = np.einsum("ij,ij->j", inverse, inverse)[1:]
        trust = 1 - self.precisions[self.prior_of] * variance
        return variance, trust.clip(1e-9, 1 - 1e-9)

    def update_priors(self) -> None:
        """Set each prior's precision by MacKay's rule: its coefficients' total trust over their sum of squares.

        One more coefficient is counted, of the size that was first expected, which steadies the rule on few rows.
        """
        _, trust = self._variance_and_trust()
        total_trust = np.bincount(self.prior_of, trust, len(self.precisions))
        squares = np.bincount(self.prior_of, self.coefficients[1:] ** 2, len(self.precisions))
        precisions = (total_trust + 1) / (squares + 1 / self.first_precisions)
        self.precisions = precisions.clip(*_PRECISION_LIMITS)

    def result(self) -> Smoothed:
        variance, trust = self._variance_and_trust()
        # Without its prior, a coefficient would be coefficient / trust, with a variance of variance / trust.
        z_squared = self.coefficients[1:] ** 2 / (variance * trust)
        is_term = self.prior_of != BEND_PRIOR
        terms = Terms(
            trust=trust[is_term], z_squared=z_squared[is_term], has_common_prior=self.prior_of[is_term] == COMMON_PRIOR
        )
        effects = self.coefficients @ self.features.matrix
        return Smoothed(effects=effects, likelihood=self.likelihood, gram=self.gram * self.rescaling, terms=terms)


def smooth(rows: LevelRows) -> Smoothed:
    """Fit the smoother by a few Newton steps, and set the priors' precisions between them."""
    newton = _Newton(rows)
    for round_number in range(_ROUNDS):
        if round_number >= 2:  # One step from the null model is too rough a fit to judge the priors by.
            newton.update_priors()
        if round_number in _ROUNDS_WITH_NEW_CURVATURE:
            newton.sum_curvature()
        else:
            newton.rescale_curvature()
        newton.step()
    return newton.result()
