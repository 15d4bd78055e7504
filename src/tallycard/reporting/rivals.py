"""The price of simplicity: what models with no limits reach on the same rows."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from tallycard.evaluation.cases import Cases
from tallycard.evaluation.folds import held_out_folds
from tallycard.evaluation.metrics import auc_interval
from tallycard.utils.samples import subsample_rows

_FOLDS, _MOST_ROWS, _MOST_CELLS, _MOST_LEVELS = 5, 30_000, 2_000_000, 50
_MODELS = ("logistic regression", "gradient boosting")


def _matrices(columns: pd.DataFrame, fitting: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Standardised and filled for the regression, and as they are for the trees. Only `fitting` rows set the scales."""
    filled, plain = [], []
    for _, column in columns.items():
        if column.dtype == "category":
            codes = column.array.codes
            levels = pd.Series(codes[fitting]).value_counts().index[:_MOST_LEVELS]
            filled += [codes == level for level in levels]
            plain += filled[-len(levels) :]
        elif (known := column.iloc[fitting].dropna()).nunique() > 1 or 0 < len(known) < len(fitting):
            clipped = column.clip(*known.quantile([0.005, 0.995])) if known.nunique() > 20 else column
            spread = clipped.iloc[fitting].std()
            filled += [((clipped - known.median()) / (spread if spread > 0 else 1)).fillna(0), column.isna()]
            plain.append(column)
    constant = [np.zeros(len(columns))]
    return np.array(filled or constant, dtype=np.float32).T, np.array(plain or constant, dtype=np.float32).T


def _risks(columns: pd.DataFrame, cases: Cases, fitting: np.ndarray, held: np.ndarray) -> np.ndarray:
    from sklearn.ensemble import HistGradientBoostingClassifier
    from sklearn.linear_model import LogisticRegression

    most = min(_MOST_ROWS, _MOST_CELLS // columns.shape[1])
    rows = np.flatnonzero(fitting)[subsample_rows(cases.y[fitting], most, 0)]
    trees: Any = HistGradientBoostingClassifier(
        learning_rate=0.06,
        max_depth=3 if len(rows) < 3000 else 5,
        max_features=0.5,
        early_stopping=False,
        random_state=0,
    )
    weight, models = cases.weight[rows] / cases.weight[rows].mean(), (LogisticRegression(max_iter=300), trees)
    matrices = _matrices(columns.iloc[np.append(rows, np.flatnonzero(held))], np.arange(len(rows)))
    fits = [(model.fit(X[: len(rows)], cases.y[rows], weight), X) for model, X in zip(models, matrices, strict=True)]
    return np.array([model.predict_proba(X[len(rows) :])[:, 1] for model, X in fits])


def rivals(columns: pd.DataFrame, cases: Cases, ranks: np.ndarray, tested: np.ndarray) -> pd.DataFrame:
    """`ranks` are the card's, of the `tested` rows. The others are for fitting; if there are none, folds are used."""
    helds = [tested]
    if tested.all():
        helds = held_out_folds(cases, _FOLDS, np.random.default_rng(0))
    risks, judged = np.full((len(_MODELS), len(cases.y)), np.nan), cases.only(tested)
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for held in helds if columns.shape[1] else ():
            risks[:, held] = _risks(columns, cases, ~held, held)
    rows = [("this card", *auc_interval(judged, ranks), np.nan, np.nan, np.nan)]
    for name, found in zip(_MODELS, risks[:, tested], strict=True):
        if not np.isnan(found).any():
            rows.append((name, *auc_interval(judged, found), *auc_interval(judged, found, ranks)))
    return pd.DataFrame(rows, columns=["model", "auc", "low", "high", "lead", "lead_low", "lead_high"])
