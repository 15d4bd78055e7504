"""Forward selection and backward elimination, one 0/1 column at a time, by AUC on a validation split."""

from collections.abc import Iterator, Sequence

import numpy as np
from sklearn import config_context
from sklearn.linear_model import LogisticRegression

from tallycard.evaluation.cases import Cases
from tallycard.evaluation.folds import deal_folds
from tallycard.evaluation.metrics import auc
from tallycard.training.baselines.matrix import Matrix, Model
from tallycard.training.baselines.path import Regression

# One fold of this many is held out: the paper validates on a fifth of the rows.
_FOLDS = 5
# Log odds and AUCs that agree to this many decimals are ties, which rounding must not break.
_LOG_ODDS_DECIMALS = 9
_AUC_DECIMALS = 12


class _Stepper:
    """Chooses among sets of columns by fitting on most rows and measuring on the rest."""

    def __init__(self, matrix: Matrix, seed: int) -> None:
        self.matrix = matrix
        cases = matrix.cases
        held_weight = deal_folds(cases, _FOLDS, np.random.default_rng(seed))[0]
        self.fitting_weight = cases.weight - held_weight
        if not Cases(cases.y, self.fitting_weight).has_both_classes:  # A class has only one row.
            self.fitting_weight = cases.weight
        held = held_weight > 0
        self.held_X = matrix.X[held].astype(float)
        self.held_cases = Cases(cases.y, held_weight).only(held)
        self.latest = Regression(0.0, np.zeros(matrix.width))  # Every fit starts from the last step's.

    def fit(self, columns: list[int], weight: np.ndarray) -> Regression:
        slopes = np.zeros(self.matrix.width)
        if not columns:
            return Regression(0.0, slopes)
        X, cases = self.matrix.merged_on(columns, weight)
        # The default ridge keeps coefficients finite where the classes separate.
        regression = LogisticRegression(solver="newton-cholesky", warm_start=True)
        regression.coef_ = self.latest.slopes[None, columns]
        regression.intercept_ = np.array([self.latest.intercept])
        with config_context(assume_finite=True, skip_parameter_validation=True):
            regression.fit(X, cases.y, cases.weight)
        slopes[columns] = regression.coef_[0]
        return Regression(regression.intercept_[0], slopes)

    def _merit(self, model: Regression) -> tuple[float, float]:
        """Return the validation AUC, and then the log likelihood, since on a separable table many AUCs are 1."""
        cases = self.held_cases
        log_odds = (self.held_X @ model.slopes).round(_LOG_ODDS_DECIMALS) + model.intercept
        log_likelihood = cases.weight @ (cases.y * log_odds - np.logaddexp(0, log_odds))
        return round(auc(cases, log_odds), _AUC_DECIMALS), float(log_likelihood)

    def best_of(self, options: list[list[int]]) -> list[int]:
        """Return the set of columns that validates best."""
        models = [self.fit(columns, self.fitting_weight) for columns in options]
        best = max(range(len(options)), key=lambda option: self._merit(models[option]))
        self.latest = models[best]
        return options[best]

    def final(self, columns: list[int]) -> np.ndarray:
        """Fit the chosen columns again on all the training rows, and return their coefficients."""
        return self.fit(columns, self.matrix.cases.weight).slopes


def _with_one_more(chosen: list[int], width: int) -> list[list[int]]:
    return [[*chosen, column] for column in range(width) if column not in chosen]


def _with_one_fewer(chosen: list[int]) -> list[list[int]]:
    return [chosen[:place] + chosen[place + 1 :] for place in range(len(chosen))]


def forward(matrix: Matrix, limits: Sequence[int], seed: int) -> Iterator[Model]:
    """Add columns until the number of questions reaches each limit, the least first."""
    stepper = _Stepper(matrix, seed)
    chosen: list[int] = []
    for limit in sorted(limits):
        while matrix.questions_in(chosen) < limit and len(chosen) < matrix.width:
            chosen = stepper.best_of(_with_one_more(chosen, matrix.width))
        yield Model(limit, stepper.final(chosen))


def backward(matrix: Matrix, limits: Sequence[int], seed: int) -> Iterator[Model]:
    """Remove columns for as long as each limit's number of questions remains, the greatest first."""
    stepper = _Stepper(matrix, seed)
    chosen = list(range(matrix.width))
    stepper.latest = stepper.fit(chosen, stepper.fitting_weight)
    following = None  # The next step. One that went too far for a limit is kept for the next.
    for limit in sorted(limits, reverse=True):
        while len(chosen) > 1:
            if following is None:
                following = stepper.best_of(_with_one_fewer(chosen))
            if matrix.questions_in(following) < min(limit, matrix.questions_in(chosen)):
                break
            chosen = following
            following = None
        yield Model(limit, stepper.final(chosen))
