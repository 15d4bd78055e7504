"""What a person can do to a model, and what they are told of it."""

import shutil
from pathlib import Path

import pandas as pd
from support import aliases, mlflow_client, patients, write_job

from tallycard.jobs.job import load_job
from tallycard.jobs.job_state import JobState
from tallycard.jobs.workspace import Workspace


def test_new_risks_that_wait_can_be_approved(flows):
    first, later = patients(3000), patients(1200, seed=1)
    later = later[(later.ill == "yes") | (later.index % 3 == 0)]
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
    flows("accept", "clinic", "--reason", "the rows are real")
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


def test_a_champion_that_was_trained_on_a_leak_is_judged_again_once_that_is_repaired(flows):
    repaired = patients(2000).assign(visit=lambda rows: rows.index * 7919 % 1000 / 10)
    flows("run", write_job(repaired.assign(noise=repaired.noise + 3 * (repaired.ill == "yes"))))
    assert "test AUC 0.9" in flows("status").out
    assert "was trained on have been corrected" in flows("run", write_job(repaired), "--strict", code=3).out
    flows("freeze", "clinic")
    assert "waits for approval" in flows("accept", "clinic", "--reason", "the leak is repaired").out
    printed = flows("status").out
    assert ("test AUC 0.9" in printed, "since its training rows were corrected" in printed) == (False, True)


def test_a_worker_fetches_the_earlier_tables_from_the_remote_or_holds(flows):
    def run(months, code=0, **data):
        table = pd.concat([patients(500, seed) for seed in range(months)])
        job = write_job(table, data={"file": "clinic.csv", "target": "ill"} | data, candidates=["auc"])
        shutil.rmtree("workspace/data", ignore_errors=True)
        return flows("run", job, "--strict", code=code).out

    run(1, remote="store")
    assert "the data cannot be compared with that of earlier runs" in run(2, code=3)
    assert "HELD" not in run(2, remote="store")


def test_a_person_rules_on_one_batch_at_a_time(flows):
    job = write_job(patients(), data={"file": "feed", "target": "ill"}, candidates=["auc"])
    Path("feed").mkdir()
    patients(1000).to_csv("feed/1.csv", index=False)
    flows("run", job)
    patients(400, seed=2).assign(age=50).to_csv("feed/2.csv", index=False)
    patients(400, seed=3).assign(smoker="no").to_csv("feed/3.csv", index=False)
    flows("run", job)
    flows("discard", "clinic", "--batch", "2.csv", "--reason", "lost")
    assert "still held: batch 3.csv" in flows("status", "--strict", code=3).out
    assert (
        "leave no rows"
        in flows("discard", "clinic", "--batch", "1.csv", "--batch", "3.csv", "--reason", "x", code=2).err
    )
    assert "now trusts batch 3.csv" in flows("accept", "clinic", "--reason", "a ward of children").out
    assert "Leaving out 400 rows" in flows("run", job, "--strict").err
    flows("accept", "clinic", "--batch", "2.csv", "--reason", "one year's birthdays")
    assert "Leaving out" not in flows("run", job, "--strict").err
    assert "2.csv: accepted by" in flows("status", "--strict").out
    flows("discard", "clinic", "--batch", "3.csv", "--reason", "no children after all")
    assert "trained on '3.csv', which a person has discarded" in flows("promote", "clinic", "--strict", code=3).out
    flows("promote", "clinic", "--version", 2, "--force", "--reason", "an old card")
    assert "3.csv: discarded by" in flows("status").out


def test_status_forgets_a_schedule_that_the_job_file_has_lost(cli):
    job = write_job(patients(), schedule={"interval": 3600})
    state = JobState.of(Workspace("workspace"), load_job(job), job)
    state.record_schedule("retrain", load_job(job).schedule)
    assert "but `tallycard up` is not running" in cli("status").out
    write_job(patients())
    assert "Next run    none" in cli("status").out
