import datetime
import math

import pytest

from tallycard.card import values

INF = math.inf
NUMBER = {
    "kind": "number",
    "answers": [
        {"values": ["999", "-9"]},
        {"band": [None, 5]},
        {"band": [5, 10], "closed": "both"},
        {"band": [10, 20], "closed": "neither"},
        {"band": [20, 30], "closed": "both"},
        {"band": [30, None], "closed": "right"},
        {"missing": True},
    ],
}


def cut_at(cut, closed="left"):
    return {"answers": [{"band": [None, cut]}, {"band": [cut, None], "closed": closed}]}


def listing(*categories, **settings):
    return {"answers": [{"values": [category]} for category in categories], **settings}


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("<15", ("<", "15")),
        (" <= 1.5 ", ("<=", "1.5")),
        ("≤2", ("<=", "2")),
        ("> -3", (">", "-3")),
        ("≥ 4", (">=", "4")),
        ("90 +", (">=", "90")),
        ("15", None),
        ("A+", None),
        ("<", None),
    ],
)
def test_a_limit_is_split_into_sign_and_number(text, parts):
    assert values.limit_parts(text) == parts


@pytest.mark.parametrize(
    ("value", "seconds"),
    [
        (datetime.timedelta(minutes=2), 120),
        ("1 day", 86_400),
        ("2 days 03:04:05.5", 183_845.5),
        ("1 day, 1:00:00", 90_000),
        ("-1 days +23:00:00", -3_600),
        ("3 weeks", None),
        (3, None),
    ],
)
def test_a_duration_is_read_in_seconds(value, seconds):
    assert values.seconds_of(value) == seconds


@pytest.mark.parametrize(
    ("unit", "number"), [("weeks", 2), ("days", 14), ("hours", 336), ("minutes", 20_160), ("seconds", 1_209_600)]
)
def test_a_duration_takes_the_questions_unit(unit, number):
    assert values.number_span("14 days", NUMBER | {"unit": unit}) == (number, number)


@pytest.mark.parametrize(
    ("value", "span"),
    [
        (7, (7, 7)),
        (" -2.5e1 ", (-25, -25)),
        (True, (1, 1)),
        ("false", (0, 0)),
        ("<=16", (-INF, 16)),
        ("<16", (-INF, 16 - 2**-49)),
        (">16", (16 + 2**-48, INF)),
        ("16+", (16, INF)),
    ],
)
def test_the_span_of_a_value(value, span):
    assert values.number_span(value, NUMBER) == span


@pytest.mark.parametrize("value", [None, "", "NA", math.nan])
def test_a_missing_value_spans_nothing(value):
    assert [math.isnan(end) for end in values.number_span(value, NUMBER)] == [True, True]


@pytest.mark.parametrize("value", ["4o", "1_000", "<x", "yes", "n"])
def test_what_is_no_number(value):
    with pytest.raises(ValueError, match=r"^Correct the value, or leave it empty if it is missing$"):
        values.number_span(value, NUMBER)


@pytest.mark.parametrize("question", [NUMBER, NUMBER | {"unit": "kg"}])
def test_a_duration_needs_a_unit_of_time(question):
    message = "^The card has no unit of time for it. Give the number in the unit that the card expects$"
    with pytest.raises(ValueError, match=message):
        values.number_span("2 days", question)


def test_a_flag_has_one_cut_that_parts_0_from_1():
    assert all(values.is_flag(question) for question in (cut_at(1), cut_at(0.5), cut_at(0, "neither")))
    assert not any(values.is_flag(question) for question in (cut_at(0), cut_at(1.5), cut_at(1, "neither"), NUMBER))
    assert not values.is_flag({"answers": [{"band": [None, 1]}, {"band": [1, 2]}, {"band": [2, None]}]})


def test_a_flag_takes_yes_and_no_as_well_as_numbers():
    lows = [values.number_span(value, cut_at(1))[0] for value in ("Yes", "t", "no", "F", "7")]
    assert lows == [1, 1, 0, 0, 7]


@pytest.mark.parametrize(
    ("number", "place"),
    [(-INF, 1), (4.99, 1), (5, 2), (10, 2), (10.01, 3), (20, 4), (30, 4), (30.01, 5), (999, 0), (-9, 0), (math.nan, 6)],
)
def test_the_place_of_a_number(number, place):
    assert values.place_of_number(NUMBER, number) == place


def test_a_card_that_does_not_say_gives_no_place():
    assert values.place_of(NUMBER, "other") == -1
    assert values.place_of_number(cut_at(1), math.nan) == -1


@pytest.mark.parametrize("pair", [("Yes", "No"), ("1", "0"), ("True", "False"), ("y", "n"), ("T", "F")])
def test_a_question_of_yes_and_no_takes_all_their_spellings(pair):
    expected = {"0": 1, "no": 1, "n": 1, "f": 1, "1": 0, "yes": 0, "y": 0, "t": 0}
    assert values.category_places(listing(*pair)) == expected
    assert values.category_places(listing(*pair, "maybe")) == expected | {"maybe": 2}


@pytest.mark.parametrize(
    ("question", "places"),
    [
        (listing("a", "yes"), {"a": 0, "yes": 1, "1": 1, "y": 1, "t": 1}),
        (listing("no"), {"no": 0, "0": 0, "n": 0, "f": 0}),
        (listing("Yes", case_sensitive=True), {"Yes": 0, "yes": 0, "1": 0, "y": 0, "t": 0}),
        (listing("0", "1", "2"), {"0": 0, "1": 1, "2": 2}),
        (listing("y", "n", "x"), {"y": 0, "n": 1, "x": 2}),
        (listing("y", "f"), {"y": 0, "f": 1}),
        (listing("n"), {"n": 0}),
        (listing("AA", "Aa", case_sensitive=True), {"AA": 0, "Aa": 1}),
        ({"answers": [{"missing": True}, {"values": ["North", "02"]}]}, {"north": 1, "2": 1}),
    ],
)
def test_the_places_of_categories(question, places):
    assert values.category_places(question) == places
