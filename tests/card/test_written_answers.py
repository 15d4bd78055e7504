import pandas as pd
import pytest

from tallycard.card import Answer
from tallycard.card.written_answers import split_parts

HOW_TO_WRITE = 'is not a range of numbers. Write "< 5", "5 to < 10", "> 10", "3 or more", "code 999" or "missing".'
OVERLAP = "Give each number one answer, and write a special code as `code 999`."
GAP = "Widen one of the ranges beside it. If these are the names of categories, say `kind: category`."


def numbered(answers):
    """Return a question's YAML with these answers on lines 3, 4 and so on. They get 0 points, 1 and so on."""
    return "".join(f"\n    '{answer}': {points}" for points, answer in enumerate(answers))


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("north, east or missing", ("north", "east", "missing")),
        ("3 or more or missing", ("3 or more", "missing")),
        ("(1, 5], [7, 9)", ("(1, 5]", "[7, 9)")),
        ('"a, b" or "c \\" or d"', ('"a, b"', '"c \\" or d"')),
        ("1,000", ("1,000",)),
    ],
)
def test_an_answer_is_split_into_its_conditions(text, parts):
    assert split_parts(text) == parts


@pytest.mark.parametrize(
    ("answers", "read"),
    [
        (["> 10", "under 5", "[5, 10]"], {"< 5": 1, "5 to 10": 2, "> 10": 0}),
        (["> 5", "5", "< 5"], {"< 5": 2, "5": 1, "> 5": 0}),
        # Whole numbers leave no gaps, and a first answer of one number takes all below it.
        (["0", "1 to 2", "3", "4+"], {"0": 0, "1 to 2": 1, "3": 2, "4 or more": 3}),
        (["8 or less", "9-11", ">= 12"], {"8 or less": 0, "9 to 11": 1, "12 or more": 2}),
        (["<= 8", "9 or more"], {"8 or less": 0, "9 or more": 1}),
        (["0", "> 0"], {"≤ 0": 0, "> 0": 1}),
        (["0", "1 to 2", "> 2"], {"0": 0, "1 to 2": 1, "> 2": 2}),
        (["0", "1 to < 2.5", ">= 2.5"], {"0": 0, "1 to < 2.5": 1, "≥ 2.5": 2}),
        # Anything else takes the gaps.
        (["anything else", "(1, 2)", "[3, 4]"], {"≤ 1": 0, "> 1 to < 2": 1, "2 to < 3": 0, "3 to 4": 2, "> 4": 0}),
        (["0", "1 or more", "Anything Else"], {"-1 or less": 2, "0": 0, "1 or more": 1}),
        # Codes and missing values join their line's lowest band, or else stand after the bands.
        (["> 9, < 1, MISSING", "1 to 9"], {"< 1 or missing": 0, "1 to 9": 1, "> 9": 0}),
        (["code 09.0, missing", "any number, code -1"], {"any number or -1": 1, "9 or missing": 0}),
    ],
)
def test_the_answers_of_a_number(ask, answers, read):
    (question,) = ask(numbered(answers)).questions
    assert [(answer.label, answer.points) for answer in question.answers] == list(read.items())


def test_whole_numbers_run_up_to_the_next(ask):
    card = ask(numbered(["0", "1 to 2", "3 or more"]))
    assert card.questions[0].answers == (
        Answer(0, (None, 1), whole=True, lowest=True),
        Answer(1, (1, 3), whole=True),
        Answer(2, (3, None), whole=True),
    )
    assert card.score(pd.DataFrame({"x": [-5, 0.9, 1, 2.9, 3]})).tolist() == [0, 0, 1, 1, 2]


def test_the_answers_of_categories(ask):
    (question,) = ask(numbered(["North, 01 or Missing", '"missing", "a, b"', "anything else"])).questions
    assert question.answers == (
        Answer(0, values=("North", "01"), missing=True),
        Answer(1, values=("missing", "a, b")),
        Answer(2, other=True),
    )


@pytest.mark.parametrize(
    ("answers", "message"),
    [
        (["yes", "no", "a, YES"], "line 5 (a, YES): 'yes' has points already, from line 3. Keep one."),
        (["a, missing", "Missing"], "line 4 (Missing): 'missing' has points already, from line 3. Keep one."),
        (['"a'], 'line 3 ("a): a quote is not closed. Close it.'),
        (["any number, code 9", "code 9.0"], "line 4 (code 9.0): '9' has points already, from line 3. Keep one."),
        (
            ["< 5, missing", ">= 5, missing"],
            "line 4 (>= 5, missing): 'missing' has points already, from line 3. Keep one.",
        ),
        (["> 6o"], f"line 3 (> 6o): '> 6o' {HOW_TO_WRITE}"),
        (["≤ x"], f"line 3 (≤ x): '≤ x' {HOW_TO_WRITE}"),
        (["5 to 1"], f"line 3 (5 to 1): '5 to 1' {HOW_TO_WRITE}"),
        (["< 5", "5 to < 5"], f"line 4 (5 to < 5): '5 to < 5' {HOW_TO_WRITE}"),
        (["< 5", "high"], f"line 4 (high): 'high' {HOW_TO_WRITE}"),
        (["< 5", "<missing"], f"line 4 (<missing): '<missing' {HOW_TO_WRITE}"),
        (["< 5", "mising"], "line 4 (mising): 'mising' is not a range of numbers. Did you mean 'missing'?."),
        (["< 0", "0 to 5", ">= 5"], f"line 5 (>= 5): it overlaps line 4 (0 to 5). {OVERLAP}"),
        (["999", "any number"], f"line 3 (999): it overlaps line 4 (any number). {OVERLAP}"),
        (["<= 60", "> 61"], f"line 4 (> 61): there is a gap: no answer takes > 60 to 61. {GAP}"),
        (["< 5", "> 5"], f"line 4 (> 5): there is a gap: no answer takes 5. {GAP}"),
        (["1 to 5", "> 5"], f"line 3 (1 to 5): there is a gap: no answer takes < 1. {GAP}"),
        (["< 0", "0 to < 1", "1 to 5"], f"line 5 (1 to 5): there is a gap: no answer takes > 5. {GAP}"),
        # None of these are the next whole numbers, in words.
        (["<= 1", ">= 2"], f"line 4 (>= 2): there is a gap: no answer takes > 1 to < 2. {GAP}"),
        (["< 1", "2 or more"], f"line 4 (2 or more): there is a gap: no answer takes 1 to < 2. {GAP}"),
        (["1 or less", "3 or more"], f"line 4 (3 or more): there is a gap: no answer takes > 1 to < 3. {GAP}"),
        (["1.5 or less", "2.5+"], f"line 4 (2.5+): there is a gap: no answer takes > 1.5 to < 2.5. {GAP}"),
    ],
)
def test_a_mistake_is_named_with_its_line(ask, refusal, answers, message):
    assert refusal(ask, numbered(answers)) == f"Cannot use card.yaml: {message}"


def test_a_number_needs_a_range(ask, refusal):
    assert refusal(ask, "{kind: number, answers: {missing: 0, code 9: 1}}") == (
        "Cannot use card.yaml: line 2 (missing): a number needs at least one range. Add one."
    )
