"""Forward selection and backward elimination, one 0/1 column at a time, by AUC on a 20% validation split."""

from collections.abc import Iterator, Sequence

import numpy as np
from sklearn import config_context
from sklearn.linear_model import LogisticRegression

from tallycard.evaluation.cases import Cases
from tallycard.evaluation.folds import deal_folds
from tallycard.evaluation.metrics import auc
from tallycard.training.baselines.matrix import Matrix


class _Stepper:
    def __init__(self, matrix: Matrix, seed: int) -> None:
        self.matrix = matrix
        held = deal_folds(Cases(matrix.y, matrix.count), 5, np.random.default_rng(seed))[0]
        self.fitting = matrix.count - held
        if not (self.fitting[matrix.y].any() and self.fitting[~matrix.y].any()):  # A class of one row.
            self.fitting = matrix.count
        self.validation = matrix.X[held > 0].astype(float), matrix.y[held > 0], held[held > 0]
        self.model = np.zeros(matrix.X.shape[1] + 1)  # Every fit starts from the last step's. Intercept last.

    def fit(self, columns: list[int], count: np.ndarray) -> np.ndarray:
        model = np.zeros_like(self.model)
        if columns:
            # The default ridge keeps coefficients finite where the classes separate.
            regression = LogisticRegression(solver="newton-cholesky", warm_start=True)
            regression.coef_, regression.intercept_ = self.model[None, columns], self.model[-1:]
            with config_context(assume_finite=True, skip_parameter_validation=True):
                regression.fit(*self.matrix.merged_on(columns, count))
            model[columns], model[-1] = regression.coef_[0], regression.intercept_[0]
        return model

    def _merit(self, model: np.ndarray) -> tuple[float, float]:
        """Validation AUC, then log likelihood: on a separable table, many options tie at an AUC of 1."""
        X, y, count = self.validation
        log_odds = (X @ model[:-1]).round(9) + model[-1]
        return round(auc(Cases(y, count), log_odds), 12), float(count @ (y * log_odds - np.logaddexp(0, log_odds)))

    def best_of(self, options: list[list[int]]) -> list[int]:
        models = [self.fit(columns, self.fitting) for columns in options]
        chosen, self.model = max(zip(options, models, strict=True), key=lambda option: self._merit(option[1]))
        return chosen

    def final(self, columns: list[int]) -> np.ndarray:
        """The chosen columns, fitted again on all the training rows."""
        return self.fit(columns, self.matrix.count)[:-1]


def forward(matrix: Matrix, limits: Sequence[int], seed: int) -> Iterator[tuple[int, np.ndarray]]:
    """Add columns until the number of questions reaches the limit."""
    stepper, chosen = _Stepper(matrix, seed), list[int]()
    for limit in sorted(limits):
        while matrix.questions_in(chosen) < limit and len(chosen) < len(matrix.level):
            chosen = stepper.best_of([[*chosen, j] for j in range(len(matrix.level)) if j not in chosen])
        yield limit, stepper.final(chosen)


def backward(matrix: Matrix, limits: Sequence[int], seed: int) -> Iterator[tuple[int, np.ndarray]]:
    """Remove columns for as long as the limit's number of questions remains."""
    stepper, chosen = _Stepper(matrix, seed), list(range(len(matrix.level)))
    stepper.model = stepper.fit(chosen, stepper.fitting)
    following = None
    for limit in sorted(limits, reverse=True):
        while len(chosen) > 1:
            following = following or stepper.best_of([[k for k in chosen if k != j] for j in chosen])
            if matrix.questions_in(following) < min(limit, matrix.questions_in(chosen)):
                break
            chosen, following = following, None
        yield limit, stepper.final(chosen)
