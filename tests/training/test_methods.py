from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from support import patients, small_problem, split_off

from tallycard import InputError
from tallycard.evaluation.cases import Cases
from tallycard.solvers.matrix import matrix_problem
from tallycard.training.baselines.matrix import Matrix, rounded
from tallycard.training.baselines.path import PenalisedLogistic
from tallycard.training.methods import METHODS, REGRESSIONS, fit_method, fit_sizes
from tallycard.training.settings import Settings
from tallycard.training.table import TrainingTable


def training(frame, settings):
    X, y = split_off(frame)
    return TrainingTable.of(X, Cases.unweighted(y == "yes"), settings.spec)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_finds_the_signal_within_the_limits(method):
    sizes = [(points, questions) for points in (1, 2) for questions in (1, 3)]
    fits = dict(fit_sizes(method, training(patients(1500), Settings()), Settings(), sizes))
    assert set(fits) == set(sizes)
    for (max_points, max_questions), fit in fits.items():
        assert 1 <= len(fit.card.questions) <= max_questions
        assert max(abs(question.points).max() for question in fit.card.questions) <= max_points
    fresh = patients(3000, seed=1)
    assert roc_auc_score(fresh.ill == "yes", fits[2, 3].card.score(fresh)) > 0.74


@pytest.mark.parametrize("method", REGRESSIONS)
def test_a_shared_walk_gives_the_cards_of_separate_ones_and_charges_each_in_full(method):
    rows = training(patients(), Settings())
    shared = dict(fit_sizes(method, rows, Settings(), [(1, 2), (2, 2), (2, 4)]))
    for (max_points, max_questions), fit in shared.items():
        assert fit_method(method, rows, Settings(max_points=max_points, max_questions=max_questions)).card == fit.card
    assert shared[1, 2].seconds == shared[2, 2].seconds > 0


@pytest.mark.parametrize("mix", [1.0, 0.5])
def test_the_path_equals_penalised_logistic_regression(mix):
    X, y, groups, _ = small_problem(1, (3, 1, 2, 1, 4), rows=400)
    matrix = Matrix.of(matrix_problem(X, y, groups, Settings().spec)[0])
    path = PenalisedLogistic(matrix, mix)
    reference = LogisticRegression(C=1 / (0.01 * len(y)), l1_ratio=mix, solver="saga", tol=1e-9, max_iter=20_000).fit(
        X, y
    )
    assert path.fit(0.01, path.empty).slopes == pytest.approx(reference.coef_[0], abs=1e-3)


def test_the_papers_rounding():
    assert rounded(np.array([-3.0, 1.9, 0.7, 0.5]), 2).tolist() == [-2, 2, 1, 0]
    assert rounded(np.zeros(3), 2).tolist() == [0, 0, 0]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("column", [[0, 0, 1, 1] * 10, [7] * 40], ids=["balanced", "constant"])
def test_no_signal_gives_a_card_that_ties_everything(method, column):
    frame = patients(40)[[]].assign(x=column, ill=["yes", "no"] * 20)
    card = fit_method(method, training(frame, Settings()), Settings()).card
    assert card.questions == ()
    assert card.risk(frame) == pytest.approx(0.5)


@pytest.mark.parametrize("method", [*REGRESSIONS, "bauc-rounding"])
def test_a_method_honours_a_rule_or_refuses_it_by_name(method):
    settings = Settings(rules={"exclude": ["age"], "cuts": {"dose": [5]}})
    rows = training(patients(), settings)
    assert "age" not in [question.column for question in fit_method(method, rows, settings).card.questions]
    with pytest.raises(InputError, match=f"{method}.* cannot honour the rule 'max_lines'"):
        fit_method(method, rows, replace(settings, rules={"max_lines": 3}))
