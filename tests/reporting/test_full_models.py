"""The report's full models are held to scikit-learn's."""

import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression
from threadpoolctl import threadpool_limits

from tallycard.reporting.full_models.boosting import CAUTIOUS, DEFAULT
from tallycard.reporting.full_models.regression import regression_risks

FITTED = 800
RNG = np.random.default_rng(0)
X = RNG.normal(size=(FITTED + 200, 4)).round(1).astype(np.float32)
Y = (X[:, 0] * X[:, 1] + X[:, 2] + RNG.logistic(size=len(X)) > 1)[:FITTED]
WEIGHT = RNG.uniform(0.2, 2, FITTED)


def test_the_regression_gives_the_risks_of_scikit_learns():
    model = LogisticRegression(tol=1e-8).fit(X[:FITTED].astype(float), Y, sample_weight=WEIGHT)
    assert regression_risks(X, Y, WEIGHT) == pytest.approx(model.predict_proba(X[FITTED:])[:, 1], abs=1e-4)


@pytest.mark.parametrize("boosting", [DEFAULT, CAUTIOUS._replace(column_share=1.0)])
def test_the_boosting_gives_the_risks_of_scikit_learns(boosting):
    with_gaps = np.where(X > 1.2, np.nan, X)
    model = HistGradientBoostingClassifier(learning_rate=boosting.learning_rate, max_depth=boosting.most_depth)
    with threadpool_limits(1):
        model.fit(with_gaps[:FITTED], Y, sample_weight=WEIGHT)
        theirs = model.predict_proba(with_gaps[FITTED:])[:, 1]
    # Splits of equal gain may be chosen differently, which moves a few rows.
    assert np.median(abs(boosting.risks(with_gaps, Y, WEIGHT) - theirs)) < 0.005


def test_rows_of_one_class_and_an_empty_column_give_finite_risks():
    no_events = np.zeros(FITTED, dtype=bool)
    assert regression_risks(X, no_events, WEIGHT).max() < 0.001
    assert DEFAULT.risks(np.full_like(X, np.nan), no_events, WEIGHT).max() < 0.001
