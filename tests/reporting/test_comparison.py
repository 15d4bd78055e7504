"""`tallycard compare` on two cards that read one file in different ways."""

from pathlib import Path

import pandas as pd
import pytest

ROWS = "dose;stage;bad\n0,5;1;0\n1,5;2;0\n2,5;2;1\n3,5;3;1\n4,5;3;\n"


@pytest.fixture
def files(cli):
    Path("rows.csv").write_text(ROWS)
    outcome = 'outcome: {target: bad, positive: "1"}\n'
    Path("a.yaml").write_text(outcome + "questions: {stage: {kind: category, answers: {1: 0, 2: 1, 3: 2}}}")
    Path("b.yaml").write_text(outcome + "questions: {stage: {under 3: 0, 3 or more: 1}, dose: {< 2: 0, ≥ 2: 10}}")
    Path("other.yaml").write_text(outcome + "questions: {age: {under 60: 0, 60 or more: 1}}")


def test_each_card_scores_the_labelled_rows_by_its_own_questions(cli, files):
    done = cli("compare", "a.yaml", "b.yaml", "rows.csv", "--out", "scores.csv")
    scores = pd.read_csv("scores.csv")
    assert scores["score_a"].tolist() == [0, 1, 1, 2]
    assert scores["score_b"].tolist() == [0, 0, 10, 11]
    assert "AUC of B less A: +0.125" in done.out


def test_a_column_that_only_the_second_card_needs_is_asked_for(cli, files):
    assert "no column 'age'" in cli("compare", "a.yaml", "other.yaml", "rows.csv", code=2).err
