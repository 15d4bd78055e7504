"""Measures the price of simplicity: the AUC that models with no limits reach on the same rows as the card.

The rivals are a logistic regression and gradient boosting on every usable column. The boosting has scikit-learn's
default settings, or cautious ones if those do better on a part of the rows that it is fitted on. Nothing else is tuned.
"""

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from tallycard.card import Scorecard
from tallycard.card.spelling import fold
from tallycard.evaluation.cases import UNKNOWN, Cases, Interval
from tallycard.evaluation.folds import held_out_folds
from tallycard.evaluation.metrics import auc_interval, log_loss
from tallycard.reporting.columns import usable_columns
from tallycard.reporting.full_models.regression import regression_risks
from tallycard.reporting.labelled_table import LabelledTable
from tallycard.utils.samples import subsample_rows

if TYPE_CHECKING:
    from tallycard.reporting.full_models.boosting import Boosting

_REGRESSION = "logistic regression"
_BOOSTING = "gradient boosting"

# The convention for cross-validation. The page's wording names it.
_FOLDS = 5
# A rival is fitted on a sample of at most this many rows. A round guess that keeps the report quick.
_MOST_ROWS = 30_000
# A wide table's sample is smaller still, to hold at most this many cells. Also a round guess.
_MOST_CELLS = 2_000_000
# Only this many of a column's commonest categories get an indicator. A round guess.
_MOST_INDICATORS = 50
# The regression sees a number clipped to these quantiles, so that a few outliers cannot set its slope. A convention.
_CLIPPED_TO = [0.005, 0.995]
# A number with no more values than this is not clipped, since its rare values are levels. A round guess.
_MOST_UNCLIPPED_VALUES = 20
# One part in this many of the fitted rows chooses between the two boostings.
_CHOOSING_PARTS = 4


class _Features(NamedTuple):
    """The columns as a matrix for each rival."""

    for_regression: np.ndarray  # Standardised, with missing values filled and flagged.
    for_boosting: np.ndarray  # Numbers as they are.


def cross_validated(table: LabelledTable, ranks: np.ndarray) -> pd.DataFrame:
    """Return the AUCs of the card and of rivals that are fitted on folds of its own test rows.

    The table holds the `usable_columns`. `ranks` are the card's totals, with the higher ones riskier.
    """
    folds = held_out_folds(table.cases, _FOLDS, np.random.default_rng(0))
    return _auc_table(table.cases, ranks, _held_out_risks(table, folds))


def trained(
    card: Scorecard, tested: LabelledTable, training: LabelledTable, ranks: np.ndarray, exclude: Sequence[Any]
) -> pd.DataFrame:
    """Return the AUCs, on the `tested` rows, of the card and of rivals that are fitted on the training rows."""
    sample = subsample_rows(training.cases.y, _MOST_ROWS, 0)
    # The two tables are typed as one, so that a column has one kind and one set of categories in both.
    columns = usable_columns(_stacked(tested.frame, training.frame.iloc[sample]), card, exclude)
    cases = tested.cases.followed_by(training.cases.only(sample))
    is_tested = np.arange(len(cases)) < len(tested.cases)
    risks = _held_out_risks(LabelledTable(columns, cases), [is_tested])
    return _auc_table(tested.cases, ranks, {model: of_all[is_tested] for model, of_all in risks.items()})


def _stacked(top: pd.DataFrame, bottom: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of both frames in the columns that they share, whatever the letter case of their names."""
    spelling: dict[str, Any] = {}
    for name in top:
        spelling.setdefault(fold(name), name)
    respelled = bottom.rename(columns=lambda name: spelling.get(fold(name), name))
    return pd.concat([top, respelled], join="inner", ignore_index=True)


def _auc_table(cases: Cases, ranks: np.ndarray, risks: dict[str, np.ndarray]) -> pd.DataFrame:
    """Return a row for the card, and one for each rival that gave every case a risk."""
    rows = [_auc_row("this card", auc_interval(cases, ranks), lead=UNKNOWN)]
    for model, own_risks in risks.items():
        if not np.isnan(own_risks).any():
            lead = auc_interval(cases, own_risks, rival=ranks)
            rows.append(_auc_row(model, auc_interval(cases, own_risks), lead))
    return pd.DataFrame(rows)


def _auc_row(model: str, auc: Interval, lead: Interval) -> dict[str, Any]:
    return {
        "model": model,
        "auc": auc.estimate,
        "low": auc.low,
        "high": auc.high,
        "lead": lead.estimate,
        "lead_low": lead.low,
        "lead_high": lead.high,
    }


def _relative_weights(cases: Cases) -> np.ndarray:
    return cases.weight / cases.weight.mean()


def _best_boosting(matrix: np.ndarray, cases: Cases) -> "Boosting":
    """Return the settings that do best on a part of these rows when they are fitted on the others."""
    from tallycard.reporting.full_models.boosting import CAUTIOUS, DEFAULT  # numba is slow to import.

    folds = held_out_folds(cases, _CHOOSING_PARTS, np.random.default_rng(0))
    if not folds:
        return CAUTIOUS
    held = folds[0]
    fitted = cases.only(~held)
    fitted_then_held = np.vstack([matrix[~held], matrix[held]])

    def loss(boosting: "Boosting") -> float:
        return log_loss(cases.only(held), boosting.risks(fitted_then_held, fitted.y, _relative_weights(fitted)))

    return min((CAUTIOUS, DEFAULT), key=loss)


def _held_out_risks(table: LabelledTable, folds: list[np.ndarray]) -> dict[str, np.ndarray]:
    """Return each rival's risks, with each fold's from a fit on the rows outside it. A row in no fold has NaN."""
    risks = {model: np.full(len(table.cases), np.nan) for model in (_REGRESSION, _BOOSTING)}
    if table.frame.columns.empty:
        return risks
    boosting = None
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for held_out in folds:
            features, fitted = _sample_then_held_out(table, held_out)
            weight = _relative_weights(fitted)
            boosting = boosting or _best_boosting(features.for_boosting[: len(fitted)], fitted)
            risks[_REGRESSION][held_out] = regression_risks(features.for_regression, fitted.y, weight)
            risks[_BOOSTING][held_out] = boosting.risks(features.for_boosting, fitted.y, weight)
    return risks


def _sample_then_held_out(table: LabelledTable, held_out: np.ndarray) -> tuple[_Features, Cases]:
    """Return the features of a sample of the other rows and then of the held-out ones, and the sample's cases."""
    most_rows = min(_MOST_ROWS, _MOST_CELLS // len(table.frame.columns))
    available = np.flatnonzero(~held_out)
    sample = available[subsample_rows(table.cases.y[available], most_rows, 0)]
    rows = table.frame.iloc[np.append(sample, np.flatnonzero(held_out))]
    return _features(rows, len(sample)), table.cases.only(sample)


def _features(columns: pd.DataFrame, fitted_rows: int) -> _Features:
    """Return the rivals' matrices. Only the first `fitted_rows` rows choose the categories and set the scales."""
    for_regression = []
    for_boosting = []
    for _, column in columns.items():
        if column.dtype == "category":
            indicators = _indicators(column, fitted_rows)
            for_regression += indicators
            for_boosting += indicators
        elif _varies(column.iloc[:fitted_rows]):
            for_regression += [_standardised(column, fitted_rows), column.isna()]
            for_boosting.append(column)
    return _Features(_matrix(for_regression, len(columns)), _matrix(for_boosting, len(columns)))


def _indicators(column: pd.Series, fitted_rows: int) -> list[np.ndarray]:
    """Return a 0/1 column for each of the commonest categories. Missing counts as a category."""
    codes = column.array.codes
    commonest = pd.Series(codes[:fitted_rows]).value_counts().index[:_MOST_INDICATORS]
    return [codes == code for code in commonest]


def _varies(numbers: pd.Series) -> bool:
    """Say whether a column has two different values. Missing counts as one."""
    return numbers.nunique(dropna=False) > 1


def _standardised(column: pd.Series, fitted_rows: int) -> pd.Series:
    """Return the numbers in standard deviations from their median, with 0 for the missing ones."""
    known = column.iloc[:fitted_rows].dropna()
    if known.nunique() > _MOST_UNCLIPPED_VALUES:
        low, high = known.quantile(_CLIPPED_TO)
        column = column.clip(low, high)
    spread = column.iloc[:fitted_rows].std()
    scale = spread if spread > 0 else 1
    return ((column - known.median()) / scale).fillna(0)


def _matrix(features: list[Any], rows: int) -> np.ndarray:
    """Return the features side by side. With none, return one column of zeros, since a model needs a column."""
    return np.array(features or [np.zeros(rows)], dtype=np.float32).T
