"""Calibration and net benefit, against statsmodels or worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from statsmodels.genmod.families import Binomial, Poisson
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.stats.proportion import proportion_confint

from tallycard import Scorecard
from tallycard.evaluation.agreement import agreement, calibration_table, decision_curve
from tallycard.evaluation.cases import Cases

# The weights enter statsmodels' sandwich as survey weights would, which it warns is not all that they could mean.
pytestmark = pytest.mark.filterwarnings("ignore:cov_type not fully supported")

CARD = Scorecard((), intercept=-2.0, slope=0.7)
SCORES = np.array([0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5])
LOG_ODDS = -2.0 + 0.7 * SCORES
Y = np.array([0, 0, 0, 1, 1, 0, 1, 0, 1, 1, 0, 1], dtype=bool)
WEIGHT = np.array([1.0, 2, 3, 1, 2, 3, 1, 2, 3, 1, 2, 3])
GROUPS = np.array([0, 0, 0, 0, 1, 1, 2, 2, 2, 3, 4, 4])  # They weigh 7, 5, 6, 1 and 5.

each_sample = pytest.mark.parametrize(
    "cases",
    [
        pytest.param(Cases.unweighted(Y), id="plain"),
        pytest.param(Cases(Y, WEIGHT, weight_kind="counts"), id="counts"),
        pytest.param(Cases(Y, WEIGHT), id="weights"),
        pytest.param(Cases(Y, WEIGHT, GROUPS), id="groups"),
    ],
)


def wilson(rate, rows):
    return [rate, *proportion_confint(rate * rows, rows, method="wilson")]


def last_coefficient(design, cases, offset=None):
    """Return the last coefficient of a logistic regression, with Wald's interval or with the sandwich one."""
    model = GLM(cases.y.astype(float), design, Binomial(), offset=offset, var_weights=cases.weight)
    if cases.weight_kind == "counts" or (cases.weight == 1).all():
        fit = model.fit(tol=1e-12)
    else:
        groups = np.arange(12) if cases.groups is None else cases.groups
        fit = model.fit(tol=1e-12, cov_type="cluster", cov_kwds={"groups": groups, "use_correction": False})
    return [fit.params[-1], *fit.conf_int()[-1]]


def unknown_figures(figures):
    return [name for name, figure in figures.items() if np.isnan(figure).all()]


@each_sample
def test_the_calibration_slope_is_that_of_a_regression_on_the_stated_log_odds(cases):
    expected = last_coefficient(np.column_stack([np.ones(12), LOG_ODDS]), cases)
    assert agreement(CARD, cases, SCORES).figures["calibration_slope"] == pytest.approx(expected, abs=1e-6)


@each_sample
def test_the_calibration_intercept_holds_the_slope_at_1(cases):
    expected = last_coefficient(np.ones(12), cases, offset=LOG_ODDS)
    assert agreement(CARD, cases, SCORES).figures["calibration_intercept"] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("cases", [Cases.unweighted(Y), Cases(Y, WEIGHT, weight_kind="counts")])
def test_observed_over_expected_has_the_interval_of_the_event_rate(cases):
    observed = wilson(np.average(Y, weights=cases.weight), cases.weight.sum())
    mean_risk = np.average(expit(LOG_ODDS), weights=cases.weight)
    found = agreement(CARD, cases, SCORES).figures["observed_over_expected"]
    assert found == pytest.approx(np.array(observed) / mean_risk)


def test_with_weights_observed_over_expected_has_the_sandwich_interval_of_a_poisson_rate():
    model = GLM(Y.astype(float), np.ones(12), Poisson(), exposure=expit(LOG_ODDS), var_weights=WEIGHT)
    fit = model.fit(tol=1e-12, cov_type="cluster", cov_kwds={"groups": GROUPS, "use_correction": False})
    found = agreement(CARD, Cases(Y, WEIGHT, GROUPS), SCORES).figures["observed_over_expected"]
    assert found == pytest.approx(np.exp([fit.params[0], *fit.conf_int()[0]]).tolist())


def test_the_figures_that_have_no_interval():
    # Total 0 has a risk of 20% and a rate of 1 in 4. Total 1 has a risk of 50% and a rate of 2 in 6.
    card = Scorecard((), intercept=-np.log(4), slope=np.log(4))
    cases = Cases(np.array([True, False, True, False]), np.array([1.0, 3, 2, 4]))
    figures = agreement(card, cases, np.array([0, 0, 1, 1])).figures
    expected = {
        "grouped_calibration_error": 0.4 * 0.05 + 0.6 / 6,
        "calibration_error": 0.4 * 0.05 + 0.6 / 6,
        "brier": (0.8**2 + 3 * 0.2**2 + 6 * 0.5**2) / 10,
        "log_loss": -(np.log(0.2) + 3 * np.log(0.8) + 6 * np.log(0.5)) / 10,
    }
    assert list(figures) == ["observed_over_expected", "calibration_slope", "calibration_intercept", *expected]
    for name, estimate in expected.items():
        assert figures[name] == pytest.approx([estimate, np.nan, np.nan], nan_ok=True)


def test_sparse_totals_do_not_inflate_the_grouped_error():
    # Twenty totals of one row each, all with a risk of about a half. Every second row is positive.
    card = Scorecard((), intercept=0.0, slope=1e-9)
    found = agreement(card, Cases.unweighted(np.arange(20) % 2), np.arange(20))
    assert found.table["rows"].tolist() == [2] * 10
    assert found.table["observed"].tolist() == [0.5] * 10
    assert found.figures["grouped_calibration_error"].estimate == pytest.approx(0, abs=1e-6)
    assert found.figures["calibration_error"].estimate == pytest.approx(0.5)


@pytest.mark.parametrize("outcome", [False, True])
def test_one_class_gives_only_the_figures_that_compare_rates(outcome):
    figures = agreement(CARD, Cases.unweighted([outcome] * 12), SCORES).figures
    assert unknown_figures(figures) == [
        "calibration_slope",
        "calibration_intercept",
        "calibration_error",
        "brier",
        "log_loss",
    ]
    assert figures["observed_over_expected"].estimate == pytest.approx(outcome / expit(LOG_ODDS).mean())


def test_separated_classes_have_no_slope():
    figures = agreement(CARD, Cases.unweighted(SCORES >= 3), SCORES).figures
    assert unknown_figures(figures) == ["calibration_slope"]


def test_two_rows_give_a_wide_interval_and_certain_risks_an_endless_one():
    cases = Cases.unweighted([False, True])
    even = agreement(Scorecard(()), cases, np.array([0, 0])).figures["calibration_intercept"]
    margin = 1.959964 * np.sqrt(2)  # The information is 2 × 0.5 × 0.5.
    assert even == pytest.approx([0, -margin, margin])
    certain = agreement(Scorecard(()), cases, np.array([-800, 800])).figures["calibration_intercept"]
    assert certain == (0, -np.inf, np.inf)


# A band's effective size is p(1 − p), which is 3/16 in both, over the variance of its rate. That is the sum of each
# draw's squared (weight × miss ÷ total weight). The first band as one group shows no variance, and is one draw.
@pytest.mark.parametrize(
    ("groups", "effective_sizes"),
    [
        (None, [3 / (2 * 0.75**2), 3 / 16 * 96**2 / (6**2 + 18**2 + 12**2)]),
        ([0, 0, 1, 1, 2], [1, 3 / 16 * 96**2 / 288]),
    ],
)
def test_the_calibration_table_pools_light_risks_from_the_lowest_up(groups, effective_sizes):
    # The first two rows have 4% of the weight, so they share a band though their risks differ.
    risks = np.array([0.2, 0.1, 0.7, 0.7, 0.7])
    y = np.array([True, False, True, False, True])
    weight = np.array([1.0, 3, 24, 24, 48])
    cases = Cases(y, weight, None if groups is None else np.array(groups))
    low_band = [4, 0.125, *wilson(0.25, effective_sizes[0])]
    high_band = [96, 0.7, *wilson(0.75, effective_sizes[1])]
    expected = pd.DataFrame([low_band, high_band], columns=["rows", "risk", "observed", "low", "high"], dtype=float)
    pd.testing.assert_frame_equal(calibration_table(cases, risks), expected)


def test_net_benefit_counts_weights_and_treats_a_risk_that_equals_the_threshold():
    risks = np.array([0.6, 0.6, 0.25, 0.25, 0.1])
    cases = Cases(np.array([True, False, True, False, False]), np.array([3.0, 1, 1, 2, 3]))
    curve = decision_curve(cases, risks)
    assert list(curve) == ["threshold", "card", "treat_all", "treat_none"]
    at = curve.set_index("threshold").loc
    assert at[0.05].tolist() == pytest.approx([0.4 - 0.6 / 19, 0.4 - 0.6 / 19, 0])
    assert at[0.25].tolist() == pytest.approx([0.4 - 0.3 / 3, 0.4 - 0.6 / 3, 0])
    assert at[0.5].tolist() == pytest.approx([0.3 - 0.1, 0.4 - 0.6, 0])
    assert at[0.75].tolist() == pytest.approx([0, 0.4 - 0.6 * 3, 0])


@pytest.mark.parametrize(("highest_risk", "step"), [(0.2, 0.01), (0.199, 0.002), (0.041, 0.002), (0.04, 0.0004)])
def test_a_rare_outcome_gets_finer_thresholds(highest_risk, step):
    curve = decision_curve(Cases.unweighted([False, True]), np.array([0.001, highest_risk]))
    assert curve["threshold"].tolist() == pytest.approx([step * number for number in range(1, 100)])
