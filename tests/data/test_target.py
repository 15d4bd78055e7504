import numpy as np
import pandas as pd
import pytest

from tallycard import InputError, TallycardWarning
from tallycard.data.target import Outcome, find_outcome, read_weights


def target(*labels):
    return pd.Series(labels * 10, name="y")


@pytest.mark.parametrize(
    "labels", [("yes", "no"), ("TRUE", "FALSE"), ("1", "0"), ("+1", "-1"), ("1.0", "0.0"), ("Y", "N")]
)
@pytest.mark.filterwarnings("error")
def test_the_usual_targets_need_no_option(labels):
    column = target(*labels)
    assert find_outcome(column, None).read(column).positive.tolist() == [1, 0] * 10


@pytest.mark.parametrize(("positive", "negative"), [("event", "no event"), ("bad", "good"), ("10", "9"), ("b", "a")])
def test_the_guess_at_the_positive_class_goes_by_spelling_and_not_by_count(positive, negative):
    for column in (target(positive, positive, negative), target(positive, negative, negative)):
        with pytest.warns(TallycardWarning, match=f"Took '{positive}'"):
            assert find_outcome(column, None) == Outcome("y", positive, negative)


def test_a_class_goes_by_its_commonest_spelling():
    assert find_outcome(target("Y", "yes", "yes", "no"), None) == Outcome("y", "yes", "no")


def test_none_is_one_of_two_classes_but_a_gap_beside_two():
    assert find_outcome(target("none", "some"), "some") == Outcome("y", "some", "none")
    column = target("yes", "no", "none")
    np.testing.assert_equal(find_outcome(column, None).read(column).positive[:3], [1, 0, np.nan])


def test_whole_weights_stay_and_others_are_scaled_to_a_mean_of_one():
    assert read_weights(pd.Series(["2", "0", "4"])).tolist() == [2, 0, 4]
    assert read_weights(pd.Series([0.25, 0, 0.75])).tolist() == [0.5, 0, 1.5]


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, -1], "row 1 has '-1'"),
        ([1, None], "row 1 has 'nan'"),
        (["<2", "3"], "row 0 has '<2'"),
        ([0, 0], "all are 0"),
    ],
)
def test_unusable_weights_are_refused(weights, message):
    with pytest.raises(InputError, match=message):
        read_weights(pd.Series(weights, name="w"))
