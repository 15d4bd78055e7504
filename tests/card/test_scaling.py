import itertools
import math

import numpy as np
import pytest

from tallycard import Scorecard
from tallycard.card.edits import seal

LOANS = """\
outcome: {target: defaulted, positive: yes}
questions:
  age: {"< 30": 2, ">= 30": -1}
  home: {rents: 3, owns: 1}
  job: {none: 0, steady: -2}
training: {age: {typical: [-1, 2], range: [18, 40, 80]}}
"""
WRITTEN = {"status": "written", "percent": "as shown"}
NO_SCALE = "A scale needs a card with questions, and three numbers such as 600,50,20."


def points(card):
    return [question.points.tolist() for question in card.questions]


def totals(card):
    """Return the total of every way to answer the card."""
    return np.array([sum(chosen) for chosen in itertools.product(*points(card))])


def test_from_zero_moves_points_intercept_groups_and_typical_cases_together(load):
    card = load(LOANS + "risk: {intercept: -1, slope: 0.25}\nrisk_groups: {low: -2 to 0, high: 1 or more}").from_zero()
    assert points(card) == [[3, 0], [2, 0], [2, 0]]
    assert (card.intercept, card.slope) == (-1.5, 0.25)
    assert card.risk_groups == (("low", "0 to 2"), ("high", "3 or more"))
    assert [question.seen for question in card.questions] == [{"range": [18, 40, 80], "typical": [0, 3]}, None, None]
    assert card.about == WRITTEN | {"from_zero": True} | seal(card.questions)


def test_from_zero_gives_no_intercept_to_a_card_without_risks(load):
    assert load(LOANS).from_zero().intercept == 0


def test_a_scale_worked_out_by_hand(load):
    # Each point doubles the odds of default, from even odds at a total of 0. On the scale even odds are 500 - 3 × 10,
    # and each point takes 10 away. The three questions share the 470 as 156, 157 and 157.
    card = load(LOANS + f"risk: {{intercept: 0, slope: {math.log(2)}}}\nrisk_groups: {{low: < 0, high: 0 or more}}")
    scaled = card.scaled(points=500, odds=8, doubling=10)
    assert points(scaled) == [[136, 166], [127, 147], [157, 177]]
    assert scaled.risk_of([470, 500, 510]).tolist() == pytest.approx([1 / 2, 1 / 9, 1 / 17])
    assert scaled.questions[0].seen["typical"] == [166, 136]
    assert scaled.risk_groups == (("low", "490"), ("high", "420 to 470"))
    assert scaled.direction == -1
    assert scaled.about == WRITTEN | {
        "scale": "500,8,10",
        "rounding_error": pytest.approx(0, abs=0.1),
        "plain_lines": card.lines,
        **seal(scaled.questions),
    }


def test_the_usual_scale_is_600_at_50_to_1_with_20_to_double(load):
    scaled = load(LOANS + "risk: {intercept: -1, slope: 0.3}").scaled()
    assert scaled.about["scale"] == "600,50,20"
    assert scaled.risk_of([600, 620]).tolist() == pytest.approx([1 / 51, 1 / 101])


def test_higher_is_safer_when_the_positive_outcome_is_the_good_one(load):
    scaled = load(LOANS + "risk: {intercept: -1, slope: 0.3}").with_reasons(bad="no").scaled()
    assert scaled.risk_of([600, 620]).tolist() == pytest.approx([50 / 51, 100 / 101])


@pytest.mark.parametrize("slope", [0.11, 0.3, 0.47, 0.83, -0.6])
@pytest.mark.parametrize("intercept", [-2.2, -1, 0.35])
def test_the_rounding_error_is_the_worst_of_any_row_and_no_other_base_does_better(load, intercept, slope):
    card = load(LOANS + f"risk: {{intercept: {intercept}, slope: {slope}}}")
    good_odds = np.exp(-(intercept + slope * totals(card)))
    errors = totals(card.scaled()) - (600 + 20 * np.log2(good_odds / 50))
    worst = abs(errors).max()
    assert card.scaled().about["rounding_error"] == math.ceil(worst * 10) / 10
    assert worst <= min(abs(errors + 1).max(), abs(errors - 1).max())


@pytest.mark.parametrize("scale", [(600, 0, 20), (600, 50, 0), (99_930, 50, 20), (-99_930, 50, 20), (math.nan, 50, 20)])
def test_numbers_that_make_no_scale(load, refusal, scale):
    assert refusal(load(LOANS + "risk: {intercept: 0, slope: 1}").scaled, *scale) == NO_SCALE


def test_odds_and_doubling_may_be_fractions(load):
    assert load(LOANS + "risk: {intercept: 0, slope: 1}").scaled(0, 0.5, 0.5).about["scale"] == "0,0.5,0.5"


def test_a_scale_needs_questions_and_risks(load, refusal):
    assert refusal(Scorecard(()).scaled) == NO_SCALE
    assert refusal(load(LOANS).scaled).startswith("The card has no risks yet.")
