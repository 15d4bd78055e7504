import hashlib
import json
import pickle

import pytest
from support import STORED

from tallycard import Scorecard
from tallycard.card import Answer, Question
from tallycard.card.edits import changed_lines, fingerprint

AGE = Question("age", "number", (Answer(-3, (None, 60)), Answer(2, (60, None), missing=True)), "Age")
WARD = Question("ward", "category", (Answer(1, values=("south", "east"), other=True),), "Ward", case_sensitive=True)
EDITED = {"status": "edited", "risks": "stale"}


def test_the_fingerprint_is_the_one_that_stored_cards_hold():
    hashed = (
        "'age' False -3 [None, 60.0] left [] False False\n"
        "'age' False 2 [60.0, None] left [] True False\n"
        "'ward' True 1 None left ['east', 'south'] False True"
    )
    expected = hashlib.sha256(hashed.encode()).hexdigest()[:16]
    assert fingerprint([AGE, WARD]) == expected
    assert fingerprint([WARD, AGE]) == expected


def test_an_edit_keeps_only_what_is_still_true():
    kept = {"source": "ward.csv", "data_hash": "abc", "percent": "as shown", "bad": "0"}
    about = kept | {"status": "optimal", "training_rows": 600, "fingerprint": fingerprint([AGE])}
    assert Scorecard((AGE,), about=about).about == about
    assert Scorecard((AGE, WARD), about=about).about == kept | EDITED


@pytest.mark.parametrize("limits", [{"max_points": 2}, {"max_questions": 1}])
def test_a_card_with_no_fingerprint_is_edited_if_it_breaks_its_limits(limits):
    assert Scorecard((AGE, WARD), about={"status": "optimal"} | limits).about == EDITED
    assert Scorecard((AGE, WARD), about=limits).about == limits


@pytest.mark.parametrize("limits", [{}, {"max_points": 3, "max_questions": 2}, {"max_points": "any"}])
def test_a_card_within_its_limits_keeps_its_status(limits):
    about = {"status": "optimal"} | limits
    assert Scorecard((AGE, WARD), about=about).about == about


def test_an_edit_of_a_released_card_shows_in_its_labels():
    stored = pickle.loads((STORED / "pickles-df06631/scorecard.pkl").read_bytes()).to_dict()
    assert Scorecard.from_dict(json.loads(json.dumps(stored))).about["status"] != "edited"
    number = next(question for question in stored["questions"] if question["kind"] == "number")
    first, second = number["answers"][:2]
    first["band"][1] = second["band"][0] = first["band"][1] - 0.5
    assert Scorecard.from_dict(stored).about["status"] == "edited"


def test_the_lines_that_differ_are_listed_by_column(load):
    old = load("questions: {ward: {north: 1, south: 0, east: 2}, smoker: {yes: 1}}")
    new = load("questions: {ward: {west: -1, south: 0, north: 0}, age: {any number: 3}}")
    assert changed_lines(old.questions, new.questions) == [
        "+ age: any number (+3)",
        "- smoker: yes (+1)",
        "~ ward: north (+1 to 0)",
        "- ward: east (+2)",
        "+ ward: west (-1)",
    ]
    assert changed_lines(old.questions, old.questions) == []
