"""Scores as papers and banks print them: their direction, halves, bases, stated risks, notes and ranges."""

import json

import numpy as np
import pandas as pd
import pytest
from support import ROOT

from tallycard import InputError, Scorecard, TallycardWarning, compare, report
from tallycard.evaluation.cases import Cases
from tallycard.evaluation.metrics import log_loss

BANK = """\
higher: safer
questions:
  ratio: {"< 30": 260, "30 to < 45": 230, ">= 45": 190}
  arrears: {0: 200, 1: 175, 2 or more: 140}
  owner: {yes: 180, no: 140}
  job: {yes: 10, no: 0}
"""
SIGNS = "questions: {a: {yes: 1, no: 0}, b: {yes: 1, no: 0}, c: {yes: 1, no: 0}}\n"
SIGN_ROWS = pd.DataFrame({"a": ["yes", "no"] * 10, "b": "no", "c": "no"})


def points(card, *values):
    return card.score(pd.DataFrame({"x": values})).tolist()


def test_where_higher_is_safer_the_reasons_are_the_answers_that_lose_most(load):
    worst = pd.DataFrame([{"ratio": 50, "arrears": 3, "owner": "no", "job": "no"}])
    found = load(BANK).results(worst, explain=True, max_reasons=4).filter(like="reason_").iloc[0]
    assert [reason.split()[1] for reason in found] == ["ratio:", "arrears:", "owner:", "job:"]
    assert (load(BANK).direction, load(BANK).with_reasons(bad=0).direction) == (-1, 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BANK + "risk: {intercept: 0, slope: 0.1}", "says that higher is safer, but its risk that outcome is 1 rises"),
        (BANK.replace("safer", "better"), "line 1: higher must be safer or riskier"),
        (SIGNS + "risk: {0: 1%, 2 or more: 9%}", "puts the total 1 in no range"),
        (SIGNS + "risk: {0 to 2: 1%, 2 or more: 9%}", "puts the total 2 in '0 to 2' and '2 or more'"),
        (SIGNS + "risk: {0: 0.6, 1 or more: 9}", "line 2: '9' is no risk"),
        (SIGNS + "risk: {0: 1%, slope: 1}", "'intercept' is absent"),
        (SIGNS + "risk: {0: 1%, 1: 9%, 2 or more: 2%}\nrisk_groups: {a: < 5%, b: '>= 5%'}", "splits a risk group"),
        (SIGNS + "base: many", "line 2: points must be"),
    ],
)
def test_a_card_that_contradicts_itself_is_refused(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


def test_stated_risks_are_kept_to_the_digit_and_move_with_the_totals(load):
    card = load(SIGNS + "base: 10\nrisk: {10: 0.6%, 11: 2.7%, 12 or more: 0.09}")
    assert card.risk_table().to_dict("list") == {"score": [10, 11, 12, 13], "risk": [0.006, 0.027, 0.09, 0.09]}
    assert card.from_zero().risk_table().to_dict("list") == {"score": [0, 1, 2, 3], "risk": [0.006, 0.027, 0.09, 0.09]}
    assert "Total        10        11  12 to 13\nRisk       0.6%      2.7%      9.0%" in str(card)
    with pytest.raises(InputError, match="a scale needs an equation"):
        card.scaled()


@pytest.mark.parametrize(
    ("more", "version"),
    [
        ("", 2),
        ("higher: safer", 3),
        ("higher: riskier\nrisk: {intercept: 0, slope: 1}", 2),
        ("base: 1", 3),
        ("notes: Hi", 3),
    ],
)
def test_format_3_is_written_only_when_it_is_needed(load, more, version):
    card = load(SIGNS + more)
    assert card.to_dict()["format_version"] == version
    assert Scorecard.from_dict(json.loads(json.dumps(card.to_dict()))) == card


@pytest.mark.parametrize(
    ("old", "new"), [("unit: years", "unit: months"), ("base: 5", "base: 6"), ("    unit: years\n", "")]
)
def test_another_unit_or_base_is_an_edit(load, old, new):
    text = load(
        "base: 5\nquestions: {x: {unit: years, answers: {< 5: 0, 5+: 1}}}\nrisk: {intercept: 0, slope: 1}"
    ).to_yaml()
    assert (load(text).about["status"], load(text.replace(old, new)).about["status"]) == ("written", "edited")


@pytest.mark.parametrize("more", ["", ", anything else: 9"])
def test_ranges_to_one_decimal_leave_no_gap(ask, more):
    card = ask(f"{{< 1.2: 0, 1.2-1.9: 1, 2.0-5.9: 2, 6.0 or more: 3.0{more}}}")
    assert points(card, 1.19, 1.2, 1.95, 2, 5.95, 6) == [0, 1, 1, 2, 2, 3]
    assert [answer.label for answer in card.questions[0].bands] == ["< 1.2", "1.2 to < 2", "2 to < 6", "≥ 6"]


def test_units_and_thousands_separators_are_read(ask):
    ages = ask("{under 65 years: 0, 65 to 74 years: 1, 75 years or older: 2}")
    assert (points(ages, 64, 65, 74.5, 75), ages.questions[0].unit) == ([0, 1, 1, 2], "years")
    incomes = ask('{"under 20,000": 2, "20,000 to 50,000": 1, "over 50,000": 0}')
    assert points(incomes, 21, 20_000, 50_000, 50_001) == [2, 1, 1, 0]


@pytest.mark.parametrize("unit", ["kg/m2", "cells/mm3", "mL/min/1.73m2"])
def test_the_digits_of_a_unit_are_no_part_of_the_cut(ask, unit):
    card = ask(f"{{< 30 {unit}: 0, 30 {unit} and over: 1}}")
    assert (points(card, 29, 30), card.questions[0].unit) == ([0, 1], unit)
    with pytest.raises(InputError, match="kind: category"):
        points(card, f"under 30 {unit}")


@pytest.mark.parametrize("text", ["Yes, currently", "Yes, Currently", '"Married, not known"', "yes, unsure"])
def test_text_that_may_be_a_phrase_or_a_list_scores_as_either(ask, load, text):
    card = ask(f"\n    {text}: 2\n    anything else: 0")
    phrase = text.strip('"')
    assert points(card, phrase, *phrase.split(", ")) == [2, 2, 2]
    assert card.questions[0].answers[0].label == phrase
    assert load(card.to_yaml()).questions == card.questions


def test_naming_the_other_outcome_bad_against_what_the_card_says_is_warned_of(load):
    with pytest.warns(TallycardWarning, match="its risks say the opposite"):
        load(BANK + "risk: {intercept: 10, slope: -0.02}").with_reasons(bad=0)


def test_a_card_about_the_good_outcome_is_not_compared_with_one_about_the_bad(load):
    bad = load("outcome: {target: bad}\n" + SIGNS)
    good = load("outcome: {target: good, bad: 0}\n" + SIGNS)
    with pytest.raises(InputError, match="One is bad and the other good"):
        compare(bad, good, SIGN_ROWS, [0, 1] * 10)


def test_a_stated_risk_of_zero_is_shown_as_such_and_one_event_does_not_swamp_the_log_loss(load):
    card = load(SIGNS + "risk: {0: 0%, 1 or more: 50%}")
    assert "0.0%" in str(card)
    cases = Cases.unweighted(np.array([True, False]))
    assert log_loss(cases, card.risk_of([0, 1])) == pytest.approx(-(np.log(0.0005) + np.log(0.5)) / 2)


def test_a_cutoff_outside_the_totals_is_warned_of(load):
    with pytest.warns(TallycardWarning, match="cut-off 7 is outside the totals, 0 to 3"):
        report(load(SIGNS), SIGN_ROWS, [1, 0] * 10, cutoff=7)


@pytest.mark.parametrize(
    ("answers", "message"),
    [
        ("{under 6 months: 0, 1 to 5 years: 1}", "the units 'months' and 'years'"),
        ("{0 to 20k: 0, over 20k: 1}", "'k' may change the size of a number"),
        ('{"0 to 1,5": 0, over 2: 1}', "is not a range of numbers"),
        ("{20,000 to 50,000: 1}", "an answer with a comma needs quotes"),
        ("{< 2 millions: 0, 2 millions or more: 1}", "'millions' may change the size of a number"),
        ("{< 5ft10: 0, '>= 5ft10': 1}", "is not a range of numbers"),
    ],
)
def test_what_could_be_misread_is_refused_on_loading(load, answers, message):
    with pytest.raises(InputError, match=message):
        load(f"questions:\n  x: {answers}")


def test_categories_that_look_like_ranges_or_lists_stay_categories(ask, load):
    smoking = ask('{"Yes, currently": 2, "Yes, formerly": 1, "no, unknown": 0, "north, east": 3}')
    assert points(smoking, "Yes, currently", "yes, formerly", "no", "east") == [2, 1, 0, 3]
    bands = ask("{kind: category, answers: {1 to 4 years: 1, 5 to 9 years: 2}}")
    for card in (smoking, bands):
        assert load(card.to_yaml()).questions == card.questions
    assert load(bands.to_yaml().replace("kind: category", "label: x")).questions == bands.questions


def test_news2_calls_no_unresponsive_patient_low():
    card = Scorecard.load(ROOT / "configs" / "news2.yaml")
    row = {"respiratory_rate": 16, "spo2": 98, "on_oxygen": "no", "systolic": 120, "pulse": 70, "temperature": 37}
    found = card.results(pd.DataFrame([row | {"consciousness": "unresponsive"}]))
    assert (found.score[0], found.risk_group[0].startswith("urgent review")) == (3, True)
    assert "calls for urgent review" in str(card)
