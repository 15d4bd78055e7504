import json
import re
import sys

import numpy as np
import pandas as pd
import pytest
from support import ROOT, patients, run_process, split_off

from tallycard import InputError, Scorecard, ScorecardClassifier, TallycardWarning

STORED = ROOT / "tests/compat/stored/card-format-1.json"


@pytest.fixture
def card():
    return Scorecard.load(STORED)


def case(**changes):
    return pd.DataFrame([{"age": 30, "ward": "south", "stage": 1} | changes])


@pytest.mark.parametrize(
    ("changes", "total"),
    [
        ({}, 0),
        ({"age": 39.999}, 0),
        ({"age": 40}, 1),
        ({"age": 65.7}, 2),
        ({"age": np.float32(65.7)}, 2),
        ({"age": "65.7"}, 2),
        ({"age": np.inf}, 2),
        ({"age": 999}, -1),
        ({"age": None}, -2),
        ({"age": pd.NA}, -2),
        ({"age": "n/a"}, -2),
        ({"ward": " NORTH "}, 2),
        ({"ward": "None"}, -1),
        ({"ward": None}, 1),
        ({"ward": ""}, 1),
        *(({"stage": code}, 2) for code in (3, 3.0, "3", "3.0", "03", np.int8(3))),
    ],
)
def test_a_format_1_card_scores_as_it_prints(card, changes, total):
    assert card.score(case(**changes)).tolist() == [total]
    assert card.risk(case(**changes)) == pytest.approx(1 / (1 + np.exp(1.5 - 0.8 * total)))


def test_labels_state_every_condition(card):
    assert [answer.label for question in card.questions[:2] for answer in question.answers] == [
        *("< 40", "40 to < 65.7", "≥ 65.7", "not asked (999)", "missing"),
        *("north", "None", "missing", "south or anything else"),
    ]
    assert card.risk_table()["score"].tolist() == list(range(-3, 7))


def test_unseen_categories_follow_the_card_and_are_counted(card):
    with pytest.warns(TallycardWarning, match="'ward' has an unseen category in 2 rows .*'roof'.*0 points"):
        assert card.score(pd.concat([case(ward="roof")] * 2 + [case()])).tolist() == [0, 0, 0]


def test_what_cannot_be_scored_is_named(card):
    with pytest.raises(InputError, match="no column 'age'"):
        card.score(case().drop(columns="age"))
    with pytest.raises(InputError, match="'age' must hold numbers, but row 0 has '4o'"):
        card.score(case(age="4o"))


@pytest.fixture(scope="module", params=["paper", "learned"])
def fitted(request):
    X, y = split_off(patients())
    return ScorecardClassifier(binning=request.param).fit(X, y).card_, X


def test_a_row_scores_the_same_alone_and_in_any_column_order(fitted):
    card, X = fitted
    alone = [card.score(pd.DataFrame([row]))[0] for row in X.iloc[:60, ::-1].to_dict("records")]
    assert alone == card.score(X)[:60].tolist()


def test_following_the_printed_labels_gives_the_score(fitted):
    card, X = fitted

    def applies(label, value):
        if pd.isna(value) or isinstance(value, str):
            return ("missing" if pd.isna(value) else value) in re.split(", | or ", label)
        if whole := re.match(r"(-?\d+)(?: to (-?\d+)| or (more|less))?(?: or missing)?$", label):
            low, high = float(whole[1]), float(whole[2] or whole[1])
            return (whole[3] == "less" or low <= value) and (whole[3] == "more" or value <= high)
        low, high = re.search(r"≥ (\S+)|^(\S+) to", label), re.search(r"< (\S+)", label)
        return (
            bool(low or high) and (not low or value >= float(low[1] or low[2])) and (not high or value < float(high[1]))
        )

    for question in card.questions:
        values = [*X[question.column].unique(), *question.cuts]
        scored = card.points(X.iloc[[0] * len(values)].assign(**{question.column: values}))[question.column]
        for value, points in zip(values, scored, strict=True):
            lines = [a for a in question.answers if applies(a.label, value)]
            lines = lines or [a for a in question.answers if "anything else" in a.label]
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


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 1', '"format_version": 3', "newer card format 3.*Upgrade"),
        ('"tallycard"', '"other"', "not a tallycard card"),
        ('"points": -2', '"points": 1.5', "damaged: points"),
        ("[40, 65.7]", "[41, 65.7]", "gap or an overlap"),
        ('"slope": 0.8', '"slope": NaN', "damaged: slope"),
        ('"other": true', '"other": false', "unseen values"),
        ('"values": ["None"]', '"values": ["North"]', "lists a value twice"),
        ('"risk"', '"risks"', "'risk' is absent"),
        ('"about": {}\n}', "", "not valid JSON"),
    ],
)
def test_a_damaged_card_is_refused(tmp_path, old, new, message):
    assert old in STORED.read_text()
    (tmp_path / "card.json").write_text(STORED.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        Scorecard.load(tmp_path / "card.json")


def test_a_card_needs_no_solver():
    code = f"import sys, json, tallycard; print(tallycard.Scorecard.load({str(STORED)!r}))"
    code += "; print(json.dumps(list(sys.modules)))"
    loaded = json.loads(run_process(sys.executable, "-c", code).out.splitlines()[-1])
    assert not {"numba", "sklearn", "highspy", "mlflow"} & set(loaded)
