"""What a person can do to a model, and what they are told of it."""

import pandas as pd
from support import aliases, patients, write_job


def test_new_risks_that_wait_can_be_approved(flows):
    first, later = patients(3000), patients(1200, seed=1)
    later = later[(later.ill == "no") | (later.index % 3 == 0)]
    flows("run", write_job(first))
    printed = flows("run", write_job(pd.concat([first, later]), gate={"approval": "manual"})).out
    assert "Version 3 of clinic passed the gate and waits" in printed
    assert "no gain is asked for" in printed
    assert "the base rate has moved" in flows("promote", "clinic", "--version", 3, "--strict").out
    assert aliases()["champion"] == 3
    assert "Waiting     nothing" in flows("status").out


def train(flows, max_questions, rows=1500):
    return flows("run", write_job(patients(1600)[:rows], gate={"min_gain": 0}), "--max-questions", max_questions).out


def test_a_frozen_champion_stays_and_a_rolled_back_card_does_not_return_by_itself(flows):
    train(flows, 1)
    assert "is not frozen" in flows("unfreeze", "clinic", code=2).err
    flows("freeze", "clinic", "--reason", "the audit")
    assert "the champion is frozen" in train(flows, 3)
    printed = flows("status", "--strict", code=3).out
    assert (", frozen" in printed, "version 2 waits for approval" in printed) == (True, True)
    flows("unfreeze", "clinic")
    assert "version 2 waits for approval" in flows("status").out
    assert "reason given: the audit" in flows("history", "clinic", 1).out
    assert aliases() == {"champion": 1, "challenger": 2}

    flows("promote", "clinic")
    flows("rollback", "clinic")
    assert "much like version 2, which was rolled back" in train(flows, 3, rows=1600)
    assert aliases() == {"champion": 1, "challenger": 3}
    flows("promote", "clinic")
    assert aliases() == {"champion": 3}
