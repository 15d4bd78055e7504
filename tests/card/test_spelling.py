import pytest

from tallycard.card.spelling import category_key, fold, label_key, means_missing


def test_folding_drops_case_spaces_and_unicode_variants():
    assert fold("  North\u00a0 \tＷard ") == "north ward"
    assert fold("  North\u00a0 \tＷard ", keep_case=True) == "North Ward"
    assert fold(1.5) == "1.5"


@pytest.mark.parametrize(
    ("key", "spellings"),
    [
        ("1", [1, 1.0, "01", "+1", "1.", "1.000", True, "TRUE", " true "]),
        ("0", [0, -0.0, "-0", "00", False, "False"]),
        ("-1", [-1, "-01.0"]),
        ("10", [10, "010.0"]),
        ("-0.05", [-0.05, "-00.0500"]),
        ("1e3", ["1E3"]),
        ("yes", ["Yes", " yes"]),
    ],
)
def test_spellings_of_one_category_share_a_key(key, spellings):
    assert {category_key(spelling) for spelling in spellings} == {key}


def test_keeping_case_parts_words_but_not_booleans():
    assert [category_key(value, keep_case=True) for value in ("Aa ", "TRUE", "01")] == ["Aa", "1", "1"]


@pytest.mark.parametrize("value", [None, float("nan"), "", " ? ", "N/A", "#N/A", "NULL", "\\N", "NA", "Unknown", "—"])
def test_what_means_missing(value):
    assert means_missing(value)


@pytest.mark.parametrize("value", [0, "no", "n", "nap"])
def test_what_does_not_mean_missing(value):
    assert not means_missing(value)


def test_outcomes_have_one_key_for_yes_and_one_for_no():
    assert {label_key(label) for label in (1, True, "Yes", "y", "T")} == {"1"}
    assert {label_key(label) for label in (0, False, "No", "n", "F", -1)} == {"0"}
    assert [label_key(label) for label in ("Died", 2.0)] == ["died", "2"]
