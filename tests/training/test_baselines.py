"""The regressions, against scikit-learn and against a slow and plain account of each walk."""

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from support import small_problem

from tallycard.evaluation.folds import deal_folds
from tallycard.solvers.matrix import matrix_problem
from tallycard.training.baselines.matrix import Matrix, rounded
from tallycard.training.baselines.path import PenalisedLogistic
from tallycard.training.baselines.walks import walk
from tallycard.training.settings import Settings

X, Y, GROUPS, _ = small_problem(1, (3, 1, 2, 1, 4), rows=400)


@pytest.fixture(scope="module")
def matrix():
    return Matrix.of(matrix_problem(X, Y, GROUPS, Settings().spec)[0])


def models(method, matrix, limits, seed=0, strongest=False):
    return dict(walk(method, matrix, limits, seed, strongest=strongest))


def questions(coefficients):
    return len(set(GROUPS[coefficients != 0]))


def test_the_papers_rounding():
    assert rounded(np.array([-3.0, 1.9, 0.7, 0.5]), 2).tolist() == [-2, 2, 1, 0]
    assert rounded(np.zeros(3), 2).tolist() == [0, 0, 0]
    assert rounded(np.array([0.1, -0.03]), 1).tolist() == [1, 0]
    assert rounded(np.zeros(0), 2).dtype == np.int64


@pytest.mark.parametrize("l1_share", [1.0, 0.5])
def test_a_fit_equals_penalised_logistic_regression(matrix, l1_share):
    regression = PenalisedLogistic(matrix, l1_share)
    reference = LogisticRegression(C=1 / (0.01 * len(Y)), l1_ratio=l1_share, solver="saga", tol=1e-9, max_iter=20_000)
    reference.fit(X, Y)
    found = regression.fit(0.01, regression.empty)
    assert found.slopes == pytest.approx(reference.coef_[0], abs=1e-3)
    assert found.intercept == pytest.approx(reference.intercept_[0], abs=1e-3)
    assert regression.empty.intercept == pytest.approx(np.log(Y.mean() / (1 - Y.mean())))


def penalty_of(coefficients, l1_share):
    """The penalty at which these coefficients are optimal, from the gradient at one that is not 0."""
    intercept = 0.0
    for _ in range(30):
        risk = 1 / (1 + np.exp(-intercept - X @ coefficients))
        intercept += (Y - risk).sum() / (risk @ (1 - risk))
    column = np.abs(coefficients).argmax()
    return abs(X[:, column] @ (Y - risk)) / len(Y) / (l1_share + (1 - l1_share) * abs(coefficients[column]))


@pytest.mark.parametrize(("method", "l1_share"), [("l1", 1.0), ("elastic-net", 0.5)])
def test_the_path_stops_just_before_one_question_too_many(matrix, method, l1_share):
    regression = PenalisedLogistic(matrix, l1_share)
    for limit, coefficients in models(method, matrix, [3, 1, 2]).items():
        penalty = penalty_of(coefficients, l1_share)
        assert questions(coefficients) == limit
        assert coefficients == pytest.approx(regression.fit(penalty, regression.empty).slopes, abs=1e-3)
        assert questions(regression.fit(0.989 * penalty, regression.empty).slopes) > limit


def test_the_strongest_model_is_the_first_with_enough_questions(matrix):
    regression = PenalisedLogistic(matrix, 1.0)
    for limit, coefficients in models("l1", matrix, [1, 2], strongest=True).items():
        assert questions(coefficients) == limit
        assert questions(regression.fit(penalty_of(coefficients, 1.0) / 0.849, regression.empty).slopes) < limit


def test_with_room_for_every_question_the_path_runs_to_its_end(matrix):
    first_penalty = np.abs(X.T @ (Y - Y.mean())).max() / len(Y)
    assert penalty_of(models("l1", matrix, [9])[9], 1.0) == pytest.approx(first_penalty * 0.85**45, rel=0.02)


def refitted(matrix, columns, weight):
    return LogisticRegression(solver="newton-cholesky").fit(matrix.X[:, columns], matrix.cases.y, weight)


def best_by_validation(matrix, options, seed):
    cases = matrix.cases
    held = deal_folds(cases, 5, np.random.default_rng(seed))[0]

    def merit(columns):
        log_odds = refitted(matrix, columns, cases.weight - held).decision_function(matrix.X[:, columns])
        return roc_auc_score(cases.y, log_odds, sample_weight=held)

    return max(options, key=merit)


def assert_is_the_fit_on(coefficients, matrix, columns):
    assert np.flatnonzero(coefficients).tolist() == sorted(columns)
    assert coefficients[columns] == pytest.approx(refitted(matrix, columns, matrix.cases.weight).coef_[0], abs=0.01)


@pytest.mark.parametrize("seed", [0, 1])
def test_forward_selection_adds_the_column_that_validates_best(matrix, seed):
    chosen = []
    for limit, coefficients in models("forward", matrix, [3, 2], seed).items():
        while len(set(GROUPS[chosen])) < limit:
            chosen = best_by_validation(matrix, [[*chosen, j] for j in range(11) if j not in chosen], seed)
        assert_is_the_fit_on(coefficients, matrix, chosen)


def test_backward_elimination_stops_before_it_would_lose_a_question_too_many(matrix):
    chosen = list(range(11))
    for limit, coefficients in models("backward", matrix, [2, 3], seed=1).items():
        while True:
            following = best_by_validation(matrix, [[k for k in chosen if k != j] for j in chosen], 1)
            if len(set(GROUPS[following])) < limit:
                break
            chosen = following
        assert_is_the_fit_on(coefficients, matrix, chosen)


def test_forward_selection_ends_when_the_columns_do(matrix):
    assert np.count_nonzero(models("forward", matrix, [9])[9]) == 11
