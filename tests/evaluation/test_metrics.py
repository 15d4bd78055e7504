import numpy as np
import pytest
from sklearn.metrics import brier_score_loss, log_loss, roc_auc_score

from tallycard.evaluation import metrics
from tallycard.evaluation.cases import Cases


def scored(seed, rows=120):
    """Weighted cases with whole scores. Every third seed's scores are noise."""
    rng = np.random.default_rng(seed)
    y = rng.random(rows) < 0.4
    scores = rng.integers(-3, 4, rows) + 3 * y * (seed % 3)
    return Cases(y, rng.uniform(0.1, 2, rows)), scores


@pytest.mark.parametrize("seed", range(6))
def test_metrics_equal_their_definitions(seed):
    cases, scores = scored(seed)
    y, weight = cases.y, cases.weight
    errors = scores[~y][None] - scores[y][:, None]
    pairs = np.outer(weight[y], weight[~y])
    risks = 1 / (1 + np.exp(-scores))
    gammas = [*np.arange(0.25, 20, 0.25), 1e9]
    misses = [abs(weight[risks == risk] @ (y - risk)[risks == risk]) for risk in set(risks)]
    assert metrics.pairwise_hinge(cases, scores) == pytest.approx(np.average(np.maximum(0, errors + 1), weights=pairs))
    assert metrics.evaluate(cases, scores, risks) == pytest.approx(
        {
            "auc": roc_auc_score(y, scores, sample_weight=weight),
            "strict_auc": np.average(errors < 0, weights=pairs),
            "bauc": 1 - min(np.average(np.maximum(0, errors / gamma + 1), weights=pairs) for gamma in gammas),
            "brier": brier_score_loss(y, risks, sample_weight=weight),
            "log_loss": log_loss(y, risks, sample_weight=weight),
            "calibration_error": sum(misses) / weight.sum(),
        },
        abs=1e-7,
    )


def test_the_hinge_of_real_scores():
    cases = Cases.unweighted([True, False, False, False])
    assert metrics.pairwise_hinge(cases, np.array([0.0, -1.5, -0.25, 2.0])) == pytest.approx((0 + 0.75 + 3) / 3)


def test_the_buffered_auc_of_a_perfect_and_of_a_reversed_card():
    cases = Cases.unweighted([True, False])
    assert metrics.buffered_auc(cases, np.array([1, 0])) == 1
    assert metrics.buffered_auc(cases, np.array([0, 1])) == 0


@pytest.mark.parametrize("scores", [[3, -2, 3, 0, -2, 1], [10**12, 0, 5], [0.5, 0.25, 0.5], []])
def test_distinct_scores_are_those_of_a_sort(scores):
    scores = np.array(scores, dtype=None if scores else np.int64)
    values, place = metrics.distinct_scores(scores)
    assert values.tolist() == sorted(set(scores.tolist()))
    assert values[place].tolist() == scores.tolist()


def test_a_sure_miss_leaves_the_log_loss_finite():
    assert metrics.log_loss(Cases.unweighted([True]), np.array([1e-300])) == pytest.approx(15 * np.log(10))


def delong(y, scores):
    """Each positive's and each negative's share of pairs in the right order, counted pair by pair."""
    right = np.sign(scores[y][:, None] - scores[~y][None]) / 2 + 0.5
    return right.mean(axis=1), right.mean(axis=0)


def test_the_error_is_delongs():
    cases, scores = scored(1)
    rival = scored(0)[1]
    plain = Cases.unweighted(cases.y)
    own, other = delong(cases.y, scores), delong(cases.y, rival)
    gains = [first - second for first, second in zip(own, other, strict=True)]
    for found, parts in ((metrics.auc_error(plain, scores), own), (metrics.auc_error(plain, scores, rival), gains)):
        error = np.sqrt(sum(part.var(ddof=1) / len(part) for part in parts))
        assert found == pytest.approx((parts[0].mean(), error))


def test_the_weighted_paired_interval_matches_a_bootstrap():
    cases, scores = scored(1, 600)
    rng = np.random.default_rng(0)
    rival = scores + rng.integers(-3, 4, len(cases))
    draws = rng.integers(0, len(cases), (600, len(cases)))
    gains = [metrics.auc(cases.only(d), scores[d]) - metrics.auc(cases.only(d), rival[d]) for d in draws]
    aucs = [roc_auc_score(cases.y, ranks, sample_weight=cases.weight) for ranks in (scores, rival)]
    gain, low, high = metrics.auc_interval(cases, scores, rival)
    assert gain == pytest.approx(aucs[0] - aucs[1])
    assert [low, high] == pytest.approx(np.quantile(gains, [0.025, 0.975]), abs=0.004)


def test_a_group_of_copies_and_a_weighted_row_are_each_one_draw():
    cases, scores = scored(1)
    times = np.random.default_rng(0).integers(1, 5, len(cases))
    copies = Cases(cases.y.repeat(times), np.ones(times.sum()), np.arange(len(cases)).repeat(times) * 3)
    assert metrics.auc_error(copies, scores.repeat(times)) == pytest.approx(
        metrics.auc_error(Cases(cases.y, times * 1.0), scores)
    )


def test_an_interval_stays_within_what_is_possible():
    y = np.array([True, False, False])
    scores = np.array([1, 0, 2])
    assert metrics.auc_interval(Cases.unweighted(y), scores) == (0.5, 0, 1)
    assert metrics.auc_interval(Cases.unweighted(y), scores, np.array([0, 1, 1])) == (0.5, -1, 1)
    assert np.isnan(metrics.auc_interval(Cases.unweighted(y | True), scores)).all()


def test_two_rows_of_each_class_are_enough_for_an_error():
    assert metrics.auc_error(Cases.unweighted([True, True, False, False]), np.array([3, 1, 2, 0])) == pytest.approx(
        (0.75, np.sqrt(0.125))
    )
