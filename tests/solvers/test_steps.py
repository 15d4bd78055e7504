"""The kernels of the search on learned bins, against plain NumPy and scikit-learn."""

import itertools

import numpy as np
import pytest
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

from tallycard.solvers.problem import ProblemSpec, QuestionSpec
from tallycard.solvers.steps.levels import LevelRows
from tallycard.solvers.steps.pricing import card_cost
from tallycard.solvers.steps.real import Choice, choose_steps
from tallycard.solvers.steps.search import BandLimits, StepSearch
from tallycard.solvers.steps.smoother import Features, smooth


def level_rows(seed, questions, count=3000):
    """The rows, and their levels as 0/1 columns."""
    rng = np.random.default_rng(seed)
    codes = np.array([rng.integers(0, question.size, count) for question in questions], dtype=np.uint16)
    X = np.hstack([np.eye(question.size)[column] for question, column in zip(questions, codes, strict=True)])
    effects = np.concatenate([np.sort(rng.normal(size=question.size)) for question in questions])
    y = rng.random(count) < expit(X @ effects - (X @ effects).mean())
    return LevelRows(questions, codes, y * 1.0, rng.integers(1, 4, count) * 1.0), X


@pytest.fixture(params=range(3))
def case(request):
    scales = [QuestionSpec("a", 7, ordered=6, missing=6), QuestionSpec("b", 4, ordered=4)]
    return level_rows(request.param, [*scales, QuestionSpec("c", 3), QuestionSpec("d", 2), QuestionSpec("e", 5)])


def test_sums_by_level_and_by_pair(case):
    rows, X = case
    assert rows.by_level(rows.weight) == pytest.approx(rows.weight @ X)
    assert rows.by_pair(rows.weight) == pytest.approx(X.T * rows.weight @ X)
    assert rows.totals(np.arange(X.shape[1]) * 1.0) == pytest.approx(X @ np.arange(X.shape[1]))


def test_features_are_runs_of_levels(case):
    features = Features(case[0])
    for (first, end), scale, found in zip(features.runs, features.scales, features.matrix, strict=True):
        inside = (first <= np.arange(len(found))) & (np.arange(len(found)) < end)
        assert found == pytest.approx(inside * (scale or features.score))


def test_with_many_rows_the_smoother_nears_logistic_regression(case):
    rows, X = case
    plain = LogisticRegression(C=1e4, max_iter=1000).fit(X, rows.y, rows.weight).predict_proba(X)[:, 1]
    assert abs(smooth(rows).risk - plain).mean() < 0.015


def test_chosen_steps_get_their_least_squares_amounts(case):
    search = StepSearch(case[0], 0.7, np.zeros(0))
    menu = search.menu(ProblemSpec.checked(4, 100, "auc", None, None), BandLimits(5, 5, False))
    choice = Choice.empty(menu, 8)
    count, _ = choose_steps(menu, choice, 0, -1, np.zeros((5, 2)))
    levels = np.arange(len(menu.target))
    chosen = menu.steps[choice.steps[:count]]
    B = np.array([((first <= levels) & (levels < end)) | (levels == more) for _, first, end, more in chosen]) * 1.0
    assert count > 4
    assert choice.amounts[:count] == pytest.approx(
        np.linalg.solve(B @ np.diff(menu.running, axis=0) @ B.T, B @ menu.target)
    )


@pytest.mark.parametrize("seed", range(6))
def test_the_search_comes_within_a_hundredth_of_brute_force_on_its_own_measure(seed):
    rows, _ = level_rows(seed, [QuestionSpec("a", 3, ordered=3), QuestionSpec("b", 2), QuestionSpec("c", 3)])
    search, spec = StepSearch(rows, 0.7, np.zeros(0)), ProblemSpec.checked(3, 1, "auc", None, {"max_lines": 3})
    menu = search.menu(spec, BandLimits(5, 5, False))
    gram, room = np.diff(menu.running, axis=0), np.zeros((8, 3))

    def worth(points):
        fit = menu.target @ points
        return fit * abs(fit) / (points @ gram @ points + 1e-9) - card_cost(menu, points, np.ones(3, int), room)

    best = max(worth(np.array(points)) for points in itertools.product([-1.0, 0.0, 1.0], repeat=8))
    assert worth(search.points(spec, BandLimits(5, 5, False))[search.order] * 1.0) >= 0.99 * best
