import pandas as pd
import pytest
from support import ROOT, STORED

from tallycard import Scorecard
from tallycard.card import Answer, Question

WARD = """\
title: Ward check
outcome: {target: ill, positive: yes}
questions:
  age: {"<= 60": 0, "> 60": 2}
  smoker: {yes: 1, no: 0}
"""
WRITTEN = {"status": "written", "percent": "as shown"}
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

NO_PAIRS = '`key: value` pairs belong here, such as {"<= 100": 0, "> 100": 2}.'
NO_WORD = "a word or a number belongs here. Write one."
NO_NUMBER = "a number belongs here. Write one."
NO_ANSWERS = "a question needs answers. Add them."


def lines(question):
    return [(answer.label, answer.points) for answer in question.answers]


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


def test_the_least_that_a_card_can_say(load):
    question = Question("x", "category", (Answer(1, values=("a",)),), label="x")
    assert load("questions: {x: {a: +1}}") == Scorecard(
        (question,), target="outcome", positive="1", negative="0", about=WRITTEN, has_risks=False
    )


def test_a_card_that_says_everything():
    card = Scorecard.load(STORED / "card-format-2.yaml")
    pulse, smoker, oxygen, ward = card.questions
    assert (card.title, card.target, card.intercept, card.slope) == ("Ward check", "ill", -3, 0.7)
    assert card.has_risks
    assert card.risk_groups == (("low", "0 to 2"), ("high: admit", "3 or more"))
    assert lines(pulse) == [("≤ 100", 0), ("> 100", 2), ("-9", 0)]
    assert lines(smoker) == [("yes", 1), ("no", 0), ("-9", 0)]
    assert lines(oxygen) == [
        ("< 90", 3),
        ("90 to < 95", 1),
        ("≥ 95 or missing", 0),
        ("not measured (999)", 1),
        ("-9", 0),
    ]
    assert lines(ward) == [("north or annex", 1), ("anything else", 0), ("-9", 0)]
    assert oxygen.label == "Oxygen saturation"
    assert oxygen.extras == {"unit": "%", "reason": "Low oxygen saturation", "reason_code": "R2"}


@pytest.mark.parametrize(
    ("labels", "negative"),
    [
        ("positive: 0", "1"),
        ("positive: Yes", "no"),
        ("positive: no", "yes"),
        ("positive: died", ""),
        ("positive: yes, negative: 02", "02"),
    ],
)
def test_an_obvious_negative_label_goes_without_saying(load, labels, negative):
    assert load(f"outcome: {{target: y, {labels}}}\nquestions: {{}}").negative == negative


def test_about_and_training_are_read_as_plain_yaml(ask):
    assert ask("{a: 1}", "outcome: {target: y, bad: 0}").about == WRITTEN | {"bad": "0"}
    assert ask("{a: 1}", "about: {rows: 5, from_zero: true}").about == {"rows": 5, "from_zero": True}
    assert ask("{a: 1}", "training: {x: {typical: [0, 1]}}").questions[0].seen == {"typical": [0, 1]}


def test_answers_and_names_may_be_lists(ask):
    card = ask("{answers: {[' a, b ', c, d]: 1, e: 0}, names: {pair: [c, d], last: e}}")
    assert lines(card.questions[0]) == [('pair (c, d) or "a, b"', 1), ("last (e)", 0)]


@pytest.mark.parametrize(
    ("question", "kind"),
    [
        ("{1: 0, 2: 1}", "category"),
        ("{1: 0, 2 or more: 1}", "number"),
        ("{kind: number, answers: {1: 0, anything else: 1}}", "number"),
        ("{kind: category, answers: {1-2: 0, 5-9: 1}}", "category"),
    ],
)
def test_a_range_makes_a_number_unless_the_kind_is_given(ask, question, kind):
    assert ask(question).questions[0].kind == kind


@pytest.mark.parametrize(("word", "expected"), [("true", True), ("yes", True), ("false", False)])
def test_case_sensitive_takes_yes_and_no(ask, word, expected):
    assert ask(f"{{case_sensitive: {word}, answers: {{a: 1}}}}").questions[0].case_sensitive is expected


def test_a_questions_own_line_for_a_code_comes_first(load):
    card = load("""\
questions:
  number: {any number: 0, code -9: 1}
  category: {"-8, -9": 2}
special: {"-9, -8": 5, -7: 6}
""")
    number, category = card.questions
    assert lines(number) == [("any number", 0), ("-9", 1), ("-8", 5), ("-7", 6)]
    assert lines(category) == [("-8 or -9", 2), ("-7", 6)]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            WARD,
            "a table",
            "it is not a card. Use a file from `tallycard fit`, or write one with outcome and questions.",
        ),
        (WARD, "title: Ours", "line 1: the key 'questions' is absent. Add it."),
        ("title", "titel", "line 1: the key 'titel' is not known. Did you mean 'title'?."),
        ("Ward check", "[a]", f"line 1: {NO_WORD}"),
        ("Ward check", "' '", f"line 1: {NO_WORD}"),
        ("target: ill, ", "", "line 2: the key 'target' is absent. Add it."),
        (
            "positive",
            "zzz",
            "line 2: the key 'zzz' is not known. Choose from 'target', 'positive', 'negative', 'bad', "
            "'horizon', 'time', 'time_unit', 'competing'.",
        ),
        ("smoker", "age", "line 5: 'age' appears twice. Keep one."),
        ("smoker", "AGE", "line 4: two questions ask about one column. Keep one."),
        ("{yes: 1, no: 0}", "5", f"line 5: {NO_PAIRS}"),
        ("{yes: 1, no: 0}", "{}", f"line 5: {NO_ANSWERS}"),
        ("yes: 1", "[]: 1", f"line 5: {NO_ANSWERS}"),
        ("yes: 1", "yes: 1.25", "line 5: points must be a whole number or a half, not '1.25'."),
        ("yes: 1", "yes: 1000000", "line 5: points must be a whole number or a half, not '1000000'."),
        ("yes: 1, no: 0", "names: {a: b}", "line 5: the key 'answers' is absent. Add it."),
        ("yes: 1, no: 0", "answers: {a: 1}, lable: b", "line 5: the key 'lable' is not known. Did you mean 'label'?."),
        ("yes: 1, no: 0", "answers: {a: 1}, kind: date", "line 5: kind must be number or category, not 'date'."),
    ],
)
def test_a_mistake_is_named_with_its_line(load, refusal, old, new, message):
    assert refusal(load, WARD.replace(old, new)) == f"Cannot use card.yaml: {message}"


@pytest.mark.parametrize(
    ("section", "cause"),
    [
        ("risk: {intercept: 0}", "the key 'slope' is absent. Add it."),
        ("risk: {intercept: 0, slop: 1}", "the key 'slop' is not known. Did you mean 'slope'?."),
        ("risk: {intercept: 0, slope: steep}", NO_NUMBER),
        ("risk: {intercept: inf, slope: 1}", NO_NUMBER),
        ('risk_groups: {a: "< 5%", b: "> 5%"}', "risk_groups puts a risk of 5% in no group. Give it exactly one."),
        ("about: {rows: [1]}\ntraining: {}", "rows cannot be [1]. Delete about and training."),
        ("training: {age: {range: [1]}}", "range must hold 3 numbers. Delete about and training."),
        ("training: 5", "'int' object has no attribute 'items'. Delete about and training."),
    ],
)
def test_a_mistake_in_a_later_section(load, refusal, section, cause):
    assert refusal(load, WARD + section) == f"Cannot use card.yaml: line 6: {cause}"


def test_broken_yaml_names_the_file(load, refusal):
    assert refusal(load, "questions: {x").startswith("card.yaml is not valid YAML: ")
