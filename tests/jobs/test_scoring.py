"""Each new batch is scored once, whole or not at all. No server is needed for that."""

import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import patients, split_off

from tallycard import InputError, ScorecardClassifier
from tallycard.evaluation.drift import scores_and_counts
from tallycard.jobs import scoring
from tallycard.jobs.job import load_job
from tallycard.jobs.job_state import JobState
from tallycard.jobs.monitoring import Champion
from tallycard.jobs.run_news import RunNews
from tallycard.jobs.scored_memory import Memories
from tallycard.jobs.workspace import Workspace

TABLE = patients(900)
NEW = TABLE.drop(columns="ill").assign(id=[f"{number:04}" for number in range(900)])
CARD = ScorecardClassifier().fit(*split_off(TABLE)).card_


def job_with(data=None, **score):
    data = {"file": "clinic.csv", "target": "ill"} | (data or {})
    return load_job(None, {"data": data, "score": {"out": "scored"} | score})


def run(job):
    """Score what is new, and return the batches."""
    _, counts = scores_and_counts(CARD, TABLE, np.ones(len(TABLE)))
    champion = Champion(job, 7, CARD, schema=None, counts=counts, test_auc=0.8)
    workspace = Workspace("workspace")
    batches = [scoring.score_feed(champion, feed, workspace) for feed in scoring.changed_feeds(champion, workspace)]
    return [batch for batch in batches if batch]


def ids(batches):
    return [pd.read_csv(batch.result, dtype=str)["id"].tolist() for batch in batches]


@pytest.fixture
def folder(cli):
    Path("new").mkdir()
    return job_with(file="new")


def test_each_file_is_scored_once_under_any_name(folder):
    assert run(folder) == []
    NEW[:300].to_csv("new/may.csv", index=False)
    NEW[300:600].to_excel("new/may.xlsx", index=False)
    first, second = run(folder)
    assert (first.result.name, second.result.name, first.alerts, second.alerts) == ("may.csv", "may-2.csv", [], [])
    result = pd.read_csv(first.result, dtype={"id": str})
    assert result["score"].tolist() == CARD.score(NEW[:300]).tolist()
    assert (result["id"][0], set(result["model_version"])) == ("0000", {7})
    first.result.unlink()
    Path("new/may.csv").rename("new/renamed.csv")
    assert run(folder) == []
    Path("new/renamed.csv").rename("new/old.csv")
    NEW[600:].to_csv("new/renamed.csv", index=False)
    assert ids(run(folder)) == [NEW.id[600:].tolist()]


def test_a_file_that_grows_gives_only_its_new_rows_even_once_outcomes_are_filled_in(cli):
    job = job_with(file="new.csv")
    NEW[:300].assign(ill="").to_csv("new.csv", index=False)
    run(job)[0].result.unlink()
    NEW[:400].assign(ill="no", note="x")[::-1].to_csv("new.csv", index=False)
    (batch,) = run(job)
    assert (batch.result.name, ids([batch])) == ("new-2.csv", [NEW.id[300:400].tolist()[::-1]])


@pytest.mark.parametrize("rows", [10, 400])
def test_a_replaced_file_with_no_identifier_loses_no_case(cli, rows):
    job = job_with(file="new.csv")
    coarse = NEW.drop(columns="id").apply(lambda column: column.round(-2) if column.dtype.kind in "if" else column)
    for start in (0, rows // 2):
        coarse[start : start + rows].to_csv("new.csv", index=False)
        assert [batch.rows for batch in run(job)] == [rows]


def test_identifiers_may_differ_in_letter_case_alone(cli):
    job = job_with(file="new.csv")
    for name in ("aB3", "Ab3"):
        NEW[:1].assign(id=name).to_csv("new.csv", index=False)
        assert ids(run(job)) == [[name]]


def test_a_folder_that_is_not_there_is_named(cli):
    with pytest.raises(InputError, match="There is no file"):
        run(job_with(file="nwe/*.csv"))


def test_a_query_over_a_moving_window_scores_each_row_once(cli):
    job = job_with(query="SELECT * FROM cases", database="sqlite:///cases.db", max_reasons=1)
    found = []
    for rows in (NEW[:300], NEW[:0], NEW[200:500], NEW[:500]):
        with closing(sqlite3.connect("cases.db")) as database:
            rows.to_sql("cases", database, index=False, if_exists="replace")
        found.append(ids(run(job)))
    assert found == [[NEW.id[:300].tolist()], [], [NEW.id[300:500].tolist()], []]
    assert list(pd.read_csv("scored/query-2.csv"))[-2:] == ["reason_1", "model_version"]


def test_a_batch_with_a_bad_row_leaves_nothing_and_is_scored_once_it_is_repaired(folder):
    NEW.assign(age=NEW.age.astype(str).mask(NEW.index == 800, "4o")).to_csv("new/may.csv", index=False)
    with pytest.raises(InputError, match="row 802"):
        run(folder)
    assert list(Path("scored").glob("*")) == []
    NEW.to_csv("new/may.csv", index=False)
    assert [(batch.result.name, batch.rows) for batch in run(folder)] == [("may.csv", 900)]


def test_a_run_that_died_after_writing_leaves_no_second_result(folder):
    NEW.to_csv("new/may.csv", index=False)
    Path("scored").mkdir()
    Path("scored/may.csv").write_text("the dead run's")
    Path("scored/.partial-0123abcd-may.csv").touch()
    memories = Memories(Workspace("workspace").scored_folder("clinic"))
    memories.keep(replace(memories.of("may.csv"), writing=("may.csv", scoring._digest(Path("scored/may.csv")))))
    run(folder)
    assert [(path.name, len(pd.read_csv(path))) for path in Path("scored").iterdir()] == [("may.csv", 900)]


def test_a_batch_that_has_drifted_is_scored_and_said_to_have(cli):
    NEW.assign(age=NEW.age + 30).rename(columns={"age": "years"}).to_csv("new.csv", index=False)
    (batch,) = run(job_with({"rename": {"years": "age"}}, file="new.csv"))
    assert batch.rows == 900
    assert any(alert.startswith("new.csv: ") and "age" in alert for alert in batch.alerts)


def test_results_inside_the_folder_are_not_scored_in_their_turn(folder):
    NEW.to_csv("new/may.csv", index=False)
    job = job_with(file="new/**/*.csv", out="new/scored")
    assert (len(run(job)), run(job)) == (1, [])


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({}, "give either a file"),
        ({"query": "SELECT 1"}, "goes with a database"),
        ({"query": "SELECT 1", "database": "postgres://ann:made-up@db/ward"}, "no password"),
        ({"file": "new", "out": "scored.csv"}, "out is a folder"),
        ({"file": "scored"}, "a folder of its own"),
    ],
)
def test_a_section_that_cannot_work_is_refused(section, message):
    with pytest.raises(InputError, match=message):
        job_with(**section)


def test_scoring_and_serving_do_not_make_a_run_a_new_one():
    plain = load_job(None)
    busy = load_job(None, {"score": {"file": "new", "out": "scored"}, "serve": {"port": 5001}})
    assert plain.fingerprint("table", plain.split) == busy.fingerprint("table", plain.split)


def test_each_start_and_end_of_a_run_is_news_once(cli):
    Path("job.yaml").write_text("{name: clinic, data: {dataset: adult}}")
    state = JobState(Workspace("workspace"), "clinic")
    news = RunNews(state.workspace, {"job.yaml": load_job("job.yaml")})
    with state.running("score") as record:
        assert (list(news.lines()), list(news.lines())) == (["clinic: scoring started"], [])
        record["outcome"] = "nothing new"
    with pytest.raises(InputError), state.running("retrain"):
        raise InputError("No rows.")
    Path("job.yaml").unlink()
    *lines, broken = news.lines()
    assert lines == [
        "clinic: retraining started",
        "clinic: retraining failed: No rows.",
        "clinic: scoring ended: nothing new",
    ]
    assert broken.startswith("Runs will fail until")
