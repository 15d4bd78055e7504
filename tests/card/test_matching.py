import math
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from support import STORED

from tallycard import Scorecard
from tallycard.card import Answer, Question
from tallycard.card.matching import as_numbers, logistic

BANDS = '{"< 5": 0, "5 to 10": 1, "(10, 20)": 2, "20": 3, "> 20": 4, code 7: 5, missing: 6}'
WARDS = "{north: 1, south: 0}"
NO_MISSING = "The card does not say what a missing value gets. Fill it in, or add `missing` to the question."
NOT_LISTED = "The card does not list that answer. Correct it, or add it or `anything else` to the question."
EITHER_SIDE = "That could lie on either side of one of the card's cuts. Give the exact value."


def column(values, dtype=None):
    return pd.Series(values, dtype=dtype).to_frame("x")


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
def test_a_format_1_card_scores_as_it_prints(changes, total):
    card = Scorecard.load(STORED / "card-format-1.json")
    row = pd.DataFrame([{"age": 30, "ward": "south", "stage": 1} | changes])
    assert card.score(row).tolist() == [total]
    assert card.risk(row) == pytest.approx(1 / (1 + np.exp(1.5 - 0.8 * total)))


@pytest.mark.parametrize("copies", [1, 40], ids=["few rows", "many rows"])
@pytest.mark.parametrize("dtype", ["float64", "float32", "Float64", "Float32", "float32[pyarrow]", "object", "str"])
def test_each_edge_falls_on_the_side_that_the_card_says(ask, dtype, copies):
    values = [-1e9, 4.999, 5, 7, 10, 10.001, 19.999, 20, 20.001, None]
    points = [0, 0, 1, 5, 1, 2, 2, 3, 4, 6]
    assert ask(BANDS).score(column(values * copies, dtype)).tolist() == points * copies


@pytest.mark.parametrize("dtype", ["float64", "float32", "Float32", "float32[pyarrow]"])
def test_a_number_at_a_cut_is_at_it_in_either_precision(ask, dtype):
    card = ask('{"< 0.1": 0, "0.1": 1, "(0.1, 0.7)": 2, "0.7": 3, "> 0.7": 4}')
    assert card.score(column([0.1, 0.7], dtype)).tolist() == [1, 3]


@pytest.mark.parametrize("dtype", ["int32", "uint32", "int64", "Int32", "float64", "category"])
def test_a_large_whole_number_keeps_its_last_digit(ask, dtype):
    card = ask('{"< 16777217": 0, ">= 16777217": 1}')
    assert card.score(column([16_777_216, 16_777_217], dtype)).tolist() == [0, 1]


@pytest.mark.parametrize(
    ("dtype", "precision"), [("int32", "float64"), ("Int32", "float64"), ("bool", "float64"), ("Float32", "float32")]
)
def test_only_float32_stays_float32(dtype, precision):
    numbers = as_numbers(pd.Series([1, 0]).astype(dtype))
    assert numbers.dtype == precision
    assert numbers.tolist() == [1, 0]


def test_a_question_can_have_more_bands_than_a_byte_counts():
    ends = [None, *range(1, 301), None]
    answers = tuple(Answer(points, band) for points, band in enumerate(pairwise(ends)))
    card = Scorecard((Question("x", "number", answers, "x"),))
    assert card.score(column(range(301))).tolist() == list(range(301))


def test_a_question_matches_a_bare_array(ask):
    (question,) = ask(BANDS).questions
    chosen, unseen = question.match_column(np.array([4.0, 21.0, np.nan]))
    assert chosen.tolist() == [0, 4, 6]
    assert unseen.dtype == bool
    assert unseen.tolist() == [False, False, False]


def test_a_limit_is_scored_if_it_lies_within_one_band(ask):
    assert ask(BANDS).score(column(["<5", "≤ 4", ">20", "21+", "6"])).tolist() == [0, 0, 4, 4, 1]


def test_durations_are_read_in_the_unit_of_the_card(ask):
    card = ask('{unit: hours, answers: {"< 36": 0, ">= 36": 1, missing: 2}}')
    stays = pd.to_timedelta(["35:59:59", "36:00:00", None])
    assert card.score(column(stays)).tolist() == [0, 1, 2]
    assert card.questions[0].match(column(stays.astype(str))).chosen.tolist() == [0, 1, 2]


@pytest.mark.parametrize("dtype", ["object", "str", "category"])
def test_categories_are_matched_however_they_are_held(ask, dtype):
    (question,) = ask("{missing: 0, north: 1, None: 2, anything else: 3}").questions
    chosen, unseen = question.match(column(["roof", " NORTH", None, "none", "NA", "north"], dtype))
    assert chosen.tolist() == [3, 1, 0, 2, 0, 1]
    assert unseen.tolist() == [True, False, False, False, False, False]


def test_case_parts_categories_only_if_the_card_says_so(ask):
    card = ask("{case_sensitive: true, answers: {AA: 2, Aa: 1, aa: 0}}")
    assert card.score(column(["aa", "Aa", "AA"])).tolist() == [0, 1, 2]
    assert card.questions[0].match(column(["aa", "Aa", "AA"])).chosen.tolist() == [2, 1, 0]


def test_a_float32_category_is_read_as_it_is_written(ask):
    assert ask("{0.1: 1, 0.7: 2}").score(column([0.7, 0.1], "float32")).tolist() == [2, 1]


@pytest.mark.parametrize(
    ("question", "values", "message"),
    [
        (WARDS, ["north", "east"], f"row b has 'east'. {NOT_LISTED}"),
        (WARDS, ["east", "west", "north"], f"row a has 'east', and 1 more rows are alike. {NOT_LISTED}"),
        (WARDS, [3, 4, 5], f"row a has 3, and 2 more rows are alike. {NOT_LISTED}"),
        (WARDS, ["north", None], f"row b has no value. {NO_MISSING}"),
        (WARDS, [pd.NaT], f"row a has no value. {NO_MISSING}"),
        (WARDS, ["north", "n/a"], f"row b has 'n/a'. {NO_MISSING}"),
        ('{"< 5": 0, ">= 5": 1}', [1, np.nan], f"row b has no value. {NO_MISSING}"),
        (BANDS, ["1", "<=5"], f"row b has '<=5'. {EITHER_SIDE}"),
        (BANDS, ["20+"], f"row a has '20+'. {EITHER_SIDE}"),
    ],
)
def test_what_the_card_does_not_say_is_never_guessed(ask, refusal, question, values, message):
    card = ask(question)
    rows = pd.DataFrame({"x": values}, index=list("abc")[: len(values)])
    assert refusal(card.score, rows) == f"Column 'x' cannot be scored: {message}"
    assert refusal(card.questions[0].match, rows) == f"Column 'x' cannot be scored: {message}"


def test_text_that_is_no_number_is_named_with_its_row(ask, refusal):
    assert refusal(ask(BANDS).score, column(["1", *["4o"] * 1201, "5o"])) == (
        "Column 'x' must hold numbers, but row 1 has '4o', and 1,200 more rows are alike. "
        "Correct the value, or leave it empty if it is missing."
    )


def test_a_column_is_found_by_its_exact_name_before_a_like_one(ask, load):
    assert ask(WARDS).score(pd.DataFrame({"X": ["south"], "x": ["north"]})).tolist() == [1]
    assert ask(WARDS).score(pd.DataFrame({"y": ["south"], " X ": ["north"]})).tolist() == [1]
    assert load(f"questions: {{1: {WARDS}}}").score(pd.DataFrame([["south", "north"]])).tolist() == [1]


def test_a_column_must_be_there_once(ask, refusal):
    card = ask(WARDS)
    twice = pd.DataFrame(columns=["X", " x"])
    assert refusal(card.score, twice) == "The table has 2 columns named 'x'. Rename or remove the extras."
    first_twenty = ", ".join(f"'{number}'" for number in range(20))
    assert refusal(card.score, pd.DataFrame(columns=range(25))) == (
        f"The table has no column 'x'. Add or rename it. Its columns are: {first_twenty}."
    )


def test_the_logistic_function_does_not_overflow():
    with np.errstate(over="raise"):
        risks = logistic(np.array([-1000, 0, math.log(3), 1000]))
    assert risks.tolist() == pytest.approx([0, 0.5, 0.75, 1])
