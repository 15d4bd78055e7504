from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import patients, split_off

from tallycard import ScorecardClassifier
from tallycard.evaluation.cases import Cases
from tallycard.jobs.chance import training_p
from tallycard.jobs.gate import Contender, Holdout, card_changes, judge
from tallycard.jobs.job import Gate
from tallycard.jobs.splitting import TrainedRows, content_keys


def contender(frame, max_questions):
    X, y = split_off(frame)
    card = ScorecardClassifier(max_questions, binning="paper").fit(X, y).card_
    return Contender(card, TrainedRows(list(X), content_keys(X, (y == "yes").to_numpy())))


def holdout(frame):
    return Holdout(frame, Cases.unweighted(frame.ill == "yes"), np.ones(len(frame), dtype=bool), "")


@pytest.fixture(scope="module")
def cards():
    return contender(patients(), 3), contender(patients(), 1), holdout(patients(800, seed=1))


@pytest.mark.parametrize(
    ("policy", "failure"),
    [
        ({}, None),
        ({"confident_gain": True, "max_calibration_error": 0.2}, None),
        ({"min_auc": 0.95}, "must be at least 0.95"),
        ({"min_gain": 0.3}, "the gain must be at least 0.3"),
        ({"max_calibration_error": 0.001}, "calibration error"),
        ({"require_optimal": True}, "must be optimal"),
    ],
)
def test_each_policy_can_pass_and_fail(cards, policy, failure):
    verdict = judge(Gate(**policy), *cards)
    assert verdict.passed == (failure is None)
    assert [failure in reason for reason in verdict.reasons if reason.startswith("FAIL")] == [True] * bool(failure)


def test_a_confident_gain_is_judged_by_the_low_end(cards):
    between = np.mean([judge(Gate(), *cards).figures[key] for key in ("gain", "gain_low")])
    assert judge(Gate(min_gain=between), *cards).passed
    assert not judge(Gate(min_gain=between, confident_gain=True), *cards).passed


def test_a_worse_an_equal_or_an_incomparable_card_does_not_pass(cards):
    strong, weak, rows = cards
    assert not judge(Gate(), weak, strong, rows).passed
    assert not judge(Gate(), strong, strong, rows).passed
    assert not judge(Gate(), strong, replace(weak, card=replace(weak.card, positive="no")), rows).passed


def test_no_card_is_judged_on_rows_that_either_trained_on():
    frame = patients(900)
    verdict = judge(Gate(), contender(frame[:500], 3), contender(frame[300:700], 1), holdout(frame))
    assert verdict.figures["rows"] == 200


def test_chance_is_rarely_crowned(cards):
    crowned = [judge(Gate(), cards[0], None, holdout(patients(150, seed, signal=0))).passed for seed in range(1, 201)]
    assert np.mean(crowned) <= 0.05
    assert judge(Gate(), cards[0], None, cards[2]).passed


def test_the_training_test_allows_for_the_choice_of_columns():
    found = []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        X, y = pd.DataFrame(rng.integers(0, 2, (100, 12))).add_prefix("x"), rng.random(100) < 0.4
        found.append(training_p(X, Cases.unweighted(y), X.corrwith(pd.Series(y)).abs().nlargest(2).index))
    assert 0.35 < np.mean(found) < 0.65
    assert np.mean(np.array(found) < 0.05) <= 0.125


def test_training_rows_help_a_small_holdout_but_never_against_it():
    frame = patients(612)
    card = replace(contender(frame[:600], 3), validation_auc=0.75)
    assert not judge(Gate(), replace(card, validation_auc=None), None, holdout(frame)).passed
    assert judge(Gate(), card, None, holdout(frame)).passed
    later = [
        holdout(pd.concat([frame[:600], patients(300, seed, signal=0)], ignore_index=True)) for seed in range(9, 17)
    ]
    verdicts = [judge(Gate(), card, None, rows) for rows in later]
    assert any(verdict.figures["auc"] > 0.5 for verdict in verdicts)
    assert not any(verdict.passed for verdict in verdicts)


def test_the_difference_goes_line_by_line(cards):
    card = cards[0].card
    age, smoker, ward = card.questions
    changes = card_changes(
        replace(card, questions=(age, smoker)), replace(card, questions=(age.with_points(age.points * 2), ward))
    )
    assert {change.split(":")[0] for change in changes} == {"~ age", "- smoker", "+ ward"}
    assert card_changes(card, card) == []
