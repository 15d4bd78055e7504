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
