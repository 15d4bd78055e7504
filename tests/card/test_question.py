import math

import pytest

from tallycard.card import Answer, Question
from tallycard.card.question import reason_fields

BELOW = Answer(band=(None, 5))
ABOVE = Answer(band=(5, None))
MISSING = Answer(missing=True)
OTHER = Answer(other=True)
NORTH = Answer(values=("north",))

UNCOVERED = "must have bands that cover every number"
GAP = "has a gap or an overlap between bands"
NOT_RISING = "must have finite, rising cuts"
NOT_CATEGORIES = "may have one answer for unseen values, and no bands"


def question(kind, *answers, **fields):
    return Question("x", kind, answers, "Label", **fields)


@pytest.mark.parametrize(
    ("kind", "answers", "fault"),
    [
        ("category", [NORTH, Answer(1)], "has an answer with no condition"),
        ("category", [MISSING, MISSING], "has more than one answer for missing values"),
        ("category", [NORTH, Answer(values=("NORTH ",))], "lists a value twice"),
        ("category", [OTHER, OTHER], NOT_CATEGORIES),
        ("category", [BELOW, ABOVE], NOT_CATEGORIES),
        ("number", [MISSING], UNCOVERED),
        ("number", [BELOW], UNCOVERED),
        ("number", [ABOVE], UNCOVERED),
        ("number", [BELOW, ABOVE, OTHER], UNCOVERED),
        ("number", [BELOW, Answer(band=(6, None))], GAP),
        ("number", [BELOW, Answer(band=(5, None), closed="neither")], GAP),
        ("number", [Answer(band=(None, 5), closed="both"), ABOVE], GAP),
        ("number", [Answer(band=(None, None)), Answer(band=(None, None))], GAP),
        ("number", [BELOW, Answer(band=(5, 5)), ABOVE], NOT_RISING),
        ("number", [BELOW, Answer(band=(5, 4)), Answer(band=(4, None))], NOT_RISING),
        ("number", [Answer(band=(None, math.inf)), Answer(band=(math.inf, None))], NOT_RISING),
        ("number", [BELOW, ABOVE, Answer(values=("9", "inf"))], "has a code that is not finite"),
    ],
)
def test_a_question_must_give_each_value_one_answer(refusal, kind, answers, fault):
    assert refusal(question, kind, *answers) == f"question 'x' {fault}"


def test_a_band_may_be_one_number():
    asked = question("number", BELOW, Answer(band=(5, 5), closed="both"), Answer(band=(5, None), closed="neither"))
    assert asked.cuts == [5, 5]


def test_the_parts_of_a_question():
    asked = question("number", Answer(-1, (None, 0)), Answer(2, (0, None)), MISSING, unit="kg")
    assert asked.cuts == [0]
    assert asked.points.tolist() == [-1, 2, 0]
    assert asked.if_missing == MISSING
    assert asked.if_other is None
    assert asked.heading == "Label (kg)"
    assert question("category", NORTH).heading == "Label"


def test_the_json_form_holds_only_the_extras_that_are_set():
    plain = {
        "column": "x",
        "label": "Label",
        "kind": "category",
        "answers": [{"label": "north", "points": 0, "values": ["north"]}],
    }
    extras = {"unit": "kg", "case_sensitive": True, "reason": "Why", "reason_code": "R1"}
    assert question("category", NORTH).to_dict() == plain
    assert question("category", NORTH, **extras).to_dict() == plain | extras


def test_format_1_needs_an_answer_for_everything_and_no_extras():
    assert question("number", BELOW, ABOVE, MISSING).fits_format_1
    assert question("category", MISSING, OTHER).fits_format_1
    assert not question("number", BELOW, ABOVE).fits_format_1
    assert not question("category", NORTH, MISSING).fits_format_1
    assert not question("category", MISSING, OTHER, unit="kg").fits_format_1
    closed_above = [Answer(band=(None, 5), closed="both"), Answer(band=(5, None), closed="neither")]
    assert not question("number", *closed_above, MISSING).fits_format_1


@pytest.mark.parametrize(
    ("seen", "labels"),
    [
        (None, ["a or missing", "b or anything else"]),
        ({"typical": [0, 0]}, ["a or missing", "b or anything else"]),
        ({"absent": ["missing"]}, ["a", "b or anything else"]),
        ({"absent": ["other"]}, ["a or missing", "b"]),
    ],
)
def test_what_training_never_saw_is_left_out_of_the_label(seen, labels):
    asked = question("category", Answer(values=("a",), missing=True), Answer(values=("b",), other=True), seen=seen)
    assert [asked.shown(answer) for answer in asked.answers] == labels


def test_an_answer_with_no_other_condition_keeps_its_label():
    asked = question("category", NORTH, MISSING, seen={"absent": ["missing", "other"]})
    assert asked.shown(MISSING) == "missing"
    assert asked.footnoted("other") is None


def test_new_points_merge_the_answers_that_score_alike(ask):
    def lines(asked):
        return [(answer.label, answer.points) for answer in asked.answers]

    (number,) = ask('{"< 1": 0, "1 to < 2": 0, "2 to < 3": 0, ">= 3": 0, code 9: 0, missing: 0}').questions
    assert lines(number.with_points([1, 2, 2, 1, 1, 1])) == [
        ("< 1", 1),
        ("1 to < 3", 2),
        ("≥ 3", 1),
        ("9 or missing", 1),
    ]
    (category,) = ask("{a: 0, b: 0, c: 0}").questions
    assert lines(category.with_points([1, 2, 1])) == [("a or c", 1), ("b", 2)]
    assert lines(category.with_points([1, 2, 1], on_scale=3)) == [("a", 1), ("b", 2), ("c", 1)]


def test_a_reason_is_wording_or_text_and_code():
    assert reason_fields("x", "Why") == {"reason": "Why", "reason_code": ""}
    assert reason_fields("x", {"code": 12}) == {"reason": "", "reason_code": "12"}
    assert reason_fields("x", {"text": "Why", "code": "R1"}) == {"reason": "Why", "reason_code": "R1"}


@pytest.mark.parametrize("reason", [None, {}, ["Why"], {"txt": "Why"}, {"text": "Why", "code": 1.5}])
def test_any_other_reason_is_refused(refusal, reason):
    assert refusal(reason_fields, "x", reason) == "reasons['x'] needs its wording, or `text` and `code`."
