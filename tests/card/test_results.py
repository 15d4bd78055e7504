import math

import pandas as pd
import pytest

from tallycard import Scorecard
from tallycard.card.results import Scorer

CLINIC = """\
outcome: {target: ill, positive: yes}
questions:
  age: {label: Age, answers: {"< 40": -1, "40 to < 60": 0, ">= 60": 2}}
  smoker: {yes: 1, no: 0}
  ward: {north: 2, south: 0}
  falls: {"0": 0, 1 or more: 3}
"""
WORST = {"age": 70, "smoker": "yes", "ward": "north", "falls": 1}
BEST = {"age": 30, "smoker": "no", "ward": "south", "falls": 0}
BANDS = '{"< 110": 0, ">= 110": 1, code 9999: 2, missing: 3}'


def column(values):
    return pd.DataFrame({"x": values})


def reasons(card, row, prefix="reason"):
    results = card.results(pd.DataFrame([row]), explain=True)
    return results.filter(regex=rf"^{prefix}_\d$").iloc[0].tolist()


def test_results_hold_the_total_the_risk_and_the_group(load):
    card = load(CLINIC + "risk: {intercept: -2, slope: 0.5}\nrisk_groups: {low: -1 to 0, mid: 1 to 7, high: 8}")
    rows = pd.DataFrame([BEST, BEST | {"age": 50}, BEST | {"ward": "north"}, WORST | {"smoker": "no"}, WORST])
    results = card.results(rows.set_axis(list("abcde")))
    assert results.columns.tolist() == ["score", "risk", "risk_group"]
    assert results.index.tolist() == list("abcde")
    assert results["score"].dtype == "int64"
    assert results["score"].tolist() == [-1, 0, 1, 7, 8]
    assert results["risk"].tolist() == pytest.approx([1 / (1 + math.exp(z)) for z in (2.5, 2, 1.5, -1.5, -2)])
    assert results["risk_group"].tolist() == ["low", "low", "mid", "mid", "high"]


def test_a_card_with_no_risks_gives_totals_and_no_group_by_risk(load):
    row = pd.DataFrame([WORST])
    assert load(CLINIC).results(row).to_dict("list") == {"score": [8]}
    card = load(CLINIC + 'risk_groups: {low: "< 5%", high: ">= 5%"}')
    assert card.results(row).to_dict("list") == {"score": [8], "risk_group": [""]}


def test_a_card_with_no_questions_gives_zeros_and_no_reasons():
    results = Scorecard(()).results(column([1, 2]), explain=True)
    assert results.to_dict("list") == {"score": [0, 0], "risk": [0.5, 0.5]}


def test_the_three_costliest_answers_are_the_reasons_and_ties_keep_their_order(load):
    results = load(CLINIC).results(pd.DataFrame([WORST, BEST | {"smoker": "yes"}]), explain=True)
    assert list(results.to_dict("list").items()) == [
        ("score", [8, 0]),
        ("points_age", [2, -1]),
        ("points_smoker", [1, 1]),
        ("points_ward", [2, 0]),
        ("points_falls", [3, 0]),
        ("reason_1", ["1. Age: ≥ 60 (+2)", "2. smoker: yes (+1)"]),
        ("reason_2", ["4. falls: 1 or more (+3)", ""]),
        ("reason_3", ["3. ward: north (+2)", ""]),
    ]


@pytest.mark.parametrize(
    ("slope", "bad", "expected"),
    [
        (0.5, None, "2. smoker: yes (+1)"),
        (0, "Y", "2. smoker: yes (+1)"),
        (0.5, "no", "1. Age: < 40 (-1)"),
        (-0.5, None, "1. Age: < 40 (-1)"),
        (-0.5, "no", "2. smoker: yes (+1)"),
    ],
)
def test_a_reason_points_towards_the_bad_outcome(load, slope, bad, expected):
    card = load(CLINIC + f"risk: {{intercept: 0, slope: {slope}}}").with_reasons(bad=bad)
    assert reasons(card, BEST | {"smoker": "yes"})[0] == expected


def test_a_reason_is_measured_from_a_typical_good_case(load):
    card = load(CLINIC + "training: {age: {typical: [-1, 2]}, falls: {typical: [3, 0]}}")
    row = BEST | {"age": 50, "falls": 2}
    assert reasons(card, row) == ["1. Age: 40 to < 60 (0)", "", ""]
    assert reasons(card.with_reasons(bad="no"), row) == [
        "1. Age: 40 to < 60 (0)",
        "3. ward: south (0)",
        "2. smoker: no (0)",
    ]
    assert reasons(card.with_reasons(bad="no"), WORST | {"falls": 0}) == ["", "", ""]


def test_with_no_typical_case_a_reason_is_measured_from_the_best_answer(ask):
    around = ask("{a: -2, b: 0}")
    assert [reasons(around, {"x": value}) for value in "ab"] == [[""], ["1. x: b (0)"]]
    above = ask("{a: 2, b: 3}")
    assert [reasons(above, {"x": value}) for value in "ab"] == [[""], ["1. x: b (+3)"]]
    below = ask("{a: -2, b: -3}").with_reasons(bad=0)
    assert [reasons(below, {"x": value}) for value in "ab"] == [[""], ["1. x: b (-3)"]]


def test_reasons_take_the_users_wording_and_codes(load):
    card = load(CLINIC).with_reasons({"FALLS": {"text": "Has fallen", "code": "F12"}, "ward": "Ward", "other": "No"})
    assert reasons(card, WORST) == ["1. Age: ≥ 60 (+2)", "Has fallen", "Ward"]
    assert reasons(card, WORST, "reason_code") == ["", "F12", ""]
    assert reasons(card, BEST, "reason_code") == ["", "", ""]


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (["north", "roof"], "1 row ('roof')"),
        (["a", "b", "c", "a"], "4 rows ('a', 'b', 'c')"),
        ([4, 3, 2, 1] * 300, "1,200 rows ('4', '3', '2' and 1 more)"),
    ],
)
def test_unseen_categories_follow_the_card_and_are_counted(ask, notes, values, words):
    card = ask("{south or anything else: -2, north: 1, missing: 0}")
    assert notes(card.score, column(values)) == [
        f"Column 'x' has an unseen category in {words}, scored as 'south or anything else': -2 points."
    ]
    assert notes(card.score, column(["north", "south", None])) == []


@pytest.mark.parametrize(
    ("training", "values", "words"),
    [
        ([100, 110, 120], [40, 180, 9999, None], None),
        ([100, 110, 120], [110, 180.5], "1 row: row 1 has 180.5"),
        ([100, 110, 120], [39.5, 110, 500], "2 rows: row 0 has 39.5"),
        ([100, 110, 120], [">500", "<1", "110"], None),
        ([100, 110, 120], ["110", "500"], "1 row: row 1 has 500"),
        ([100, 110, 120], [], None),
        # Within three widths, a number is still far out if it is tiny beside the least in training.
        ([20, 50, 90], [2, -2, 0], None),
        ([20, 50, 90], [50, 1.9, -1], "2 rows: row 1 has 1.9"),
        # Twenty positive numbers are far out together, if all are tiny beside the median.
        ([0, 50, 90], [0, None, *[0.5] * 19, 4.9], "20 rows: row 2 has 0.5"),
        ([0, 50, 90], [0, *[0.5] * 19], None),
        ([0, 50, 90], [*[0.5] * 20, 5], None),
    ],
)
def test_numbers_far_from_training_get_a_warning(ask, notes, training, values, words):
    card = ask(BANDS, f"training: {{x: {{range: {training}}}}}")
    low, _, high = training
    note = f"Column 'x' is far outside its training range, about {low} to {high}, in {words}. Check its unit."
    assert notes(card.score, column(values)) == ([note] if words else [])


def test_a_training_range_is_ignored_once_the_question_is_about_categories(ask):
    card = ask("{low: 0, high: 1}", "training: {x: {range: [1, 2, 3]}}")
    assert card.score(column(["high"])).tolist() == [1]


def test_a_table_in_pieces_gets_each_note_once(load):
    card = load(
        f"questions: {{x: {BANDS}, ward: {{north: 1, anything else: 0}}}}\ntraining: {{x: {{range: [100, 110, 120]}}}}"
    )
    scorer = Scorer(card.to_dict())
    first = scorer.results(pd.DataFrame({"x": [100, 500], "ward": ["roof", "north"]}, index=[10, 11]))
    second = scorer.results(pd.DataFrame({"x": [600], "ward": ["yard"]}, index=[12]), explain=True)
    assert {name: values.tolist() for name, values in first.items()} == {"score": [0, 2]}
    assert second["reason_1"].tolist() == ["1. x: ≥ 110 (+1)"]
    assert list(scorer.notes()) == [
        "Column 'ward' has an unseen category in 2 rows ('roof', 'yard'), scored as 'anything else': 0 points.",
        "Column 'x' is far outside its training range, about 100 to 120, in 2 rows: row 11 has 500. Check its unit.",
    ]
