import numpy as np
import pytest
import statsmodels.api as sm

from tallycard.evaluation import calibration
from tallycard.evaluation.cases import Cases

RNG = np.random.default_rng(0)
SCORES = RNG.integers(3, 12, 300)
CASES = Cases(RNG.random(300) < 1 / (1 + np.exp(4 - 0.5 * SCORES)), RNG.integers(1, 4, 300) * 1.0)
SMOOTHED = 0.3 * CASES.y + 0.05 * SCORES


def glm(target, design, offset=None):
    return sm.GLM(target * 1.0, design, sm.families.Binomial(), offset=offset, freq_weights=CASES.weight).fit(tol=1e-12)


def test_the_plain_regression_is_maximum_likelihood():
    assert calibration.regression(CASES, SCORES) == pytest.approx(glm(CASES.y, sm.add_constant(SCORES)).params)


@pytest.mark.parametrize("target", [None, SMOOTHED], ids=["labels", "smoothed"])
def test_a_new_cards_risks_are_fitted_to_platts_labels(target):
    labels = CASES.y if target is None else target
    positives = CASES.weight @ labels
    softened = labels * (positives + 1) / (positives + 2) + (1 - labels) / (CASES.size - positives + 2)
    expected = glm(softened, sm.add_constant(SCORES)).params
    assert calibration.fit_risks(CASES, SCORES, "logistic", target) == pytest.approx(expected)


@pytest.mark.parametrize("target", [None, SMOOTHED], ids=["labels", "smoothed"])
def test_the_papers_risks_have_slope_one_and_the_right_mean(target):
    intercept, slope = calibration.fit_risks(CASES, SCORES, "intercept", target)
    assert slope == 1
    assert CASES.mean(1 / (1 + np.exp(-intercept - SCORES))) == pytest.approx(
        CASES.mean(CASES.y if target is None else target)
    )


def test_one_total_gets_the_base_rate():
    rate = CASES.events / CASES.size
    assert calibration.fit_risks(CASES, 0 * SCORES, "logistic") == pytest.approx((np.log(rate / (1 - rate)), 1))


def test_the_least_log_loss_is_that_of_the_best_intercept():
    best = glm(CASES.y, np.ones((300, 1)), offset=SCORES * 1.0)
    assert calibration.least_log_loss(CASES, SCORES) == pytest.approx(-best.llf / CASES.size)


def test_an_intercept_is_found_for_log_odds_that_are_far_apart():
    cases = Cases(np.array([True, False, True]), np.array([1.0, 3.0, 1.0]))
    assert calibration.shifted_intercept(cases, np.array([0.0, 0.0, 200.0])) == pytest.approx(-np.log(3))


def test_risks_stay_finite_when_the_classes_separate():
    y = np.arange(50) < 20
    intercept, slope = calibration.fit_risks(Cases.unweighted(y), y * 4, "logistic")
    assert 1 / (1 + np.exp(-intercept - np.array([0, 4]) * slope)) == pytest.approx([1 / 32, 21 / 22])


@pytest.mark.parametrize(
    ("scores", "separated"),
    [([2, 3, 0, 1], True), ([1, 3, 0, 1], True), ([0, 1, 1, 3], True), ([0, 2, 1, 3], False), ([1, 3, 0, 2], False)],
)
def test_classes_that_at_most_touch_are_separated(scores, separated):
    assert calibration.are_separated(Cases.unweighted([1, 1, 0, 0]), np.array(scores)) == separated
