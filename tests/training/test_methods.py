from dataclasses import replace

import pytest
from sklearn.metrics import roc_auc_score
from support import patients, split_off

from tallycard import InputError
from tallycard.evaluation.cases import Cases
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
