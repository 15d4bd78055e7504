"""Cards that come from fitting. The tests beside this file build theirs by hand."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from sklearn.metrics import log_loss, roc_auc_score
from support import patients, split_off

from tallycard import Scorecard, ScorecardClassifier, TallycardWarning, calibrate, compare, report

WARD = """\
title: Ward check
outcome: {target: ill, positive: yes}
questions:
  age: {"<= 60": 0, "> 60": 2}
  smoker: {yes: 1, no: 0}
"""


@pytest.fixture(scope="module", params=["paper", "learned"])
def fitted(request):
    X, y = split_off(patients())
    return ScorecardClassifier(binning=request.param).fit(X, y).card_, X


@pytest.fixture(scope="module")
def grouped():
    rules = {"risk_groups": {"low": "< 30%", "high: admit": ">= 30%"}}
    return ScorecardClassifier(rules=rules).fit(*split_off(patients(1500))).card_


def test_a_row_scores_the_same_alone_and_in_any_column_order(fitted):
    card, X = fitted
    alone = [card.score(pd.DataFrame([row]))[0] for row in X.iloc[:60, ::-1].to_dict("records")]
    assert alone == card.score(X)[:60].tolist()


def applies(label, value):
    """Read a printed label as a person would, and say whether it takes the value."""
    words = re.split(", | or ", label)
    if pd.isna(value):
        return "missing" in words
    if isinstance(value, str):
        return value in words
    whole = re.match(r"(?P<low>-?\d+)(?: to (?P<high>-?\d+)| or (?P<side>more|less))?(?: or missing)?$", label)
    if whole:
        low = -np.inf if whole["side"] == "less" else float(whole["low"])
        high = np.inf if whole["side"] == "more" else float(whole["high"] or whole["low"])
        return low <= value <= high
    start = re.search(r"≥ (\S+)", label) or re.match(r"(\S+) to", label)
    end = re.search(r"< (\S+)", label)
    if not start and not end:
        return False
    low = float(start[1]) if start else -np.inf
    high = float(end[1]) if end else np.inf
    return low <= value < high


def test_following_the_printed_labels_gives_the_score(fitted):
    card, X = fitted
    for question in card.questions:
        values = [*X[question.column].unique(), *question.cuts]
        rows = X.iloc[[0] * len(values)].assign(**{question.column: values})
        for value, points in zip(values, card.points(rows)[question.column], strict=True):
            lines = [answer for answer in question.answers if applies(answer.label, value)]
            if not lines:
                lines = [answer for answer in question.answers if "anything else" in answer.label]
            assert [answer.points for answer in lines] == [points]


@pytest.mark.parametrize(
    "convert",
    [
        lambda X: X.astype(object),
        lambda X: X.convert_dtypes(),
        lambda X: X.convert_dtypes(dtype_backend="pyarrow"),
        lambda X: X.astype("str"),
        lambda X: X.astype({"ward": "category", "smoker": "category"}),
        lambda X: X.astype({"dose": "float32", "noise": "float32"}),
        lambda X: X.iloc[:, ::-1],
    ],
)
def test_column_types_change_neither_card_nor_scores(fitted, convert):
    card, X = fitted
    again = ScorecardClassifier(binning=card.about["binning"]).fit(convert(X), patients()["ill"]).card_
    assert again.questions == card.questions
    assert card.score(convert(X)).tolist() == card.score(X).tolist()


def test_booleans_are_one_answer_however_they_are_held():
    flags = pd.Series([True, False, None] * 20, dtype="boolean")
    card = ScorecardClassifier().fit(flags.to_frame("flag"), [1, 0, 0] * 20).card_
    for held in (flags, flags.astype(object), flags.astype("Float64"), flags.astype("str")):
        assert (card.risk(held.to_frame("flag")) > 0.5).tolist() == [True, False, False] * 20


def test_saving_and_loading_changes_nothing(fitted, tmp_path):
    card, X = fitted
    card.save(tmp_path / "card.json")
    loaded = Scorecard.load(tmp_path / "card.json")
    assert loaded == card
    assert loaded.risk(X).tolist() == card.risk(X).tolist()


def test_a_fitted_card_reads_back_from_yaml(load, grouped):
    for card in (grouped, grouped.scaled()):
        again = load(card.to_yaml())
        assert again.questions == card.questions
        assert again.about["status"] == card.about["status"]
        assert again.risk_table().equals(card.risk_table())


def test_an_edit_takes_the_status_away_and_new_wording_does_not(load, grouped):
    reworded = load(grouped.to_yaml().replace("high: admit", "urgent") + "title: Ours\n")
    assert reworded.about["status"] == "heuristic"
    stored = grouped.to_dict()
    stored["questions"][0]["answers"][0]["points"] += 1
    for edited in (Scorecard.from_dict(stored), load(grouped.to_yaml().replace("  smoker:", "  smokes:"))):
        assert edited.about["status"] == "edited"
        assert "training_rows" not in edited.about
    with pytest.warns(TallycardWarning, match="edited after its risks"):
        Scorecard.from_dict(stored).risk(patients())


def test_shifting_to_zero_keeps_risks_and_groups(load, grouped):
    by_total = load(WARD.replace("no: 0", "no: -2") + "risk_groups: {low: -2 to 0, high: 1 or more}")
    for card in (grouped, by_total):
        assert card.from_zero().risk_table()["score"].min() == 0
        before = card.results(patients()).drop(columns="score")
        after = card.from_zero().results(patients()).drop(columns="score")
        pd.testing.assert_frame_equal(before, after)
    assert grouped.from_zero().about["status"] == "heuristic"


def test_cards_read_like_published_ones():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"falls": rng.poisson(1.3, 3000), "bureau": rng.choice([-9, 20, 40, 60], 3000)})
    frame["grade"] = pd.Categorical(rng.choice(["a", "b", "-9"], 3000), ["-9", "a", "b"], ordered=True)
    y = rng.random(3000) < 0.1 + 0.2 * (frame.falls > 0) + 0.3 * (frame.falls > 2) + 0.3 * (frame.bureau == -9)
    rules = {"special": {-9: "no record"}, "cuts": {"falls": [1, 3]}}
    printed = str(ScorecardClassifier(max_points=3, rules=rules).fit(frame, y).card_)
    assert all(words in printed for words in (" 1 to 2 ", " 3 or more ", "no record (-9)", "A missing answer scores"))
    assert "or missing" not in printed


def test_a_card_with_no_risks_has_a_report(load):
    assert "no risks yet" in report(load(WARD), patients(), patients().ill).to_html()


def test_calibration_equals_logistic_regression(load):
    card = load(WARD)
    rows = patients()
    y = (rows.ill == "yes").astype(int)
    regression = sm.Logit(y, sm.add_constant(card.score(rows))).fit(disp=0)
    local = calibrate(card, rows, rows.ill)
    assert [local.intercept, local.slope] == pytest.approx(regression.params.tolist())
    assert local.questions == card.questions
    assert local.about["status"] == "written"

    rarer = pd.concat([rows, rows[y == 0]])
    shifted = calibrate(local, rarer, rarer.ill, method="intercept")
    assert shifted.slope == local.slope
    assert shifted.risk(rarer).sum() == pytest.approx(y.sum())


def test_a_comparison(load, grouped):
    rows = patients(900, seed=3)
    y = rows.ill == "yes"
    local = calibrate(load(WARD), patients(), patients().ill)
    local_auc = roc_auc_score(y, local.score(rows))
    fitted_auc = roc_auc_score(y, grouped.score(rows))
    moved = ((local.risk(rows) >= 0.3) != (grouped.risk(rows) >= 0.3)).sum()

    found = compare(local, grouped, rows, rows.ill)
    gain, least_gain, _ = found.gain
    assert found.figures["log_loss"]["B"] == pytest.approx(log_loss(y, grouped.risk(rows)))
    assert least_gain < gain == pytest.approx(fitted_auc - local_auc)
    assert all(text in str(found) for text in (f"{local_auc:.3f}", f"{moved} of 900 cases change", "- age: > 60 (+2)"))
    assert compare(grouped, grouped.scaled(), rows, rows.ill).gain[0] == pytest.approx(0, abs=0.01)
