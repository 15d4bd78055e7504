import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from sklearn.metrics import log_loss, roc_auc_score
from support import ROOT, STORED, awkward_card, patients, split_off

from tallycard import InputError, Scorecard, ScorecardClassifier, TallycardWarning, calibrate, compare, report

WARD = """\
title: Ward check
outcome: {target: ill, positive: yes}
questions:
  age: {"<= 60": 0, "> 60": 2}
  smoker: {yes: 1, no: 0}
"""


@pytest.fixture
def load(cli):
    def written(text):
        Path("card.yaml").write_text(text)
        return Scorecard.load("card.yaml")

    return written


@pytest.fixture(scope="module")
def fitted():
    rules = {"risk_groups": {"low": "< 30%", "high: admit": ">= 30%"}}
    return ScorecardClassifier(rules=rules).fit(*split_off(patients(1500))).card_


NEWS2 = {
    "respiratory_rate": 16,
    "spo2": 98,
    "on_oxygen": False,
    "systolic": 120,
    "pulse": 70,
    "consciousness": "Alert",
    "temperature": 37,
}
QSOFA = {"respiratory_rate": 21, "gcs": 15, "systolic": 101}
CURB = {"confusion": "no", "urea": 7, "respiratory_rate": 29, "low_blood_pressure": 0, "age": 64}


@pytest.mark.parametrize(
    ("name", "well", "column", "values", "points"),
    [
        ("news2", NEWS2, "respiratory_rate", [8, 9, 11, 12, 20, 21, 24, 25], [3, 1, 1, 0, 0, 2, 2, 3]),
        ("news2", NEWS2, "temperature", [35, 35.1, 36, 36.1, 38, 38.1, 39, 39.1], [3, 1, 1, 0, 0, 1, 1, 2]),
        ("news2", NEWS2, "consciousness", ["alert", "Voice"], [0, 3]),
        ("qsofa", QSOFA, "systolic", [100, 100.5], [1, 0]),
        ("qsofa", QSOFA, "gcs", [3, 14, 15], [1, 1, 0]),
        ("curb-65", CURB, "urea", [7, 7.01], [0, 1]),
        ("curb-65", CURB, "age", [64.9, 65], [0, 1]),
    ],
)
def test_published_scores_at_their_edges(name, well, column, values, points):
    card = Scorecard.load(ROOT / f"configs/{name}.yaml")
    assert card.score(pd.DataFrame(well | {column: values})).tolist() == points
    assert Scorecard.from_dict(card.to_dict()) == card


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"> 60"', '"> 61"', r"line 4 .*gap: no answer takes > 60 to 61"),
        ('"> 60"', '">= 60"', "line 4 .*overlaps"),
        ('"> 60"', '"> 6o"', "line 4 .*not a range"),
        ('"> 60": 2', '"> 60": 2, mising: 1', "Did you mean 'missing'"),
        ("yes: 1", "yes: 1.5", "line 5: points must be a whole number"),
        ("no: 0", "YES: 0", "line 5 .*has points already"),
        ("title", "titel", "line 1: .*Did you mean 'title'"),
        ("questions:", "risk_groups: {low: 0, high: 2 or more}\nquestions:", "total 1 in no group"),
    ],
)
def test_a_mistake_is_named(load, old, new, message):
    with pytest.raises(InputError, match=message):
        load(WARD.replace(old, new))


def test_what_the_card_does_not_say_is_never_guessed(load):
    card = load(WARD)
    for row, message in [({"age": None, "smoker": "no"}, "missing value"), ({"age": 1, "smoker": "ex"}, "not list")]:
        with pytest.raises(InputError, match=message):
            card.score(pd.DataFrame([row]))
    with pytest.raises(InputError, match="no risks yet"):
        card.risk(patients())
    assert card.results(patients()).columns.tolist() == ["score"]
    assert "no risks yet" in report(card, patients(), patients().ill).to_html()


@pytest.mark.filterwarnings("ignore::tallycard.TallycardWarning")
def test_any_card_reads_back_from_yaml(load, fitted):
    others = [Scorecard.load(path) for path in (*STORED.glob("card-format-*"), ROOT / "configs/news2.yaml")]
    for card in (fitted, fitted.scaled(), awkward_card(), *others):
        again = load(card.to_yaml())
        assert (again.questions, again.about.get("status")) == (card.questions, card.about.get("status"))
        assert again.risk_table().equals(card.risk_table())
    assert load(awkward_card().to_yaml()).to_dict()["format_version"] == 1


def test_the_stored_cards_of_format_2_score_as_they_did():
    rows = pd.DataFrame({"pulse": [100, 101], "smoker": ["no", True], "oxygen": [999, 89], "ward": ["annex", "-9"]})
    for path in STORED.glob("card-format-2.*"):
        results = Scorecard.load(path).results(rows)
        assert results[["score", "risk_group"]].to_numpy().tolist() == [[2, "low"], [6, "high: admit"]]
        assert results["risk"][1] == pytest.approx(1 / (1 + np.exp(3 - 0.7 * 6)))
    assert pickle.loads(pickle.dumps(card := Scorecard.load(path))) == card


def test_an_edit_takes_the_status_away_and_new_wording_does_not(load, fitted):
    assert load(fitted.to_yaml().replace("high: admit", "urgent") + "title: Ours\n").about["status"] == "heuristic"
    stored = fitted.to_dict()
    stored["questions"][0]["answers"][0]["points"] += 1
    for edited in (Scorecard.from_dict(stored), load(fitted.to_yaml().replace("  smoker:", "  smokes:"))):
        assert (edited.about["status"], "training_rows" in edited.about) == ("edited", False)
    with pytest.warns(TallycardWarning, match="edited after its risks"):
        Scorecard.from_dict(stored).risk(patients())


def test_an_edit_of_a_released_card_shows_in_its_labels():
    stored = pickle.loads((STORED / "pickles-df06631/scorecard.pkl").read_bytes()).to_dict()
    assert Scorecard.from_dict(json.loads(json.dumps(stored))).about["status"] != "edited"
    first, second = next(q for q in stored["questions"] if q["kind"] == "number")["answers"][:2]
    first["band"][1] = second["band"][0] = first["band"][1] - 0.5
    assert Scorecard.from_dict(stored).about["status"] == "edited"


def test_shifting_to_zero_keeps_risks_and_groups(load, fitted):
    by_total = load(WARD.replace("no: 0", "no: -2") + "risk_groups: {low: -2 to 0, high: 1 or more}")
    for card in (fitted, by_total):
        assert card.from_zero().risk_table()["score"].min() == 0
        before, after = (one.results(patients()).drop(columns="score") for one in (card, card.from_zero()))
        pd.testing.assert_frame_equal(before, after)
    assert fitted.from_zero().about["status"] == "heuristic"


def test_cards_read_like_published_ones():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"falls": rng.poisson(1.3, 3000), "bureau": rng.choice([-9, 20, 40, 60], 3000)})
    frame["grade"] = pd.Categorical(rng.choice(["a", "b", "-9"], 3000), ["-9", "a", "b"], ordered=True)
    y = rng.random(3000) < 0.1 + 0.2 * (frame.falls > 0) + 0.3 * (frame.falls > 2) + 0.3 * (frame.bureau == -9)
    rules = {"special": {-9: "no record"}, "cuts": {"falls": [1, 3]}}
    printed = str(ScorecardClassifier(max_points=3, rules=rules).fit(frame, y).card_)
    assert all(words in printed for words in (" 1 to 2 ", " 3 or more ", "no record (-9)", "A missing answer scores"))
    assert "or missing" not in printed


def test_calibration_equals_logistic_regression(load):
    card, rows = load(WARD), patients()
    y, scores = (rows.ill == "yes") * 1, card.score(rows)
    local = calibrate(card, rows, rows.ill)
    assert [local.intercept, local.slope] == pytest.approx(
        sm.Logit(y, sm.add_constant(scores)).fit(disp=0).params.tolist()
    )
    assert (local.questions, local.about["status"]) == (card.questions, "written")
    rarer = pd.concat([rows, rows[y == 0]])
    shifted = calibrate(local, rarer, rarer.ill, method="intercept")
    assert (shifted.slope, shifted.risk(rarer).sum()) == (local.slope, pytest.approx(y.sum()))


def test_a_comparison(load, fitted):
    rows = patients(900, seed=3)
    y, local = rows.ill == "yes", calibrate(load(WARD), patients(), patients().ill)
    found = compare(local, fitted, rows, rows.ill)
    aucs = [roc_auc_score(y, card.score(rows)) for card in (local, fitted)]
    assert found.figures["log_loss"]["B"] == pytest.approx(log_loss(y, fitted.risk(rows)))
    assert found.gain[1] < found.gain[0] == pytest.approx(aucs[1] - aucs[0])
    moved = ((local.risk(rows) >= 0.3) != (fitted.risk(rows) >= 0.3)).sum()
    assert all(text in str(found) for text in (f"{aucs[0]:.3f}", f"{moved} of 900 cases change", "- age: > 60 (+2)"))
    assert compare(fitted, fitted.scaled(), rows, rows.ill).gain[0] == pytest.approx(0, abs=0.01)
