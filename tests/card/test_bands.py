import pytest

from tallycard.card.bands import read_span


def in_brackets(span):
    opening = "[" if span.holds_low else "("
    closing = "]" if span.holds_high else ")"
    return f"{opening}{span.low:g}, {span.high:g}{closing}"


@pytest.mark.parametrize(
    ("interval", "spellings"),
    [
        ("[-inf, inf)", ["any number", " Any Number "]),
        ("[-inf, 5)", ["< 5", "<5", "under 5", "Below 5"]),
        ("[-inf, 5]", ["<= 5", "≤5", "=< 5"]),
        ("(5, inf)", ["> 5", "over 5", "above +5."]),
        ("[-0.5, inf)", [">= -.5", "≥ −0.5", "=>-5E-1"]),
        ("[1, 5)", ["1 to < 5", ">= 1 and < 5", "1 to under 5", "[1, 5)"]),
        ("(1, 5]", ["> 1 to 5", ">1 and <=5", "(1,5]"]),
        ("(1, 5)", ["> 1 to < 5", "( 1, 5 )"]),
        ("[1, 5]", [">= 1 to 5", "1 to <= 5", "[1, 5]"]),
    ],
)
def test_ranges_with_signs_or_brackets(interval, spellings):
    for spelling in spellings:
        span = read_span(spelling)
        assert in_brackets(span) == interval
        assert not span.in_words


@pytest.mark.parametrize(
    ("interval", "spellings"),
    [
        ("[5, 5]", ["5", "= 5", "5.0"]),
        ("[1, 5]", ["1 to 5", "1-5", "1 – 5", "1 and 5"]),
        ("[-5, -1]", ["-5 to -1", "-5--1"]),
        ("[5, inf)", ["5+", "5 or more", "5 or over", "5 or above", "5 or older", "5 OR HIGHER"]),
        ("[-inf, 5]", ["5 or less", "5 or fewer", "5 or under", "5 or below", "5 or lower"]),
    ],
)
def test_ranges_in_the_words_for_whole_numbers(interval, spellings):
    for spelling in spellings:
        span = read_span(spelling)
        assert in_brackets(span) == interval
        assert span.in_words


@pytest.mark.parametrize("text", ["", "north", "> 6o", "5 or so", "1 to", "< 1 to 5", "(1; 5)", "inf"])
def test_what_is_no_range(text):
    assert read_span(text) is None


@pytest.mark.parametrize(
    ("text", "held"), [("[1, 3]", [1, 2, 3]), ("[1, 3)", [1, 2]), ("(1, 3]", [2, 3]), ("(1, 3)", [2])]
)
def test_a_range_holds_the_ends_that_it_says(text, held):
    assert [number for number in range(5) if read_span(text).holds(number)] == held
