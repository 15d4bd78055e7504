import json
from dataclasses import asdict, replace
from datetime import UTC, datetime, timedelta

import pytest
from jobs.by_hand import contender, holdout, rows, sign_card, written_card

from tallycard.jobs.decisions import (
    Decision,
    Trial,
    card_changes,
    decide,
    decide_against_lost_champion,
    decision_json,
    decision_text,
    read_decision,
)
from tallycard.jobs.findings import Finding, Kind
from tallycard.jobs.job import Gate

WARD = rows(100, 100, fever=(80, 20), cough=(60, 40))
BETTER = contender(sign_card("fever"), version=2)
WORSE = contender(sign_card("cough"), version=1)


def trial(approval="automatic", **terms):
    return Trial(Gate(approval=approval), holdout(WARD), **terms)


def kinds(decision):
    return [finding.kind for finding in decision.findings]


@pytest.mark.parametrize(
    ("terms", "if_better", "if_worse"),
    [
        ({}, "promoted", "rejected"),
        ({"approval": "manual"}, "waiting", "rejected"),
        ({"force": True}, "promoted", "forced"),
        ({"holds": ["rows were lost"]}, "held", "held"),
        ({"holds": ["rows were lost"], "force": True}, "forced", "forced"),
        ({"notes": ["a note"]}, "promoted", "rejected"),
    ],
)
def test_each_action(terms, if_better, if_worse):
    assert decide(trial(**terms), BETTER, WORSE).action == if_better
    assert decide(trial(**terms), WORSE, BETTER).action == if_worse


def test_a_decision_holds_its_findings_in_order_and_what_it_was_about():
    decision = decide(trial(holds=["one", "two"], notes=["three"], reason_given="four"), BETTER, WORSE)
    assert kinds(decision) == [Kind.HOLD, Kind.HOLD, Kind.PASSED, Kind.PASSED, Kind.NOTE, Kind.REASON_GIVEN]
    assert decision.reasons[:2] == ["HELD: one", "HELD: two"]
    assert decision.reasons[4:] == ["note: three", "reason given: four"]
    assert decision.holds == ["one", "two"]
    assert (decision.version, decision.champion_before, decision.data_hash) == (2, 1, "abc")
    assert decision.figures["gain"] == pytest.approx(0.2)
    assert [change[:7] for change in decision.changes] == ["- cough", "- cough", "+ fever", "+ fever"]


def test_a_first_decision_has_no_champion_and_no_changes():
    decision = decide(trial(), BETTER, None)
    assert (decision.action, decision.champion_before, decision.changes) == ("promoted", None, [])


def test_a_decision_says_who_made_it_and_when(monkeypatch):
    monkeypatch.setenv("LOGNAME", "ada")
    decision = decide(trial(), BETTER, None)
    assert decision.user == "ada"
    assert datetime.now(UTC) - datetime.strptime(decision.time, "%Y-%m-%dT%H:%M:%S%z") < timedelta(hours=1)
    assert decision.time.endswith("+00:00")


def test_without_a_holdout_the_card_fails_for_the_reason_given():
    no_rows = Trial(Gate(), holdout=None, why_no_holdout="The table is gone.")
    decision = decide(no_rows, BETTER, WORSE)
    assert (decision.action, decision.reasons) == ("rejected", ["FAIL: The table is gone."])
    assert (decision.figures, decision.data_hash) == ({}, None)
    assert decide(replace(no_rows, force=True), BETTER, WORSE).action == "forced"


def test_only_force_replaces_a_champion_whose_files_are_gone():
    decision = decide_against_lost_champion(trial(), BETTER, 1, "It was deleted.")
    assert (decision.action, decision.version, decision.champion_before) == ("rejected", 2, 1)
    assert decision.reasons[0] == "FAIL: the champion cannot be compared. It was deleted."
    assert kinds(decision) == [Kind.FAILED, Kind.PASSED, Kind.PASSED]
    assert decide_against_lost_champion(trial(force=True), BETTER, 1, "").action == "forced"


def test_a_written_first_card_is_judged_on_all_rows():
    held_out = WARD.id % 4 == 0
    challenger = contender(BETTER.card, WARD[~held_out])
    fitted = Trial(Gate(), holdout(WARD, test=held_out))
    written = replace(fitted, is_written=True)
    assert decide(written, challenger, None).figures["rows"] == 200
    assert decide(written, challenger, WORSE).figures["rows"] == 50
    assert decide(fitted, challenger, None).figures["rows"] == 50


def test_the_changes_go_line_by_line():
    old = written_card("smoker: {yes: 1, no: 0}, ward: {north: 1, south: 0}")
    new = written_card("smoker: {yes: 2, no: 0}, ward: {north: 1, east: 0}")
    assert card_changes(old, new) == ["~ smoker: yes (+1 to +2)", "- ward: south (0)", "+ ward: east (0)"]
    assert card_changes(old, old) == []
    assert card_changes(old, replace(old, intercept=-1.5)) == [
        "~ risk: intercept 0.0000 to -1.5000, slope 1.0000 to 1.0000"
    ]
    assert card_changes(old, replace(old, slope=2)) == ["~ risk: intercept 0.0000 to 0.0000, slope 1.0000 to 2.0000"]


def text_of(action, champion_before=1, **fields):
    decision = Decision(action=action, version=2, champion_before=champion_before, **fields)
    return decision_text("ward", decision).splitlines()


@pytest.mark.parametrize("action", ["promoted", "forced", "restored"])
def test_the_words_for_a_new_champion(action):
    assert text_of(action) == [f"Version 2 of ward is now the champion ({action}): models:/ward@champion"]


def test_the_words_for_a_card_that_is_not_crowned_say_how_to_go_on():
    assert text_of("waiting", None) == [
        "Version 2 of ward passed the gate and waits for approval as the challenger. There is no champion yet.",
        "To approve: tallycard promote ward --version 2",
    ]
    assert text_of("held") == [
        "Version 2 of ward is held, because its data may be broken. Version 1 stays champion.",
        "Correct the data and run again or, if it is right: tallycard accept ward --reason TEXT",
        "To go on without a batch that cannot be repaired: tallycard discard ward --reason TEXT",
    ]
    assert text_of("rejected") == [
        "Version 2 of ward did not pass the gate. Version 1 stays champion.",
        "To overrule: tallycard promote ward --version 2 --force --reason TEXT",
    ]


def test_the_details_follow_the_heading_and_cannot_steer_a_terminal():
    lines = text_of("promoted", findings=[Finding(Kind.PASSED, "all is well")], changes=["+ a: b (+1)"])
    assert lines[1:] == ["  pass: all is well", "  Changes from version 1:", "    + a: b (+1)"]
    assert "\x1b" not in "".join(text_of("forced", findings=[Finding(Kind.NOTE, "\x1b[2J")], changes=["\x1b[2J"]))


STORED = {
    "action": "forced",
    "version": 3,
    "champion_before": 2,
    "reasons": ["HELD: a", "note: HELD: b", "pass: c", "FAIL: d", "reason given: HELD: e", "rolled back from 4"],
    "changes": ["+ a: b (+1)"],
    "figures": {"auc": 0.75},
    "data_hash": "abc",
    "time": "2025-01-31T03:00:00+00:00",
    "user": "ada",
}


def test_a_released_decision_file_is_read_whole_and_written_back_the_same():
    text = json.dumps(STORED, indent=2)
    decision = read_decision(text.encode())
    assert kinds(decision) == [Kind.HOLD, Kind.NOTE, Kind.PASSED, Kind.FAILED, Kind.REASON_GIVEN, Kind.EVENT]
    assert decision.holds == ["a"]
    assert {name: getattr(decision, name) for name in STORED} == STORED
    assert decision_json(decision) == text
    assert json.loads(json.dumps(asdict(decision))).items() >= STORED.items()
