"""What a person can do to a model, and what they are told of it."""

from pathlib import Path

import pandas as pd
from support import aliases, mlflow_client, patients, write_job

from tallycard.jobs.job import load_job
from tallycard.jobs.job_state import JobState
from tallycard.jobs.workspace import Workspace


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


def test_status_asks_for_a_person_while_the_champion_is_in_trouble(flows):
    first = patients(1500)
    flows("run", write_job(first))
    noise = patients(1200, seed=1, signal=0)
    job = write_job(pd.concat([first, noise]))
    flows("run", job)
    flows("run", job)  # A run that has nothing to do changes nothing.
    assert "the champion does worse on the 1,200 latest rows" in flows("status", "--strict", code=3).out

    flows("run", write_job(pd.concat([first, noise, patients(400, seed=2).assign(age=9000)])))
    mlflow_client().set_registered_model_alias("clinic", "champion", "3")  # As a click in the UI would.
    printed = flows("status").out
    assert "version 3 was made champion in MLflow, though its data is held" in printed
    assert "does worse" not in printed
    flows("rollback", "clinic")
    *_, crowned, restored = flows("history", "clinic").out.splitlines()
    assert ("version 3 made champion in MLflow" in crowned, "version 1 restored" in restored) == (True, True)

    Path("workspace/schemas/clinic.yaml").unlink()
    flows("run", write_job(first.rename(columns={"age": "years"})))
    assert "the champion cannot score the table" in flows("status", "--strict", code=3).out


def test_status_forgets_a_schedule_that_the_job_file_has_lost(cli):
    job = write_job(patients(), schedule={"interval": 3600})
    state = JobState.of(Workspace("workspace"), load_job(job), job)
    state.record_schedule("retrain", load_job(job).schedule)
    assert "but `tallycard up` is not running" in cli("status").out
    write_job(patients())
    assert "Next run    none" in cli("status").out
