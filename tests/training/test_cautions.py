import warnings

import numpy as np
import pandas as pd
import pytest

from tallycard import ScorecardClassifier

EMPTY = "The card is empty, and gives everyone the same risk: "
MORE = "Add rows or other columns, or name a question in the rule require."


def cautions(X, y, weight=None, **settings):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ScorecardClassifier(**settings).fit(pd.DataFrame(X), y, weight)
    return [str(warning.message) for warning in caught if "may be a leak" not in str(warning.message)]


@pytest.mark.parametrize("rarer", [True, False])
def test_an_empty_card_is_blamed_on_too_few_events(rarer):
    y = np.where(np.arange(1200) < 9, rarer, not rarer)
    assert cautions({"x": [7] * 1200}, y) == [
        f"{EMPTY}only 9 of the 1,200 rows have the rarer outcome, too few events to tell any answer from chance. "
        "Add rows."
    ]


def test_an_empty_card_with_enough_events_is_blamed_on_the_columns():
    assert cautions({"x": [7] * 40}, np.arange(40) < 10) == [
        f"{EMPTY}no column told the outcomes apart by more than chance would. {MORE}"
    ]


@pytest.mark.parametrize(
    ("settings", "name"), [({"l1": 5}, "l1"), ({"objective": "log_loss", "l0": 5, "l1": 1, "solver": "search"}, "l0")]
)
def test_an_empty_card_is_blamed_on_a_penalty(settings, name):
    assert cautions({"x": [0, 1] * 20}, [0, 1] * 20, binning="paper", **settings) == [
        f"{EMPTY}no point gained more than its penalty, {name}=5. Lower {name}. {MORE}"
    ]


def test_a_card_needs_ten_events_and_weights_count():
    X, y = {"x": np.arange(40) < 9}, np.arange(40) < 9
    assert cautions(X, y, binning="paper") == [
        "Only 9 of the 40 rows have the rarer outcome: too few events for a card of 1 line, whose points and risks may "
        "be far off. Aim for 5 or more for each line: add rows, or lower max_lines."
    ]
    assert cautions(X, y, [2] + [1] * 39, binning="paper", weight_kind="counts") == []


@pytest.mark.parametrize(("events", "warned"), [(14, True), (15, False)])
def test_a_card_needs_five_events_for_each_line(events, warned):
    y = np.arange(60) < events
    X = {name: y & (np.arange(60) % 3 == place) for place, name in enumerate("abc")}
    assert ["a card of 3 lines" in text for text in cautions(X, y, binning="paper")] == [True] * warned


def test_from_zero_may_take_a_card_past_its_lines():
    X = {"ward": ["a", "b", "c"] * 40}
    y = np.array(X["ward"]) != "c"
    assert cautions(X, y, binning="paper", rules={"max_lines": 1}) == []
    rules = {"max_lines": 1, "from_zero": True, "order": {"ward": ["a", "c", "b"]}}
    assert cautions(X, y, shape="free", rules=rules) == [
        "from_zero took the card to 2 lines, past max_lines=1. For both, use non_negative."
    ]


def test_pooled_categories_are_named_if_the_card_asks_about_them():
    ward = ["big"] * 150 + ["other"] * 143 + list("abcdefg")
    X = {"ward": ward, "unasked": ward[::2] + ward[1::2]}
    y = np.array(ward) == "big"
    assert cautions(X, y, max_questions=1) == [
        "Column 'ward': 7 categories have too few rows each, so they are pooled and score alike ('a', 'b', 'c', 'd', "
        "'e' and 2 more). To pool them your way, use the rule groups."
    ]
    assert cautions(X, y, max_questions=1, binning="paper") == []
    assert len(cautions({"ward": ward[:-5]}, y[:-5])) == 1
    assert cautions({"ward": ward[:-6]}, y[:-6]) == []


@pytest.mark.parametrize(("smoothing", "warned"), [("auto", False), (0, False), (1, True)])
def test_smoothing_is_said_to_have_no_effect_on_the_papers_bins(smoothing, warned):
    text = "The paper's bins keep the raw labels, so smoothing has no effect. Use binning='learned' to smooth."
    assert cautions({"x": [0, 1] * 20}, [0, 1] * 20, binning="paper", smoothing=smoothing) == [text] * warned
