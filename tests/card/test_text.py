import pandas as pd
import pytest

from tallycard import Scorecard
from tallycard.card import Answer, Question
from tallycard.card.text import aligned, footnotes, group_rows, percent, printable, shown_risks, status_words

WARD = """\
title: "Ward\\tcheck"
questions:
  pulse: {label: Pulse, unit: bpm, answers: {"<= 100 or missing": 0, "> 100": 2}}
  "smo\\eker": {yes: 1, "no\\a": -1}
risk_groups: {"lo\\nw": -1 to 1, high: 2 or more}
training: {pulse: {absent: [missing]}}
"""


def test_a_printed_card(load):
    assert str(load(WARD + "risk: {intercept: -1, slope: 1}")).split("\n") == [
        r"Ward\tcheck",
        r"",
        r"Question        Answer  Points",
        r"------------------------------",
        r"1. Pulse (bpm)  ≤ 100        0",
        r"                > 100       +2",
        r"2. smo\x1bker   yes         +1",
        r"                no\x07      -1",
        r"",
        r"Total     -1      1      3",
        r"Risk   11.9%  50.0%  88.1%",
        r"",
        r"Group  Total    Risk",
        r"lo\nw  -1 to 1  11.9% to 50.0%",
        r"high   3        88.1%",
        r"",
        r"A missing answer scores 0 in question 1.",
    ]


def test_a_printed_card_with_no_risks(load):
    assert str(load(WARD)).split("\n")[8:] == [
        r"",
        r"Group  Total",
        r"lo\nw  -1 to 1",
        r"high   3",
        r"",
        r"A missing answer scores 0 in question 1.",
        r"Totals run from -1 to 3. No risks have been fitted yet.",
    ]


def test_a_printed_card_with_no_questions():
    assert str(Scorecard(())) == (
        "Risk that outcome is 1\n\nNo question earned a place, so every total is 0.\n\nTotal      0\nRisk   50.0%"
    )


def test_a_long_label_wraps_between_words_and_a_blank_one_keeps_its_line():
    answers = (Answer(1, values=("a" * 40 + " b ccc-dddddddddd", "e" * 53)), Answer(2, values=(" ",)))
    lines = str(Scorecard((Question("x", "category", answers, "x"),))).split("\n")
    assert lines[4:8] == [
        "1. x      " + "a" * 40 + " b" + " " * 19 + "+1",
        "            ccc-dddddddddd or",
        "            " + "e" * 53,
        " " * 71 + "+2",
    ]


def test_totals_are_printed_eleven_to_a_row(ask):
    answers = ", ".join(f"v{points}: {points}" for points in range(12))
    blocks = str(ask(f"{{{answers}}}", "risk: {intercept: 0, slope: 0.00001}")).split("\n\n")
    assert blocks[2:] == [
        "Total      0      1      2      3      4      5      6      7      8      9     10\nRisk " + "  50.0%" * 11,
        "Total     11\nRisk   50.0%",
    ]


@pytest.mark.parametrize(("totals", "step"), [(66, 1), (67, 4), (88, 5)])
def test_evenly_spaced_totals_stand_for_too_many(totals, step):
    table = pd.DataFrame({"score": range(totals), "risk": [total / 100 for total in range(totals)]})
    assert [row.least for row in shown_risks(table)] == list(range(0, totals, step))


def test_groups_follow_the_totals_and_their_risks_rise():
    table = pd.DataFrame({"score": [1, 2, 3], "risk": [0.9, 0.5, 0.1], "risk_group": ["poor", "good", "good"]})
    assert group_rows(table) == [("poor", "1", "90.0%"), ("good", "2 to 3", "10.0% to 50.0%")]


def test_footnotes_gather_the_questions_that_score_alike(load):
    card = load("""\
questions:
  a: {"x, missing": 1, "y, anything else": 0}
  b: {"x, missing": -2}
  c: {"x, missing": 1}
  d: {"x, missing": 5}
risk: {intercept: 0, slope: 1}
training: {a: {absent: [missing, other]}, b: {absent: [missing]}, c: {absent: [missing]}}
""")
    assert footnotes(card.questions, card.risk_table(), {"risks": "stale"}) == [
        "A missing answer scores +1 in questions 1, 3; -2 in question 2.",
        "An answer that is not listed scores 0 in question 1.",
        "The card was edited after its risks were fitted, so they may be wrong.",
    ]


def test_the_note_on_a_scale_is_wrapped():
    card = Scorecard((), about={"scale": "600,50,20", "rounding_error": 1.0})
    assert str(card).split("\n")[-2:] == [
        "Higher is safer: 600 is good-to-bad odds of 50 to 1, and 20 more doubles them. Rounding moves a",
        "total by at most 1.",
    ]


def test_only_a_risk_of_zero_reads_as_certain():
    risks = [0, 0.00049, 0.0005, 0.1234, 0.99949, 0.9995, 1]
    assert list(map(percent, risks)) == ["0.0%", "<0.1%", "0.1%", "12.3%", "99.9%", ">99.9%", ">99.9%"]


def test_only_what_cannot_be_printed_is_escaped():
    assert printable("é \\ \x1b[2J\u2028") == r"é \ \x1b[2J\u2028"


def test_a_table_is_set_left_and_then_right():
    rows = [("a", "bb", "c"), ("ddd", "e", "")]
    assert aligned(rows) == ["a    bb  c", "ddd   e"]
    assert aligned(rows, left=2) == ["a    bb  c", "ddd  e"]


@pytest.mark.parametrize(
    ("about", "words"),
    [
        ({}, "heuristic. This is the best card that the method found. A better one may exist."),
        ({"status": "written"}, "written. A person wrote these points, and nothing is proved about them."),
        (
            {"status": "edited"},
            "edited. The card was changed after it was made, so its earlier status and figures no longer hold.",
        ),
        (
            {"status": "optimal", "objective": "auc"},
            "optimal. With these answer bands and limits, it is proved that no card has a better AUC on the training "
            "rows.",
        ),
        (
            {"status": "optimal", "subsample": 300, "shapes": "age rising"},
            "optimal. With these answer bands, limits and shapes (age rising), it is proved that no card has a better "
            "objective on the sample of 300 training rows. Nothing is proved about the other training rows.",
        ),
        ({"status": "time_limit", "gap": "unknown"}, "time_limit. The solver was stopped before it had a proof."),
        (
            {"status": "time_limit", "objective": "auc", "gap": 0.01234},
            "time_limit. The solver was stopped before it had a proof. On the training rows, the best possible AUC is "
            "at most 0.012 better.",
        ),
    ],
)
def test_a_status_says_what_is_proved(about, words):
    assert status_words(about) == words
