import numpy as np
import pandas as pd
import pytest

from tallycard.card.labels import outcomes, read_labels, warn_of_order

NAN = np.nan
ROWS = pd.DataFrame({"x": [1, 2, 3]}, index=[10, 20, 30])


def order_note(name):
    return (
        f"{name} has the table's index in another order, and rows are matched by position. "
        f"To match them by index, give {name}.loc[X.index]."
    )


@pytest.mark.parametrize(
    ("labels", "positive", "negative", "expected"),
    [
        (["Yes", "n", True, 0, -1, None, "?"], "yes", "no", [1, 0, 1, 0, 0, NAN, NAN]),
        (["DIED", "lived", "unknown"], "died", "Lived", [1, 0, NAN]),
        (["none", "severe", ""], "severe", "none", [0, 1, NAN]),
        (["died", "died", "NA", "NA", None, "lived", ""], "died", "", [1, 1, NAN, NAN, NAN, 0, NAN]),
        (["died", ""], "died", "", [1, NAN]),
        (["", "lived"], "", "lived", [NAN, 0]),
    ],
)
def test_labels_are_read_as_the_card_spells_them(labels, positive, negative, expected):
    np.testing.assert_array_equal(read_labels(pd.Series(labels), positive, negative), expected)


@pytest.mark.parametrize(
    ("labels", "negative", "words"),
    [
        (["died", "left"], "lived", "'lived', but row 1 has 'left'"),
        (list("abcd"), "lived", "'lived', but row 0 has 'a', row 1 has 'b', row 2 has 'c'"),
        (["x" * 70], "lived", f"'lived', but row 0 has '{'x' * 60}'"),
        # With no negative label, the commonest other is taken for it, and the earlier of two that tie.
        (["left", "lived", "Lived", None], "", "one other label, but row 0 has 'left'"),
        (["died", "left", "lived", "lived"], "", "one other label, but row 1 has 'left'"),
        (["left", "lived"], "", "one other label, but row 1 has 'lived'"),
    ],
)
def test_a_third_label_is_refused(refusal, labels, negative, words):
    message = refusal(read_labels, pd.Series(labels, name="fate"), "died", negative)
    assert message == f"The target 'fate' must be 'died' or {words}. Correct the label."


@pytest.mark.parametrize(
    ("y", "positive", "negative"),
    [
        (["died", "lived", "lived"], "died", "lived"),
        # Booleans, and 0 and 1, say which rows are positive.
        ([True, False, False], "died", "lived"),
        ([True, False, False], "no", "yes"),
        ([True, False, False], "0", "1"),
        ([True, False, False], "False", "maybe"),
        ([1, 0, 0], "died", "lived"),
        ([1.0, 0.0, 0.0], "died", ""),
        # They are labels instead, if the card's own labels are of their type.
        ([False, True, True], "False", "True"),
        ([True, False, False], "True", "False"),
        ([0, 1, 1], "0", "1"),
        ([0, 1, 1], "no", "yes"),
        ([2, 1, 1], "2", "1"),
    ],
)
def test_the_first_row_is_the_positive_one(y, positive, negative):
    is_positive, weight = outcomes(ROWS, y, None, positive, negative)
    assert is_positive.tolist() == [True, False, False]
    assert weight.tolist() == [1, 1, 1]


def test_weights_that_are_not_whole_are_scaled_to_a_mean_of_1():
    assert outcomes(ROWS, [1, 0, 0], [2, 1, 3], "1", "0")[1].tolist() == [2, 1, 3]
    assert outcomes(ROWS, [1, 0, 0], [0.25, 0.5, 0.75], "1", "0")[1].tolist() == [0.5, 1, 1.5]


@pytest.mark.parametrize(
    ("y", "positive", "message"),
    [
        ([1, 0], "1", "y must hold one label for each of the 3 rows, but has shape (2,)."),
        ([[1], [0], [0]], "1", "y must hold one label for each of the 3 rows, but has shape (3, 1)."),
        ([1, 1, 1], "1", "y must hold both outcomes, but all of it is '1'. Add rows."),
        ([0, 0, 0], "1", "y must hold both outcomes, but none of it is '1'. Add rows."),
        ([0, 0, 2], "died", "The target 'y' must be 'died' or '0', but row 2 has '2'. Correct the label."),
        ([0, 0, 1], "-2", "The target 'y' must be '-2' or '0', but row 2 has '1'. Correct the label."),
        (
            pd.Series([0, 1, 2], name="ill"),
            "1",
            "The target 'ill' must be '1' or '0', but row 2 has '2'. Correct the label.",
        ),
    ],
)
def test_outcomes_that_cannot_be_used(refusal, y, positive, message):
    assert refusal(outcomes, ROWS, y, None, positive, "0") == message


def test_outcomes_and_weights_in_another_order_get_a_warning(notes):
    y = pd.Series([1, 0, 0], index=[30, 20, 10])
    assert notes(outcomes, ROWS, y, y + 1, "1", "0") == [order_note("y"), order_note("sample_weight")]
    assert notes(warn_of_order, ROWS, y.to_frame(), "groups") == [order_note("groups")]


@pytest.mark.parametrize("index", [[10, 20, 30], [0, 1, 2], [30, 20, 99], [30, 20, 10, 40]])
def test_any_other_index_gets_none(notes, index):
    assert notes(warn_of_order, ROWS, pd.Series(0, index=index), "y") == []


def test_arrays_have_no_index_to_warn_of(notes):
    assert notes(warn_of_order, ROWS.to_numpy(), pd.Series(0, index=[2, 1, 0]), "y") == []
    assert notes(warn_of_order, ROWS, np.zeros(3), "y") == []
