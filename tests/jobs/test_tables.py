import logging
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from jobs.by_hand import ILL, checked, job, joined, positions, rows, shuffled
from support import patients

from tallycard import InputError, TallycardWarning
from tallycard.data.schema import ColumnSchema, Schema
from tallycard.data.target import Outcome
from tallycard.data.versions import DataVersions
from tallycard.jobs import tables
from tallycard.jobs.job import Job, load_job
from tallycard.jobs.workspace import Workspace

WARD = shuffled(rows(50, 50, fever=(40, 10)))


@pytest.fixture
def workspace(tmp_path):
    return Workspace(tmp_path / "workspace")


def schema_of(**types):
    return Schema(columns={name: ColumnSchema(type=kind) for name, kind in types.items()})


def refusal(function, *arguments):
    with pytest.raises(InputError) as error:
        function(*arguments)
    return str(error.value)


def test_which_columns_are_read_as_text_and_which_are_never_asked_about():
    own = job({"weight": "W"}, split={"group": "Patient"}, rules={"exclude": ["code"]})
    schema = schema_of(age="number", ward="category", Note="ignore")
    assert tables.text_columns(own, schema) == ["ward", "Note", "code", "ill", "Patient"]
    assert tables.text_columns(job(), None) == ["ill"]
    assert tables.unused_columns(own, schema, "Ill") == {"ill", "patient", "w", "note"}


def test_a_file_is_read_by_the_jobs_options_and_its_saved_schema(workspace, tmp_path):
    WARD.assign(code=7, dose=WARD.id.mask(WARD.id == 0, -99)).to_csv(tmp_path / "ward.csv", index=False)
    own = job({"file": tmp_path / "ward.csv", "missing": ["-99"]})
    schema_of(code="category").save(workspace.schema_file("ward"))
    table = tables.ingest_table(own, workspace).table
    assert list(table.select_dtypes("category")) == ["ill", "code"]
    assert table.dose.isna().sum() == 1


def test_a_query_is_read_likewise(workspace, tmp_path):
    with closing(sqlite3.connect(tmp_path / "ward.db")) as connection:
        WARD.to_sql("ward", connection, index=False)
    data = {"query": "SELECT * FROM ward", "database": f"sqlite:///{tmp_path}/ward.db", "target": "ill"}
    table = tables.ingest_table(Job(name="ward", data=data), workspace).table
    assert table.id.tolist() == WARD.id.tolist()
    assert list(table.select_dtypes("category")) == ["ill"]


def test_a_dataset_brings_its_own_outcome_schema_and_wording(workspace):
    demo = load_job(None)
    table = tables.ingest_table(demo, workspace).table
    found = tables.check_table(table, demo, workspace)
    assert (len(found.table), found.known.cases.events, found.outcome.positive) == (569, 212, "malignant")
    tables.keep_schema(found.schema, demo, workspace)
    assert not workspace.schema_file(demo.name).exists()

    benign = load_job(None, {"data": {"positive": "benign"}})
    assert tables.check_table(table, benign, workspace).known.cases.events == 357
    message = refusal(tables.check_table, table.iloc[:, 1:], demo, workspace)
    assert message.endswith("\nThe copy of the UCI files is altered. Download them again.")


def test_a_datasets_wording_yields_to_the_jobs():
    surgery = Job(name="a", data={"dataset": "surgery"})
    split = tables.split_table(checked(WARD), job())
    own_labels = tables.job_rules(surgery, split).labels
    assert own_labels
    name = next(iter(own_labels))
    relabelled = surgery.model_copy(update={"rules": {"labels": {name: "Mine"}}})
    assert tables.job_rules(relabelled, split).labels == own_labels | {name: "Mine"}


def test_the_rules_take_the_tables_spelling_and_wording():
    table = checked(WARD.assign(rash=0))
    table.table.attrs["labels"] = {"fever": "Over 38 °C"}
    own = job(split={"id": "id"}, rules={"exclude": ["ID", "Rash", "unknown"]})
    rules = tables.job_rules(own, tables.split_table(table, own))
    assert list(rules.exclude) == ["rash", "unknown"]
    assert rules.labels == {"fever": "Over 38 °C"}


def test_a_stored_table_reads_back_under_its_schema(workspace):
    frame = WARD.assign(code=7, note=8)
    data_hash = DataVersions(workspace.data).add(frame)
    schema = schema_of(id="number", ill="category", fever="number", code="category", note="ignore")
    table = tables.stored_table(workspace, data_hash, schema, "ill")
    assert table.id.tolist() == frame.id.tolist()
    assert list(table.select_dtypes("category")) == ["ill", "code", "note"]
    message = refusal(tables.stored_table, workspace, data_hash, schema_of(lost="number"), "ill")
    assert message.endswith("\nThe stored table is damaged.")


def test_a_first_table_gives_the_schema_and_sets_aside_only_what_the_job_does_not_name(workspace):
    names = pd.Categorical([f"P{number}" for number in range(100)])
    frame = WARD[["ill", "fever"]].assign(name=names, required=names, excluded=names, key=names)
    own = job({"target": "ILL"}, split={"id": "key"}, rules={"require": ["Required"], "exclude": ["excluded"]})
    with pytest.warns(TallycardWarning, match="'name' looks like"):
        found = tables.check_table(frame, own, workspace)
    assert found.schema.of_type("ignore") == ["name"]
    assert found.schema.columns["ill"].missing
    assert found.outcome == ILL
    assert tables.saved_schema(own, workspace) is None


def test_a_later_table_takes_the_spelling_of_the_saved_schema(workspace, tmp_path):
    own = job({"schema_file": tmp_path / "own.yaml", "positive": "0"}, subgroup="fever")
    schema_of(id="number", ILL="number", Fever="number").save(tmp_path / "own.yaml")
    found = tables.check_table(WARD, own, workspace)
    assert list(found.table) == ["id", "ILL", "Fever"]
    assert found.outcome == Outcome("ILL", "0", "1")
    assert positions(found.known.cases.y) == positions(WARD.ill == 0)


def test_a_table_that_does_not_fit_the_job_is_refused(workspace):
    path = workspace.schema_file("ward")
    schema_of(id="number", ill="number", fever="number").save(path)
    fix = f"Correct the table or, if the change is intended, edit {path}."

    def refused(frame, **keys):
        return refusal(tables.check_table, frame, job(**keys), workspace)

    assert refused(WARD, data={"target": "il"}) == "The table has no target column 'il'. Did you mean 'ill'?"
    assert refused(WARD, subgroup="fevr") == "The table has no subgroup column 'fevr'. Did you mean 'fever'?"
    assert refused(WARD.drop(columns="id")) == f"The table fails its schema:\n  - column 'id' is absent\n{fix}"
    assert refused(WARD.assign(dead=WARD.ill), data={"target": "dead"}) == (
        f"The schema does not list the target 'dead'. {fix}"
    )


def test_the_schema_is_saved_at_first_and_when_an_empty_column_gets_its_type(workspace, caplog, monkeypatch):
    monkeypatch.setattr(tables.log, "handlers", [caplog.handler])
    monkeypatch.setattr(tables.log, "propagate", False)
    caplog.set_level(logging.INFO, tables.log.name)
    path = workspace.schema_file("ward")
    for dose in (np.nan, np.nan, 1.5):
        found = tables.check_table(WARD[["ill", "fever"]].assign(dose=dose), job(), workspace)
        tables.keep_schema(found.schema, job(), workspace)
        assert Schema.load(path) == found.schema
    assert found.schema.columns["dose"].type == "number"
    assert caplog.messages == [
        f"Saved the inferred schema to {path}. Later runs are checked against it, and you may edit it.",
        f"A column that was empty now has values. Its type is saved in {path}.",
    ]


def test_a_split_carries_the_weights_and_leaves_out_rows_without_any():
    frame = WARD.assign(W=WARD.id % 3, note=1)
    split = tables.split_table(checked(frame, ignored=["note"]), job({"weight": "w"}))
    used = frame[frame.W > 0]
    assert split.table.equals(used)
    assert split.features.equals(used[["id", "fever"]])
    assert split.cases.weight.tolist() == used.W.tolist()
    assert split.cases.y.tolist() == (used.ill == 1).tolist()
    assert split.cases.groups is None
    assert split.outcome == ILL
    assert positions(split.trained.among(split.table, split.cases.y)) == positions(~split.test)
    assert tables.job_weights(job(), WARD).tolist() == [1] * 100


@pytest.mark.parametrize("key", ["group", "id"])
def test_the_split_column_gives_the_groups(key):
    split = tables.split_table(checked(WARD.assign(patient=WARD.index // 2)), job(split={key: "Patient"}))
    assert split.cases.groups.tolist() == (WARD.index // 2).tolist()
    assert split.test[::2].tolist() == split.test[1::2].tolist()


def test_copies_are_a_group_on_one_side_unless_they_are_probably_other_people():
    outcome = Outcome("ill", "yes", "no")
    split = tables.split_table(checked(*[patients(300)] * 4, outcome=outcome), job())
    assert split.cases.groups.tolist() == list(range(300)) * 4
    assert split.test.tolist() == split.test[:300].tolist() * 4
    few = tables.split_table(checked(patients(4000)[["smoker", "ward", "ill"]], outcome=outcome), job())
    assert few.cases.groups is None
    assert pd.Series(few.test).groupby([few.table.ward, few.cases.y]).mean().between(0.08, 0.32).all()


def test_the_latest_rows_go_by_date_if_there_is_one():
    days = pd.date_range("2024-01-01", periods=4)[::-1].repeat(25).strftime("%d/%m/%Y")
    table = checked(WARD.assign(day=days))
    by_date = {"date": "Day", "date_format": "%d/%m/%Y"}
    assert tables.split_table(table, job({"latest": 60})).table.index.tolist() == list(range(40, 100))
    assert len(tables.split_table(table, job({"latest": 101})).table) == 100
    latest = tables.split_table(table, job({"latest": 60}, split=by_date)).table
    assert latest.index.tolist() == [*range(50), *range(65, 75)]


def by_date(training, test):
    """Split a table that has these numbers of ill and well rows on each side."""
    frame = joined(rows(*training).assign(day="2025-01-01"), rows(*test, first_id=50).assign(day="2025-02-01"))
    return tables.split_table(checked(frame), job(split={"date": "day", "test_from": "2025-02-01"}))


def test_each_class_needs_two_training_rows_and_one_test_row():
    def too_few(side, count, label, total):
        return (
            f"The table has too few rows: the {side} side would have {count} where 'ill' is '{label}', "
            f"out of {total} in all. Add rows of that class, or change the split."
        )

    assert positions(by_date((2, 2), (1, 1)).test) == [4, 5]
    assert refusal(by_date, (1, 5), (3, 5)) == too_few("training", 1, 1, 4)
    assert refusal(by_date, (5, 6), (5, 0)) == too_few("test", 0, 0, 6)


def test_a_split_that_lacks_a_column_is_refused():
    def refused(frame, own):
        return refusal(tables.split_table, replace(checked(WARD), table=frame), own)

    assert refused(WARD[["ill"]], job()) == (
        "The table has no column that a card could ask about. Add columns of numbers or categories."
    )
    assert refused(WARD, job({"weight": "fevr"})) == "The table has no weight column 'fevr'. Did you mean 'fever'?"
    assert refused(WARD, job({"latest": 50}, split={"date": "fevr"})) == (
        "The table has no split column 'fevr'. Did you mean 'fever'?"
    )
