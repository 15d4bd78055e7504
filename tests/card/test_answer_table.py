from math import log, nan

import pandas as pd
import pytest

from tallycard import Scorecard

COLUMNS = ["column", "answer", "points", "rows", "events", "rate", "woe", "iv"]


def test_each_answer_gets_its_counts_and_its_evidence(load):
    card = load("outcome: {target: ill, positive: sick}\nquestions: {x: {a: 2, b: 1, c: 0, d: -1, e: 5}, z: {k: 3}}")
    rows = pd.DataFrame({"x": list("aaabbcdd"), "z": "k"})
    y = ["sick", "sick", "well", "sick", "well", "sick", "well", "well"]
    table = card.answer_table(rows, y)
    assert table.columns.tolist() == COLUMNS
    assert table.index.tolist() == list(range(6))
    assert table[COLUMNS[:5]].to_numpy().tolist() == [
        ["x", "a", 2, 3, 2],
        ["x", "b", 1, 2, 1],
        ["x", "c", 0, 1, 1],
        ["x", "d", -1, 2, 0],
        ["x", "e", 5, 0, 0],
        ["z", "k", 3, 8, 4],
    ]
    assert table.dtypes[["rows", "events"]].tolist() == ["int64", "int64"]
    assert table["rate"].tolist() == pytest.approx([2 / 3, 1 / 2, 1, 0, nan, 1 / 2], nan_ok=True)
    # There are four rows of each class. The answers c and d lack one class, and get half a row of both.
    assert table["woe"].tolist() == pytest.approx([log(1 / 2), 0, log(0.5 / 1.5), log(2.5 / 0.5), 0, 0])
    assert table["iv"].tolist() == pytest.approx([log(2) / 4, 0, log(3) / 4, log(5) / 2, 0, 0])


def test_whole_weights_count_as_rows(ask):
    table = ask("{a: 1, b: 0, c: 2}").answer_table(pd.DataFrame({"x": list("aabb")}), [1, 0, 1, 0], [3, 1, 1, 7])
    assert table["rows"].dtype == "int64"
    assert table[["rows", "events"]].to_numpy().tolist() == [[4, 3], [8, 1], [0, 0]]
    assert table["woe"].tolist() == pytest.approx([log((1 / 8) / (3 / 4)), log((7 / 8) / (1 / 4)), 0])


def test_other_weights_give_fractions_of_rows(ask):
    table = ask("{a: 1, b: 0}").answer_table(pd.DataFrame({"x": list("aab")}), [1, 0, 0], [0.5, 1, 1.5])
    assert table[["rows", "events"]].to_numpy().tolist() == [[1.5, 0.5], [1.5, 0]]


def test_the_cards_negative_label_is_the_only_other(ask, refusal):
    message = refusal(ask("{a: 1}").answer_table, pd.DataFrame({"x": ["a", "a"]}), [1, 2])
    assert message == "The target 'y' must be '1' or '0', but row 1 has '2'. Correct the label."


def test_a_card_with_no_questions_has_an_empty_table():
    table = Scorecard(()).answer_table(pd.DataFrame({"x": [1, 2]}), [0, 1])
    assert table.columns.tolist() == COLUMNS
    assert table.empty
