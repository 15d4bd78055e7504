import math
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import STORED

from tallycard import Scorecard

WARD = """\
outcome: {target: ill, positive: yes}
questions:
  age: {"<= 60": -1, "> 60": 2}
  smoker: {yes: 3, no: 0}
"""
RISKS = "risk: {intercept: -1, slope: 0.5}\n"
ROWS = pd.DataFrame({"smoker": ["no", "yes"], "age": [60, 61], "unused": 0}, index=["a", "b"])
STALE = "The card was edited after its risks were fitted, so they may be wrong. Refit them: tallycard calibrate."


def test_points_totals_and_risks(load):
    card = load(WARD + RISKS)
    expected = pd.DataFrame({"age": [-1, 2], "smoker": [0, 3]}, index=["a", "b"])
    pd.testing.assert_frame_equal(card.points(ROWS), expected)
    assert card.score(ROWS).dtype == np.int64
    assert card.score(ROWS).tolist() == [-1, 5]
    assert card.risk(ROWS).tolist() == pytest.approx([1 / (1 + math.exp(1.5)), 1 / (1 + math.exp(-1.5))])
    assert card.risk_of(2) == 0.5
    assert card.risk_of(np.float32([2])).dtype == np.float64


def test_a_table_with_no_rows_gives_no_results(load):
    results = load(WARD + RISKS).results(ROWS[:0], explain=True)
    assert results.columns.tolist() == ["score", "risk", "points_age", "points_smoker", "reason_1", "reason_2"]
    assert len(results) == 0


def test_only_a_table_can_be_scored(load, refusal):
    message = "A card scores a pandas DataFrame with named columns, not a dict."
    assert refusal(load(WARD).score, {"age": 60, "smoker": "no"}) == message


def test_a_card_with_no_risks_gives_none(load, refusal):
    message = "The card has no risks yet. Fit them with `tallycard calibrate` or `tallycard.calibrate`."
    assert refusal(load(WARD).risk, ROWS) == message


def test_lines_count_the_answers_with_points(load):
    assert load(WARD).lines == 3


def test_the_heading_is_the_title_or_names_the_outcome(load):
    assert load(WARD).heading == "Risk that ill is yes"
    assert load(WARD + "title: Ward check").heading == "Ward check"


def test_totals_rank_backwards_only_with_a_negative_slope():
    assert [Scorecard((), slope=slope).direction for slope in (0.5, 0, -0.5)] == [1, 1, -1]
    assert Scorecard((), slope=-1, has_risks=False).direction == 1


def test_the_risk_table_holds_each_total_once(load):
    table = load(WARD + RISKS + 'risk_groups: {low: "< 50%", high: ">= 50%"}').risk_table()
    assert table.columns.tolist() == ["score", "risk", "risk_group"]
    assert table["score"].dtype == np.int64
    assert table["score"].tolist() == [-1, 2, 5]
    assert table["risk"].tolist() == pytest.approx([1 / (1 + math.exp(z)) for z in (1.5, 0, -1.5)])
    assert table["risk_group"].tolist() == ["low", "high", "high"]


def test_without_risks_the_table_has_groups_only_if_they_are_by_total(load):
    by_total = load(WARD + "risk_groups: {low: 2 or less, high: 3+}")
    assert by_total.risk_table().to_dict("list") == {"score": [-1, 2, 5], "risk_group": ["low", "low", "high"]}
    by_risk = load(WARD + 'risk_groups: {low: "< 50%", high: ">= 50%"}')
    assert by_risk.risk_table().to_dict("list") == {"score": [-1, 2, 5]}


def test_stale_risks_get_a_warning_wherever_they_are_used(load, notes):
    fresh = load(WARD + RISKS)
    stale = replace(fresh, about={"risks": "stale"})
    assert notes(stale.risk, ROWS) == [STALE]
    assert notes(stale.results, ROWS) == [STALE]
    assert notes(stale.score, ROWS) == []
    assert notes(replace(stale, has_risks=False).results, ROWS) == []
    assert notes(fresh.results, ROWS) == []


@pytest.mark.parametrize(
    ("negative", "bad", "expected"),
    [("no", None, True), ("no", "Y", True), ("no", False, False), ("", "anything", False)],
)
def test_the_positive_outcome_is_bad_unless_another_is_named(negative, bad, expected):
    assert Scorecard((), positive="yes", negative=negative).with_reasons(bad=bad).positive_is_bad() is expected


def test_the_bad_outcome_must_be_one_of_the_labels(load, refusal):
    card = load(WARD).with_reasons(bad="dead")
    assert refusal(card.results, ROWS, explain=True) == "The bad outcome must be 'yes' or 'no', not 'dead'."
    assert card.results(ROWS)["score"].tolist() == [-1, 5]


def test_taking_no_for_the_bad_outcome_gets_a_warning(notes):
    card = Scorecard((), target="defaulted", positive="no", negative="yes")
    note = "Took defaulted = no as the bad outcome. If it is the good one, use --bad yes."
    assert notes(card.positive_is_bad) == [note]
    assert notes(card.with_reasons(bad="no").positive_is_bad) == []
    assert notes(Scorecard(()).positive_is_bad) == []


def test_reasons_make_a_new_card_and_leave_the_rest_alone(load):
    card = load(WARD)
    worded = card.with_reasons({" AGE": {"text": "Older", "code": 7}}, bad=0)
    assert worded.questions == (replace(card.questions[0], reason="Older", reason_code="7"), card.questions[1])
    assert worded.about == {"status": "written", "percent": "as shown", "bad": "0"}
    assert worded.with_reasons() == worded
    assert card == load(WARD)


def test_a_reason_that_cannot_be_used_names_its_column(load, refusal):
    message = "reasons['age'] needs its wording, or `text` and `code`."
    assert refusal(load(WARD).with_reasons, {"age": None}) == message


def test_a_pickle_keeps_even_what_json_would_refuse():
    card = replace(Scorecard.load(STORED / "card-format-2.yaml"), about={"gap": math.inf, "seed": None})
    assert pickle.loads(pickle.dumps(card)) == card
