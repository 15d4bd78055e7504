"""The stages of the search on learned bins, against plain NumPy, scikit-learn and sums worked out by hand."""

import itertools
import math

import numpy as np
import pytest
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

from tallycard.binning.layout import QuestionSpec
from tallycard.evaluation.cases import Cases
from tallycard.solvers.problem import ProblemSpec
from tallycard.solvers.steps.constraints import BandLimits, cost_model
from tallycard.solvers.steps.costs import card_cost, pattern_cost
from tallycard.solvers.steps.evidence import Prices
from tallycard.solvers.steps.features import SLOPE, Features
from tallycard.solvers.steps.levels import LevelRows
from tallycard.solvers.steps.likelihood import Cox, Logistic, LogisticWithLosses, null_likelihood
from tallycard.solvers.steps.quadratic import add_step
from tallycard.solvers.steps.search import StepSearch
from tallycard.solvers.steps.smoother import smooth
from tallycard.solvers.steps.stepwise import best_real_card

BANDS = BandLimits(max_bands=5, min_rows=5, turns_are_free=False)


def indicators(rows):
    """Return the rows' levels as 0/1 columns."""
    return np.hstack([np.eye(question.size)[codes] for question, codes in zip(rows.questions, rows.codes, strict=True)])


def level_rows(seed, questions, count=3000):
    """Return weighted rows whose log odds rise with the level of each question."""
    rng = np.random.default_rng(seed)
    codes = np.array([rng.integers(0, question.size, count) for question in questions], dtype=np.uint16)
    log_odds = np.zeros(count)
    for question, column in zip(questions, codes, strict=True):
        log_odds += np.sort(rng.normal(size=question.size))[column]
    y = rng.random(count) < expit(log_odds - log_odds.mean())
    return LevelRows(questions, codes, Cases(y, rng.integers(1, 4, count).astype(float)))


def search_of(rows):
    return StepSearch(rows, smoothed_share=0.7, left_out_z_squared=np.zeros(0))


def spec_of(max_questions, max_points, **rules):
    return ProblemSpec.checked(max_questions, max_points, objective="auc", l1=None, rules=rules)


def model_of(search, spec, bands=BANDS):
    return cost_model(search.rows, search.order, search.evidence, spec, bands)


def gram_of(search):
    return np.diff(search.quadratic.cumulative_gram, axis=0)


@pytest.fixture(params=range(3))
def rows(request):
    scales = [QuestionSpec("a", 7, ordered=6, missing=6), QuestionSpec("b", 4, ordered=4)]
    return level_rows(request.param, [*scales, QuestionSpec("c", 3), QuestionSpec("d", 2), QuestionSpec("e", 5)])


def test_sums_by_level_by_pair_and_by_row(rows):
    X = indicators(rows)
    weight = rows.cases.weight
    values = np.arange(X.shape[1], dtype=float)
    assert rows.by_level(weight) == pytest.approx(weight @ X)
    assert rows.by_pair(weight) == pytest.approx(X.T * weight @ X)
    assert rows.by_row(values) == pytest.approx(X @ values)


def _slopes_by_differences(here, h=1e-4):
    above = np.array([here.moved(change).loss for change in h * np.eye(len(here.cases))])
    below = np.array([here.moved(change).loss for change in -h * np.eye(len(here.cases))])
    return (below - above) / (2 * h), (above - 2 * here.loss + below) / h**2


def test_the_gradient_and_curvature_are_the_derivatives_of_the_loss():
    cases = Cases(np.array([True, False, True]), np.array([1.0, 2.0, 0.5]))
    here = Logistic(cases, np.array([-1.0, 0.5, 2.0]))
    gradient, curvature = _slopes_by_differences(here)
    assert here.gradient() == pytest.approx(gradient)
    assert here.curvature() == pytest.approx(curvature, rel=1e-4)
    assert null_likelihood(cases).risk == pytest.approx([3 / 7] * 3)


@pytest.mark.parametrize("likelihood", [LogisticWithLosses, Cox])
def test_with_lost_rows_and_competing_events_the_gradient_is_still_that_of_the_loss(likelihood):
    rng = np.random.default_rng(0)
    ending = rng.integers(0, 3, 30)
    cases = Cases(ending == 1, rng.uniform(1, 3, 30)).followed(rng.integers(1, 9, 30), 6, ending == 2)
    here = likelihood(cases, rng.normal(size=30))
    assert here.gradient() == pytest.approx(_slopes_by_differences(here)[0], abs=1e-6)


def test_features_are_runs_of_levels(rows):
    features = Features(rows)
    for feature, found in zip(features.records, features.matrix, strict=True):
        expected = np.zeros(len(found))
        expected[feature.first : feature.end] = feature.height
        if feature.kind == SLOPE:
            expected *= features.normal_scores
        assert found == pytest.approx(expected)


def test_with_many_rows_the_smoother_nears_logistic_regression(rows):
    X = indicators(rows)
    plain = LogisticRegression(C=1e4, max_iter=1000).fit(X, rows.cases.y, rows.cases.weight)
    assert abs(smooth(rows).likelihood.risk - plain.predict_proba(X)[:, 1]).mean() < 0.015


def test_chosen_steps_get_their_least_squares_amounts(rows):
    search = search_of(rows)
    real = best_real_card(search.quadratic, model_of(search, spec_of(4, 100, max_lines=8)))
    basis = np.zeros((len(real.steps), len(real.points)))
    for step, pattern in zip(search.quadratic.steps[real.steps], basis, strict=True):
        add_step(step, 1, pattern)
    amounts = np.linalg.solve(basis @ gram_of(search) @ basis.T, basis @ search.quadratic.covariance)
    assert len(real.steps) > 4
    assert real.points * real.asked[rows.question_of] == pytest.approx(amounts @ basis)


@pytest.mark.parametrize("seed", range(6))
def test_the_search_comes_within_a_hundredth_of_brute_force_on_its_own_measure(seed):
    search = search_of(level_rows(seed, [QuestionSpec("a", 3, ordered=3), QuestionSpec("b", 2), QuestionSpec("c", 3)]))
    spec = spec_of(3, 1, max_lines=3)
    model = model_of(search, spec)
    gram = gram_of(search)

    def worth(points):
        covariance = search.quadratic.covariance @ points
        explained = covariance * abs(covariance) / (points @ gram @ points + 1e-9)
        return explained - card_cost(model, points, in_use=np.ones(3, int))

    best = max(worth(np.array(points)) for points in itertools.product([-1.0, 0.0, 1.0], repeat=8))
    assert worth(search.points(spec, BANDS)[search.order].astype(float)) >= 0.99 * best


def priced(questions, spec):
    """Return a cost model whose prices each have a digit of their own."""
    model = model_of(search_of(level_rows(0, questions)), spec)
    return model._replace(prices=Prices(question=100.0, line=1.0, turn=10.0, spike=1000.0, grouping=0.1))


@pytest.mark.parametrize(
    ("points", "rules", "cost", "lines"),
    [
        ([2, 2, 2, 2, 2, 2, 2], {}, 0, 0),
        ([0, 0, 0, 1, 1, 1, 1], {}, 101, 1),  # The last level is that of missing values, and here it joins a band.
        ([0, 0, 0, 1, 1, 1, 2], {}, 102, 2),
        ([1, 1, 0, 0, 1, 1, 0], {}, 112, 1),  # One turn and two cuts, and a shift leaves one line.
        ([1, 1, 0, 0, 1, 1, 0], {"non_negative": True}, 112, 2),
        ([0, 1, 0, 1, 1, 1, 1], {}, math.inf, 0),  # Two turns.
        ([0, 1, 2, 3, 4, 3, 3], {}, math.inf, 0),  # Six bands.
        ([0, 0, 0, 5, 5, 5, 5], {}, math.inf, 0),  # No shift brings it within 2 points.
        ([0, 0, 0, 1, 1, 1, 1], {"monotone": {"a": "decreasing"}}, math.inf, 0),
    ],
)
def test_a_scale_pays_for_its_lines_and_turns_and_keeps_its_rules(points, rules, cost, lines):
    model = priced([QuestionSpec("a", 7, ordered=6, missing=6)], spec_of(1, 2, **rules))
    found = pattern_cost(model, 0, np.array(points, dtype=float))
    assert (found.cost, found.lines) == (cost, lines)


def test_categories_pay_for_the_ways_to_group_them():
    model = priced([QuestionSpec("a", 4)], spec_of(1, 2))
    assert pattern_cost(model, 0, np.array([0.0, 0, 1, 1])).cost == pytest.approx(101 + 0.1 * math.log(3))


@pytest.mark.parametrize(
    ("max_questions", "rules", "cost"),
    [(2, {}, 202), (1, {}, math.inf), (2, {"max_lines": 1}, math.inf), (2, {"at_most_one": [["a", "b"]]}, math.inf)],
)
def test_a_card_costs_what_its_questions_do_unless_it_breaks_a_limit(max_questions, rules, cost):
    model = priced([QuestionSpec("a", 2), QuestionSpec("b", 2)], spec_of(max_questions, 2, **rules))
    assert card_cost(model, np.array([0.0, 1, 0, 1]), in_use=np.ones(2, int)) == cost
