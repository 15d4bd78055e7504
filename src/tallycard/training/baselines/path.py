"""L1 and elastic-net logistic regression, along the regularisation path."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tallycard.card.matching import logistic
from tallycard.evaluation.cases import Cases
from tallycard.training.baselines.descent import descend
from tallycard.training.baselines.matrix import Matrix, Model

# Each step along the path multiplies the penalty by this. It is a round choice, which the bisections refine.
_SHRINK = 0.85
# The last step has under a thousandth of the first penalty, which is as far as scikit-learn's own paths go.
_PATH_STEPS = 45
# These narrow the step at which one question too many enters to a hundredth of the penalty.
_BISECTIONS = 4

# The rest guard against rounding, and are far below anything that changes a rounded point.
_LEAST_PENALTY = 1e-9
_LEAST_COEFFICIENT = 1e-8
_LEAST_CURVATURE = 1e-5  # Of a row whose risk is all but 0 or 1.
_ENTRY_MARGIN = 1e-6
_MOST_NEWTON_STEPS = 50
_LAST_NEWTON_STEP = 1e-3  # The error that is left after a step is about its square.


class Regression(NamedTuple):
    intercept: float
    slopes: np.ndarray

    def equals(self, other: "Regression") -> bool:
        return self.intercept == other.intercept and np.array_equal(self.slopes, other.slopes)


def _newton_step(X: np.ndarray, cases: Cases, start: Regression, penalty: float, l1_share: float) -> Regression:
    """Take one step of penalised weighted least squares towards the logistic regression."""
    log_odds = start.intercept + X @ start.slopes
    risk = logistic(log_odds)
    curvature = cases.weight * np.maximum(risk * (1 - risk), _LEAST_CURVATURE)
    response = log_odds + cases.weight * (cases.y - risk) / curvature
    column_means = curvature @ X / curvature.sum()
    response_mean = curvature @ response / curvature.sum()
    centred = X - column_means
    weighted = centred.T * curvature
    slopes = start.slopes.copy()
    pull = weighted @ (response - response_mean)
    descend(weighted @ centred, pull, penalty * l1_share, penalty * (1 - l1_share), slopes)
    return Regression(response_mean - column_means @ slopes, slopes)


class PenalisedLogistic:
    """Minimises mean log loss + penalty × (l1_share·|w|₁ + (1 − l1_share)·|w|²/2).

    This is glmnet's method. liblinear cannot start warm, and saga crawls on the uneven weights of merged rows.
    """

    def __init__(self, matrix: Matrix, l1_share: float) -> None:
        self.matrix = matrix
        self.l1_share = l1_share
        self.weight = matrix.cases.weight / matrix.cases.size
        rate = self.weight @ matrix.cases.y
        self.empty = Regression(np.log(rate / (1 - rate)), np.zeros(matrix.width))
        # Each fit starts from the last one's model, and most have its columns too.
        self._last_penalties: tuple[Regression, np.ndarray] | None = None
        self._last_merged: tuple[list[int], tuple[np.ndarray, Cases]] | None = None

    def entry_penalties(self, model: Regression) -> np.ndarray:
        """Return, for each column, the penalty below which it would enter this model."""
        if self._last_penalties is None or not model.equals(self._last_penalties[0]):
            log_odds = model.intercept + self.matrix.row_totals(model.slopes)
            risk = (1 + np.tanh(log_odds / 2)) / 2  # The quickest form of `logistic`.
            residual = self.weight * (self.matrix.cases.y - risk)
            self._last_penalties = model, np.abs(self.matrix.column_sums(residual)) / self.l1_share
        return self._last_penalties[1]

    def _merged_on(self, columns: list[int]) -> tuple[np.ndarray, Cases]:
        if self._last_merged is None or columns != self._last_merged[0]:
            self._last_merged = columns, self.matrix.merged_on(columns, self.weight)
        return self._last_merged[1]

    def _fit_columns(self, active: np.ndarray, penalty: float, start: Regression) -> Regression:
        """Fit the active columns by Newton's method, with the others held at 0."""
        X, cases = self._merged_on(np.flatnonzero(active).tolist())
        model = Regression(start.intercept, start.slopes[active])
        for _ in range(_MOST_NEWTON_STEPS):
            before = model
            model = _newton_step(X, cases, before, penalty, self.l1_share)
            moved = max(abs(model.intercept - before.intercept), np.abs(model.slopes - before.slopes).max())
            if moved < _LAST_NEWTON_STEP:
                break
        slopes = np.zeros(self.matrix.width)
        slopes[active] = model.slopes
        return Regression(model.intercept, slopes)

    def fit(self, penalty: float, start: Regression) -> Regression:
        """Fit at this penalty, on a set of columns that grows until no other would enter."""
        model = start
        active = np.zeros(self.matrix.width, dtype=bool)
        while True:
            wanted = (model.slopes != 0) | (self.entry_penalties(model) > penalty * (1 + _ENTRY_MARGIN))
            if not (wanted & ~active).any():
                break
            active |= wanted
            model = self._fit_columns(active, penalty, model)
        return Regression(model.intercept, np.where(np.abs(model.slopes) > _LEAST_COEFFICIENT, model.slopes, 0))

    def questions(self, model: Regression) -> int:
        """Count the questions that the model asks."""
        return self.matrix.questions_in(np.flatnonzero(model.slopes))


class _Path:
    """A place on the regularisation path, which only moves towards weaker penalties."""

    def __init__(self, regression: PenalisedLogistic, *, strongest: bool) -> None:
        self.regression = regression
        self.strongest = strongest
        self.model = regression.empty
        self.penalty = regression.entry_penalties(self.model).max(initial=0)
        self.steps = 0

    def _ends_at(self, model: Regression, limit: int) -> bool:
        if self.penalty <= _LEAST_PENALTY or self.steps >= _PATH_STEPS:
            return True
        return self.strongest and self.regression.questions(model) == limit

    def advance(self, limit: int) -> None:
        """Take whole steps for as long as the model stays within the limit."""
        while not self._ends_at(self.model, limit):
            following = self.regression.fit(self.penalty * _SHRINK, self.model)
            if self.regression.questions(following) > limit:
                return
            self.model = following
            self.penalty *= _SHRINK
            self.steps += 1

    def refined(self, limit: int) -> Regression:
        """Bisect the next step, and return its least penalised model that is within the limit."""
        best = self.model
        within = self.penalty
        beyond = self.penalty * _SHRINK
        for _ in range(_BISECTIONS):
            if self._ends_at(best, limit):
                break
            middle = np.sqrt(within * beyond)
            trial = self.regression.fit(middle, best)
            if self.regression.questions(trial) <= limit:
                best = trial
                within = middle
            else:
                beyond = middle
        return best


def regularised(matrix: Matrix, limits: Sequence[int], l1_share: float, *, strongest: bool) -> Iterator[Model]:
    """Yield, at each limit, the least penalised model before the path first takes in one question too many.

    With `strongest`, it is the first model on the path that has as many questions as the limit.
    """
    path = _Path(PenalisedLogistic(matrix, l1_share), strongest=strongest)
    for limit in sorted(limits):
        path.advance(limit)
        yield Model(limit, path.refined(limit).slopes)
