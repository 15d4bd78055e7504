import copy
import math

import pytest

from tallycard import Scorecard
from tallycard.card import Answer, Question
from tallycard.card.edits import fingerprint

FORMAT_1 = {
    "format": "tallycard",
    "format_version": 1,
    "outcome": {"target": "ill", "positive": "yes", "negative": "no"},
    "questions": [
        {
            "column": "age",
            "label": "Age",
            "kind": "number",
            "answers": [
                {"label": "< 40", "points": 0, "band": [None, 40]},
                {"label": "≥ 40 or missing", "points": 2, "band": [40, None], "missing": True},
                {"label": "lost (999)", "points": -1, "values": ["999"], "names": {"999": "lost"}},
            ],
        },
        {
            "column": "ward",
            "label": "Ward",
            "kind": "category",
            "answers": [{"label": "missing or anything else", "points": 1, "missing": True, "other": True}],
        },
    ],
    "risk": {"intercept": -2, "slope": 0.5},
    "about": {"status": "optimal", "rows": 600, "gap": 0.0, "from_zero": False},
    "training": {"age": {"range": [20, 50.5, 90], "typical": [0, 2], "absent": ["missing"]}},
}
FORMAT_2 = {
    "format": "tallycard",
    "format_version": 2,
    "outcome": {"target": "ill", "positive": "sick", "negative": ""},
    "questions": [
        {
            "column": "pulse",
            "label": "Pulse",
            "kind": "number",
            "answers": [
                {"label": "≤ 99.5", "points": 0, "band": [None, 99.5], "closed": "both"},
                {"label": "> 99.5", "points": 2, "band": [99.5, None], "closed": "neither"},
            ],
            "unit": "bpm",
            "case_sensitive": True,
            "reason": "Fast pulse",
            "reason_code": "R1",
        }
    ],
    "risk": None,
    "about": {},
    "title": "Ward check",
    "risk_groups": [
        {"name": "low", "range": "0 to 2", "totals": [0, 2]},
        {"name": "high", "range": "3 or more", "totals": None},
    ],
}

ABSENT = object()
AGE = ("questions", 0)
YOUNG = (*AGE, "answers", 0)


def with_value(card, path, value):
    """Return a copy of a card's JSON form with the value at this path replaced, or taken out."""
    card = copy.deepcopy(card)
    *steps, last = path
    holder = card
    for step in steps:
        holder = holder[step]
    if value is ABSENT:
        del holder[last]
    else:
        holder[last] = value
    return card


def test_format_1_is_read():
    age = (
        Answer(0, (None, 40)),
        Answer(2, (40, None), missing=True),
        Answer(-1, values=("999",), names=(("999", "lost"),)),
    )
    ward = (Answer(1, missing=True, other=True),)
    questions = (Question("age", "number", age, "Age"), Question("ward", "category", ward, "Ward"))
    assert Scorecard.from_dict(FORMAT_1) == Scorecard(
        questions, intercept=-2, slope=0.5, target="ill", positive="yes", negative="no", about=FORMAT_1["about"]
    )


@pytest.mark.parametrize("data", [FORMAT_1, FORMAT_2], ids=["format 1", "format 2"])
def test_a_card_is_written_as_it_was_read(data):
    assert list(Scorecard.from_dict(data).to_dict().items()) == list(data.items())


@pytest.mark.parametrize(
    ("fields", "version"),
    [
        ({}, 1),
        ({"title": "Ours"}, 2),
        ({"has_risks": False}, 2),
        ({"negative": ""}, 2),
        ({"risk_groups": (("low", "0"), ("high", "1"))}, 2),
        ({"questions": (Question("x", "category", (Answer(other=True),), "x"),)}, 2),
    ],
)
def test_format_2_is_written_only_if_it_is_needed(fields, version):
    assert Scorecard(**{"questions": ()} | fields).to_dict()["format_version"] == version


@pytest.mark.parametrize(
    ("cut", "stored", "read"),
    [(40, "39 or less", "39 or less"), (40, "39", "39"), (40, "young", "< 40"), (40.5, "39.5 or less", "< 40.5")],
)
def test_a_label_decides_only_how_a_band_is_worded(cut, stored, read):
    data = with_value(FORMAT_1, YOUNG, {"label": stored, "points": 0, "band": [None, cut]})
    data = with_value(data, (*AGE, "answers", 1, "band"), [cut, None])
    assert Scorecard.from_dict(data).questions[0].answers[0].label == read


def test_a_band_that_holds_its_top_is_never_worded_one_lower():
    answers = [
        {"label": "99 or less", "points": 0, "band": [None, 100], "closed": "both"},
        {"points": 2, "band": [100, None], "closed": "neither"},
    ]
    card = Scorecard.from_dict(with_value(FORMAT_2, ("questions", 0, "answers"), answers))
    assert [answer.label for answer in card.questions[0].answers] == ["≤ 100", "> 100"]


def test_a_stale_label_shows_an_edit_only_on_a_card_with_a_status_and_no_fingerprint():
    stale = with_value(FORMAT_1, (*YOUNG, "label"), "< 45")
    assert Scorecard.from_dict(stale).about == {"status": "edited", "risks": "stale"}
    assert Scorecard.from_dict(stale | {"about": {"rows": 600}}).about == {"rows": 600}
    marked = {"status": "optimal", "fingerprint": fingerprint(Scorecard.from_dict(FORMAT_1).questions)}
    assert Scorecard.from_dict(stale | {"about": marked}).about == marked
    assert Scorecard.from_dict(with_value(FORMAT_1, (*YOUNG, "label"), ABSENT)).about == FORMAT_1["about"]


@pytest.mark.parametrize("data", [None, [], {}, FORMAT_1 | {"format": "other"}])
def test_what_is_no_card(refusal, data):
    assert refusal(Scorecard.from_dict, data) == (
        "The card is not a tallycard card. Use a file written by `tallycard fit` or `save`."
    )


def test_a_newer_format_asks_for_an_upgrade(refusal):
    assert refusal(Scorecard.from_dict, FORMAT_1 | {"format_version": 4}) == (
        "The card has the newer card format 4, and this release reads up to 3. Upgrade tallycard."
    )


def test_points_may_reach_a_million():
    card = Scorecard.from_dict(with_value(FORMAT_1, (*YOUNG, "points"), -(10**6)))
    assert card.questions[0].points[0] == -(10**6)


@pytest.mark.parametrize(
    ("path", "value", "cause"),
    [
        (["format_version"], ABSENT, "format_version cannot be None"),
        (["format_version"], 0, "format_version cannot be 0"),
        (["format_version"], "3", "format_version cannot be '3'"),
        (["format_version"], True, "format_version cannot be True"),
        (["outcome", "negative"], ABSENT, "'negative' is absent"),
        (["outcome", "positive"], 1, "positive cannot be 1"),
        (["risk"], ABSENT, "'risk' is absent"),
        (["risk"], None, "'NoneType' object is not subscriptable"),
        (["risk", "slope"], math.nan, "slope cannot be nan"),
        (["risk", "intercept"], 10**400, "int too large to convert to float"),
        (["risk", "intercept"], "x" * 99, "intercept cannot be '" + "x" * 59),
        (["about"], [], "about cannot be []"),
        (["about", "rows"], None, "rows cannot be None"),
        (["title"], 1, "title cannot be 1"),
        (["risk_groups"], {}, "risk_groups cannot be {}"),
        (["risk_groups"], [{"name": "low"}], "'range' is absent"),
        (["training"], [], "training cannot be []"),
        (["training", "age"], 5, "training cannot be 5"),
        (["training", "age", "absent"], "missing", "absent cannot be 'missing'"),
        (["training", "age", "range"], [1, 2], "range must hold 3 numbers"),
        (["training", "age", "range"], [1, 2, "3"], "range cannot be '3'"),
        (["training", "age"], {"typical": [1, 2, 3]}, "typical must hold 2 numbers"),
        (["questions"], {}, "questions cannot be {}"),
        (["questions", 1], FORMAT_1["questions"][0], "a question appears twice"),
        (AGE, "age", "a question cannot be 'age'"),
        ([*AGE, "units"], "years", "a question has the unknown key 'units'"),
        ([*AGE, "kind"], "date", "kind cannot be 'date'"),
        ([*AGE, "answers"], None, "answers cannot be None"),
        *(([*AGE, key], 1, f"{key} cannot be 1") for key in ("column", "label", "unit", "reason", "reason_code")),
        ([*AGE, "case_sensitive"], 1, "case_sensitive cannot be 1"),
        (
            [*AGE, "answers", 1, "missing"],
            False,
            "in format 1, 'age' needs one answer for missing and one for unseen values",
        ),
        (YOUNG, 3, "an answer cannot be 3"),
        (YOUNG, {"points": 0, "score": 0, "cut": 1}, "an answer has the unknown key 'cut'"),
        (YOUNG, {"points": 0}, "question 'age' has an answer with no condition"),
        ([*YOUNG, "closed"], "open", "closed cannot be 'open'"),
        ([*YOUNG, "band"], [None, "40"], "a cut cannot be '40'"),
        ([*YOUNG, "band"], [None, math.inf], "a cut cannot be inf"),
        ([*YOUNG, "band"], [None, 41], "question 'age' has a gap or an overlap between bands"),
        ([*YOUNG, "points"], 1.25, "points cannot be 1.25"),
        ([*YOUNG, "points"], 1.5, "in format 1, points cannot have halves or a base"),
        ([*YOUNG, "points"], True, "points cannot be True"),
        ([*YOUNG, "points"], -1_000_001, "points cannot be -1000001"),
        ([*YOUNG, "values"], "9", "values cannot be '9'"),
        ([*YOUNG, "values"], [9], "a value cannot be 9"),
        ([*YOUNG, "values"], ["999.0"], "question 'age' lists a value twice"),
        ([*YOUNG, "missing"], "no", "missing cannot be 'no'"),
        ([*YOUNG, "other"], 0, "other cannot be 0"),
        ([*YOUNG, "names"], [], "names cannot be []"),
        ([*YOUNG, "names"], {"9": 9}, "a name cannot be 9"),
    ],
)
def test_damage_is_named(refusal, path, value, cause):
    message = refusal(Scorecard.from_dict, with_value(FORMAT_1, path, value))
    assert message == f"The card is damaged: {cause}. Restore it from a copy, or fit it again."
