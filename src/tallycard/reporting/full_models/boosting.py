"""Gradient boosting for the log loss, on columns that are cut into bins at their quantiles."""

from typing import NamedTuple

import numpy as np

from tallycard.card.matching import logistic
from tallycard.reporting.full_models.trees import MOST_LEAVES, Tree, add_tree

# These are scikit-learn's defaults. One more bin holds the missing values.
_TREES = 100
_MOST_BINS = 255
# The log odds start no nearer to certainty than this, even if the fitted rows have one class.
_LEAST_RATE = 1e-9


class Boosting(NamedTuple):
    """The settings of a boosted model."""

    learning_rate: float
    most_depth: int
    column_share: float  # Of the columns, those that each split chooses among.

    def risks(self, matrix: np.ndarray, y: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """Fit on the first rows, which have these labels and weights, and return the risks of the rest."""
        tree = Tree.on(np.column_stack([_bins(column, len(y)) for column in matrix.T]))
        rate = np.clip(np.average(y, weights=weight), _LEAST_RATE, 1 - _LEAST_RATE)
        log_odds = np.full(len(matrix), np.log(rate / (1 - rate)))
        rng = np.random.default_rng(0)
        for _ in range(_TREES):
            risk = (1 + np.tanh(log_odds[: len(y)] / 2)) / 2  # The quickest form of `logistic`.
            gradient = weight * (risk - y)
            curvature = weight * risk * (1 - risk)
            is_offered = tree.draw_columns(self.column_share, rng)
            add_tree(tree, gradient, curvature, is_offered, self.most_depth, self.learning_rate, log_odds)
        return logistic(log_odds[len(y) :])


# scikit-learn's default trees find a table's interactions, but on most tables of the suite they overfit.
DEFAULT = Boosting(learning_rate=0.1, most_depth=MOST_LEAVES, column_share=1.0)
CAUTIOUS = Boosting(learning_rate=0.06, most_depth=3, column_share=0.5)


def _bins(column: np.ndarray, fitted_rows: int) -> np.ndarray:
    """Return each number's bin, counted from 1, or 0 if it is missing. The first rows choose the cuts."""
    fitted = column[:fitted_rows].astype(float)
    known = np.sort(fitted[~np.isnan(fitted)])
    values = np.unique(known)
    if len(values) <= _MOST_BINS:
        cuts = (values[:-1] + values[1:]) / 2
    else:
        shares = np.arange(1, _MOST_BINS) / _MOST_BINS
        cuts = np.unique(np.quantile(known, shares, method="averaged_inverted_cdf"))
    return np.where(np.isnan(column), 0, np.searchsorted(cuts, column) + 1).astype(np.uint8)
