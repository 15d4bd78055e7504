"""A job's table, from its source to checked rows with a label and a side."""

import logging
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from tallycard.card.spelling import fold
from tallycard.data.feeds import read_files, read_query
from tallycard.data.readers.options import ReadOptions
from tallycard.data.readers.source import column_named, file_labels, open_table
from tallycard.data.schema import Schema
from tallycard.data.target import Outcome, find_outcome, read_weights
from tallycard.data.uci import dataset
from tallycard.data.versions import DataVersions
from tallycard.errors import InputError
from tallycard.evaluation.cases import Cases
from tallycard.jobs.job import Job
from tallycard.jobs.splitting import TrainedRows, content_keys, first_copies, holdout_rows, read_dates
from tallycard.jobs.workspace import Workspace
from tallycard.reporting.performance import subgroup_names
from tallycard.rules import Rules

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class CheckedTable:
    table: pd.DataFrame
    schema: Schema
    outcome: Outcome

    @property
    def y(self) -> np.ndarray:
        return self.outcome.read(self.table[self.outcome.target]) == 1


@dataclass(frozen=True, eq=False)
class SplitTable:
    table: pd.DataFrame
    cases: Cases
    test: np.ndarray
    trained: TrainedRows
    outcome: Outcome

    @property
    def features(self) -> pd.DataFrame:
        return self.table[list(self.trained.columns)]


def schema_file(job: Job, workspace: Workspace) -> Path:
    return job.data.schema_file or workspace.schema_file(job.name)


def saved_schema(job: Job, workspace: Workspace) -> Schema | None:
    if job.data.dataset:
        return dataset(job.data.dataset).schema
    path = schema_file(job, workspace)
    return Schema.load(path) if path.exists() else None


def text_columns(job: Job, schema: Schema | None) -> list[str]:
    """Columns to read as categories even if they look like numbers."""
    names = [*(schema.of_type("category", "ignore") if schema else ()), *Rules.of(job.rules).text_columns]
    return [*names, *filter(None, [job.data.target, job.split.column])]


def unused_columns(job: Job, schema: Schema, target: str) -> set[str]:
    """The folded names of the columns that no card asks about."""
    return {fold(name) for name in (target, job.split.column or "", job.data.weight or "", *schema.of_type("ignore"))}


def ingest_table(job: Job, workspace: Workspace) -> pd.DataFrame:
    data = job.data
    if data.dataset:
        return dataset(data.dataset).load(workspace.downloads)
    as_text = text_columns(job, saved_schema(job, workspace))
    if data.file is None:
        return read_query(str(data.database), str(data.query), data.read_options, as_text)
    return read_files(data.file, data.read_options, [str(data.target)], as_text)


def stored_table(workspace: Workspace, data_hash: str, schema: Schema) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "stored table.csv"
        DataVersions(workspace.data).restore(data_hash, path)
        options = ReadOptions(encoding="utf-8", delimiter=",", decimal=".", header_row=1, all_rows=True)
        with open_table(path, options) as source:
            table = source.for_training(pd.concat(source.chunks), schema.of_type("category", "ignore"))
    return schema.check(table, "The stored table is damaged.")


def check_table(table: pd.DataFrame, job: Job, workspace: Workspace) -> CheckedTable:
    schema, positive = saved_schema(job, workspace), job.data.positive
    if job.data.dataset:
        source = dataset(job.data.dataset)
        target, positive = source.target, positive or source.positive
        fix = "The copy of the UCI files is altered. Download them again."
    else:
        target = column_named(table, str(job.data.target), "target column")
        fix = f"Correct the table or, if the change is intended, edit {schema_file(job, workspace)}."
    outcome = find_outcome(table[target], positive)
    if schema is None:
        rules = Rules.of(job.rules).spelled_as(table)
        schema = Schema.infer(
            table, target, rules.require, [*rules.exclude, job.split.column or "", job.data.weight or ""]
        )
    if fold(target) not in map(fold, schema.columns):
        raise InputError(f"The schema does not list the target {target!r}. {fix}")
    schema = schema.settled_by(table, target)
    table = schema.check(table, fix)
    if job.subgroup:
        subgroup_names(table[column_named(table, job.subgroup, "subgroup column")])
    return CheckedTable(table, schema, replace(outcome, target=column_named(table, target)))


def _latest(checked: CheckedTable, job: Job) -> CheckedTable:
    table = checked.table
    if job.data.latest is None or job.data.latest >= len(table):
        return checked
    order = np.arange(len(table))
    if job.split.date:
        order = read_dates(table[column_named(table, job.split.date, "split column")], job.split).argsort(kind="stable")
    return replace(checked, table=table.iloc[np.sort(np.asarray(order)[-job.data.latest :])])


def job_weights(job: Job, table: pd.DataFrame) -> np.ndarray:
    name = job.data.weight
    return read_weights(table[column_named(table, name, "weight column")]) if name else np.ones(len(table))


def split_table(checked: CheckedTable, job: Job) -> SplitTable:
    checked = _latest(checked, job)
    weight = job_weights(job, checked.table)
    table, y, weight = checked.table[weight > 0], checked.y[weight > 0], weight[weight > 0]
    unused = unused_columns(job, checked.schema, checked.outcome.target)
    columns = [name for name in table if fold(name) not in unused]
    if not columns:
        raise InputError("The table has no column that a card could ask about. Add columns of numbers or categories.")
    keys, groups = content_keys(table[columns], y), first_copies(table[columns])
    test = holdout_rows(table, keys[groups], job.split)
    if name := job.split.group or job.split.id:
        groups = pd.factorize(table[column_named(table, name)])[0]
    for side, rows, least in (("training", ~test, 2), ("test", test, 1)):
        for label, members in ((checked.outcome.positive, y), (checked.outcome.negative, ~y)):
            if (count := (rows & members).sum()) < least:
                raise InputError(
                    f"The table has too few rows: the {side} side would have {count} where "
                    f"{checked.outcome.target!r} is {label!r}, out of {members.sum()} in all. "
                    "Add rows of that class, or change the split."
                )
    return SplitTable(
        table,
        Cases(y, weight, None if len(set(groups)) == len(y) else groups),
        test,
        TrainedRows(columns, keys[~test]),
        checked.outcome,
    )


def job_rules(job: Job, sides: SplitTable) -> Rules:
    """The job's rules, with the table's own wording of its columns."""
    rules = Rules.of(job.rules).spelled_as(sides.table)
    labels = dataset(job.data.dataset).labels if job.data.dataset else file_labels(sides.features)
    # Excluding a column that the schema or the split has already taken away is no mistake.
    exclude = [name for name in rules.exclude if name in sides.trained.columns or name not in sides.table]
    return replace(rules, labels={**labels, **rules.labels}, exclude=exclude)


def keep_schema(schema: Schema, job: Job, workspace: Workspace) -> None:
    """An inferred schema is saved only once its table has given a card, so a bad first file binds no later one."""
    path = schema_file(job, workspace)
    if job.data.dataset:
        return
    if path.exists() and Schema.load(path) != schema:
        schema.save(path)
        log.info("A column that was empty now has values. Its type is saved in %s.", path)
    elif not path.exists():
        schema.save(path)
        log.info("Saved the inferred schema to %s. Later runs are checked against it, and you may edit it.", path)
