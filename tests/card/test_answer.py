import pytest

from tallycard.card.answer import Answer, merge, merged_levels, number_text


def test_a_number_is_written_as_briefly_as_is_exact():
    written = [number_text(number) for number in (10, 10.0, -0.0, 0.1 + 0.2, 1e20)]
    assert written == ["10", "10", "0", "0.30000000000000004", "1e+20"]


@pytest.mark.parametrize(
    ("answer", "label"),
    [
        (Answer(band=(None, None)), "any number"),
        (Answer(band=(None, 5)), "< 5"),
        (Answer(band=(None, 0), closed="both"), "≤ 0"),
        (Answer(band=(0, None)), "≥ 0"),
        (Answer(band=(5.5, None), closed="neither"), "> 5.5"),
        (Answer(band=(1, 5)), "1 to < 5"),
        (Answer(band=(1, 5), closed="right"), "> 1 to 5"),
        (Answer(band=(1, 5), closed="both"), "1 to 5"),
        (Answer(band=(1, 5), closed="neither"), "> 1 to < 5"),
        (Answer(band=(5, 5), closed="both"), "5"),
        (Answer(band=(None, 5), whole=True), "4 or less"),
        (Answer(band=(None, 1), whole=True, lowest=True), "0"),
        (Answer(band=(1, 3), whole=True), "1 to 2"),
        (Answer(band=(2, 3), whole=True), "2"),
        (Answer(band=(3, None), whole=True), "3 or more"),
        (Answer(band=(3, None), values=("999",), missing=True), "≥ 3, 999 or missing"),
        (Answer(missing=True, other=True), "missing or anything else"),
        (Answer(values=tuple("abcd"), other=True), "a, b, c, d or anything else"),
        (Answer(values=tuple("abcde"), other=True), "anything else"),
        (Answer(values=tuple("abcde")), "a, b, c, d or e"),
        (Answer(values=("a,b", "c or d", "Missing", "floor")), '"a,b", "c or d", "Missing" or floor'),
        (Answer(values=("anything else",)), '"anything else"'),
        (Answer(values=("7", "8", "9,", "6"), names=(("8", "p"), ("6", "q"), ("9,", "p"))), 'p (8, "9,"), q (6) or 7'),
        (Answer(values=tuple("abcdef"), names=(("f", "rare"),), other=True), "rare (f) or anything else"),
        (Answer(), ""),
    ],
)
def test_a_label_states_every_condition(answer, label):
    assert answer.label == label


def test_the_json_form_leaves_out_defaults():
    assert Answer(2, band=(1, None)).to_dict() == {"label": "≥ 1", "points": 2, "band": [1, None]}
    assert Answer(missing=True).conditions() == {"missing": True}
    assert Answer(other=True).conditions() == {"other": True}
    assert Answer(band=(1, 2), closed="both", values=("9",), names=(("9", "lost"),)).conditions() == {
        "band": [1, 2],
        "closed": "both",
        "values": ["9"],
        "names": {"9": "lost"},
    }


@pytest.mark.parametrize(
    ("first", "second", "label"),
    [
        (Answer(band=(1, 2), closed="right"), Answer(band=(2, 3), closed="neither"), "> 1 to < 3"),
        (Answer(band=(1, 2)), Answer(band=(2, 3), closed="both"), "1 to 3"),
        (Answer(band=(1, 2), closed="right"), Answer(missing=True), "> 1 to 2 or missing"),
        (Answer(missing=True), Answer(band=(1, 2), closed="right"), "> 1 to 2 or missing"),
        (Answer(missing=True), Answer(band=(1, 3), whole=True), "1 to 2 or missing"),
        (Answer(band=(None, 1), whole=True, lowest=True), Answer(missing=True), "0 or missing"),
        (Answer(band=(None, 1), whole=True, lowest=True), Answer(band=(1, 3), whole=True), "2 or less"),
        (Answer(band=(None, 1), whole=True), Answer(missing=True), "0 or less or missing"),
        (Answer(values=("a",), other=True), Answer(values=("b",)), "a, b or anything else"),
        (Answer(values=("a",)), Answer(other=True), "a or anything else"),
        (Answer(values=("8",), names=(("8", "p"),)), Answer(values=("9",), names=(("9", "q"),)), "p (8) or q (9)"),
    ],
)
def test_two_answers_joined(first, second, label):
    assert first.joined(second).label == label


def test_a_band_of_every_number_has_no_whole_wording():
    joined = Answer(3, band=(None, 1), whole=True).joined(Answer(4, band=(1, None), whole=True))
    assert joined == Answer(3, band=(None, None))


@pytest.mark.parametrize(
    ("points", "options", "groups"),
    [
        ([1, 1, 2, 2, 1], {"scale": 5}, [[0, 1], [2, 3], [4]]),
        ([1, 2, 1, 3, 2], {"scale": 0}, [[0, 2], [1, 4], [3]]),
        ([1, 2, 2, 1, 2], {"scale": 2}, [[0], [1], [2, 4], [3]]),
        ([1, 1], {"scale": 1}, [[0], [1]]),
        ([1, 2, 1, 1, 1], {"scale": 3, "missing": 4}, [[0, 4], [1], [2], [3]]),
    ],
)
def test_which_levels_merge(points, options, groups):
    assert merged_levels(points, **options) == groups


def test_merging_gives_the_points_that_are_asked_for():
    answers = [Answer(5, values=(value,)) for value in "abc"]
    assert merge(answers, [0, 2], 3) == Answer(3, values=("a", "c"))
    assert merge(answers, [1]) == Answer(0, values=("b",))
