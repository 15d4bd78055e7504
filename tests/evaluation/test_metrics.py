import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import brier_score_loss, log_loss, roc_auc_score

from tallycard.evaluation import metrics
from tallycard.evaluation.calibration import fit_risks
from tallycard.evaluation.cases import Cases


def scored(seed, rows=120):
    rng = np.random.default_rng(seed)
    y = rng.random(rows) < 0.4
    return y, rng.integers(-3, 4, rows) + 3 * y * (seed % 3), rng.uniform(0.1, 2, rows)


@pytest.mark.parametrize("seed", range(6))
def test_metrics_equal_their_definitions(seed):
    y, scores, weight = scored(seed)
    errors = scores[~y][None] - scores[y][:, None]
    risks = 1 / (1 + np.exp(-scores))
    found = metrics.evaluate(Cases.unweighted(y), scores, risks)
    gammas = [*np.arange(0.25, 20, 0.25), 1e9]
    assert metrics.auc(Cases(y, weight), scores) == pytest.approx(roc_auc_score(y, scores, sample_weight=weight))
    assert metrics.pairwise_hinge(Cases.unweighted(y), scores) == pytest.approx(np.maximum(0, errors + 1).mean())
    assert found["strict_auc"] == pytest.approx((errors < 0).mean())
    assert found["bauc"] == pytest.approx(1 - min(np.maximum(0, errors / g + 1).mean() for g in gammas), abs=1e-7)
    assert found["brier"] == pytest.approx(brier_score_loss(y, risks))
    assert found["log_loss"] == pytest.approx(log_loss(y, risks))
    assert found["bauc"] <= found["strict_auc"] + 1e-12 <= found["auc"] + 1e-12


def test_the_paired_interval_matches_a_bootstrap():
    y, scores, _ = scored(1, 600)
    rng = np.random.default_rng(0)
    rival = scores + rng.integers(-3, 4, len(y))
    draws = rng.integers(0, len(y), (1500, len(y)))
    gains = [
        metrics.auc(Cases.unweighted(y[d]), scores[d]) - metrics.auc(Cases.unweighted(y[d]), rival[d]) for d in draws
    ]
    gain, low, high = metrics.auc_interval(Cases.unweighted(y), scores, rival)
    assert gain == pytest.approx(roc_auc_score(y, scores) - roc_auc_score(y, rival))
    assert [low, high] == pytest.approx(np.quantile(gains, [0.025, 0.975]), abs=0.004)


def test_calibration_is_logistic_regression_on_the_total():
    y, scores, _ = scored(1, 5000)
    reference = LogisticRegression(C=np.inf).fit(scores[:, None], y)
    found = fit_risks(Cases.unweighted(y), scores, "logistic")
    assert found == pytest.approx((reference.intercept_[0], reference.coef_[0, 0]), abs=0.01)


def test_the_papers_calibration_matches_the_mean_rate_with_slope_one():
    y, scores, _ = scored(1)
    intercept, slope = fit_risks(Cases.unweighted(y), scores, "intercept")
    assert slope == 1
    assert np.mean(1 / (1 + np.exp(-intercept - scores))) == pytest.approx(y.mean())


def test_risks_stay_finite_when_the_classes_separate():
    y = np.arange(50) < 20
    intercept, slope = fit_risks(Cases.unweighted(y), y * 4, "logistic")
    assert 1 / (1 + np.exp(-intercept - 4 * slope)) == pytest.approx(21 / 22)
