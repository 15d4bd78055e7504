"""Reads a job's table, checks it against its schema, and splits it into training and held-out rows."""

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

# Of each class, validation needs two training rows, and an AUC needs one test row.
_FEWEST_TRAINING_ROWS = 2
_FEWEST_TEST_ROWS = 1

# How `DataVersions` writes a table.
_STORED_FORMAT = ReadOptions(encoding="utf-8", delimiter=",", decimal=".", header_row=1, all_rows=True)


@dataclass(frozen=True, eq=False)
class CheckedTable:
    """A whole table that has passed its schema."""

    table: pd.DataFrame
    schema: Schema
    outcome: Outcome

    @property
    def y(self) -> np.ndarray:
        """A mask of the positive rows."""
        return self.outcome.read(self.table[self.outcome.target]) == 1


@dataclass(frozen=True, eq=False)
class SplitTable:
    """The rows that a run uses, each with its outcome, weight and group (in `cases`) and its side."""

    table: pd.DataFrame
    cases: Cases
    test: np.ndarray  # A mask of the held-out rows.
    trained: TrainedRows
    outcome: Outcome

    @property
    def features(self) -> pd.DataFrame:
        """The columns that a card may ask about."""
        return self.table[list(self.trained.columns)]


def schema_file(job: Job, workspace: Workspace) -> Path:
    return job.data.schema_file or workspace.schema_file(job.name)


def saved_schema(job: Job, workspace: Workspace) -> Schema | None:
    """Return the job's schema, or None if it is yet to be inferred."""
    if job.data.dataset:
        return dataset(job.data.dataset).schema
    path = schema_file(job, workspace)
    return Schema.load(path) if path.exists() else None


def _columns_not_of_numbers(schema: Schema) -> list[str]:
    return schema.of_type("category", "ignore")


def _named(*columns: str | None) -> list[str]:
    """Return the names of those optional columns that the job has."""
    return [name for name in columns if name]


def text_columns(job: Job, schema: Schema | None) -> list[str]:
    """Return the columns to read as categories even if they look like numbers."""
    names = _columns_not_of_numbers(schema) if schema else []
    return [*names, *Rules.of(job.rules).text_columns, *_named(job.data.target, job.split.column)]


def unused_columns(job: Job, schema: Schema, target: str) -> set[str]:
    """Return the names of the columns that no card asks about, as `fold` gives them: in lower case and trimmed."""
    names = [target, *_named(job.split.column, job.data.weight), *schema.of_type("ignore")]
    return {fold(name) for name in names}


def ingest_table(job: Job, workspace: Workspace) -> pd.DataFrame:
    """Read the job's dataset, query or files."""
    data = job.data
    if data.dataset:
        return dataset(data.dataset).load(workspace.downloads)
    as_text = text_columns(job, saved_schema(job, workspace))
    if data.file is None:
        return read_query(str(data.database), str(data.query), data.read_options, as_text)
    return read_files(data.file, data.read_options, [str(data.target)], as_text)


def stored_table(workspace: Workspace, data_hash: str, schema: Schema) -> pd.DataFrame:
    """Read an earlier run's table back from DVC, typed by that run's schema."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "stored table.csv"
        DataVersions(workspace.data).restore(data_hash, path)
        with open_table(path, _STORED_FORMAT) as source:
            table = source.for_training(pd.concat(source.chunks), _columns_not_of_numbers(schema))
    return schema.check(table, "The stored table is damaged.")


def check_table(table: pd.DataFrame, job: Job, workspace: Workspace) -> CheckedTable:
    """Find the table's outcome, and check the table against the job's schema. A first table gives the schema."""
    schema = saved_schema(job, workspace)
    if job.data.dataset:
        source = dataset(job.data.dataset)
        target = source.target
        positive: str | None = job.data.positive or source.positive
        fix = "The copy of the UCI files is altered. Download them again."
    else:
        target = column_named(table, str(job.data.target), "target column")
        positive = job.data.positive
        fix = f"Correct the table or, if the change is intended, edit {schema_file(job, workspace)}."
    outcome = find_outcome(table[target], positive)

    if schema is None:
        schema = _inferred_schema(table, target, job)
    if fold(target) not in map(fold, schema.columns):
        raise InputError(f"The schema does not list the target {target!r}. {fix}")
    schema = schema.settled_by(table, target)
    table = schema.check(table, fix)  # This gives the columns the schema's spelling.
    if job.subgroup:  # A column that cannot make subgroups is refused now, and not after the training.
        subgroup_names(table[column_named(table, job.subgroup, "subgroup column")])
    return CheckedTable(table, schema, replace(outcome, target=column_named(table, target)))


def _inferred_schema(table: pd.DataFrame, target: str, job: Job) -> Schema:
    rules = Rules.of(job.rules).spelled_as(table)
    never_asked = [*rules.exclude, *_named(job.split.column, job.data.weight)]
    return Schema.infer(table, target, rules.require, never_asked)


def keep_schema(schema: Schema, job: Job, workspace: Workspace) -> None:
    """Save an inferred schema. Call it once the table has given a card, so that a bad first file binds no later one."""
    if job.data.dataset:
        return
    path = schema_file(job, workspace)
    if not path.exists():
        schema.save(path)
        log.info("Saved the inferred schema to %s. Later runs are checked against it, and you may edit it.", path)
    elif Schema.load(path) != schema:
        schema.save(path)
        log.info("A column that was empty now has values. Its type is saved in %s.", path)


def job_weights(job: Job, table: pd.DataFrame) -> np.ndarray:
    """Return each row's weight, which is 1 if the job names no column for it."""
    if not job.data.weight:
        return np.ones(len(table))
    return read_weights(table[column_named(table, job.data.weight, "weight column")])


def split_table(checked: CheckedTable, job: Job) -> SplitTable:
    """Take the latest rows that have weight, and give each its group and its side."""
    latest = _latest_rows(checked, job)
    cases = Cases(latest.y, job_weights(job, latest.table))
    has_weight = cases.weight > 0
    table = latest.table[has_weight]
    cases = cases.only(has_weight)

    columns = _feature_columns(checked, job)
    keys = content_keys(table[columns], cases.y)
    first_copy = first_copies(table[columns])
    test = holdout_rows(table, keys[first_copy], job.split)  # A copy follows the first row of its case.
    _check_both_classes(cases.y, ~test, "training", _FEWEST_TRAINING_ROWS, checked.outcome)
    _check_both_classes(cases.y, test, "test", _FEWEST_TEST_ROWS, checked.outcome)
    return SplitTable(
        table=table,
        cases=replace(cases, groups=_groups(table, first_copy, job)),
        test=test,
        trained=TrainedRows(columns, keys[~test]),
        outcome=checked.outcome,
    )


def _latest_rows(checked: CheckedTable, job: Job) -> CheckedTable:
    """Return the last `data.latest` rows, by date if the split has one, in the table's order."""
    table = checked.table
    count = job.data.latest
    if count is None or count >= len(table):
        return checked
    oldest_first = np.arange(len(table))
    if job.split.date:
        dates = read_dates(table[column_named(table, job.split.date, "split column")], job.split)
        oldest_first = dates.argsort(kind="stable").to_numpy()
    return replace(checked, table=table.iloc[np.sort(oldest_first[-count:])])


def _feature_columns(checked: CheckedTable, job: Job) -> list[str]:
    unused = unused_columns(job, checked.schema, checked.outcome.target)
    columns = [name for name in checked.table if fold(name) not in unused]
    if not columns:
        raise InputError("The table has no column that a card could ask about. Add columns of numbers or categories.")
    return columns


def _groups(table: pd.DataFrame, first_copy: np.ndarray, job: Job) -> np.ndarray | None:
    """Return each row's group, by the job's column or else as copies of one case. Return None if all are alone."""
    name = job.split.group or job.split.id
    groups = first_copy
    if name:
        groups, _ = pd.factorize(table[column_named(table, name)])
    return None if pd.Index(groups).is_unique else groups


def _check_both_classes(y: np.ndarray, side: np.ndarray, side_name: str, fewest: int, outcome: Outcome) -> None:
    for label, in_class in ((outcome.positive, y), (outcome.negative, ~y)):
        count = (side & in_class).sum()
        if count < fewest:
            raise InputError(
                f"The table has too few rows: the {side_name} side would have {count} where "
                f"{outcome.target!r} is {label!r}, out of {in_class.sum()} in all. "
                "Add rows of that class, or change the split."
            )


def job_rules(job: Job, split: SplitTable) -> Rules:
    """Return the job's rules, with the table's own spelling and wording of its columns."""
    rules = Rules.of(job.rules).spelled_as(split.table)
    labels = dataset(job.data.dataset).labels if job.data.dataset else file_labels(split.features)
    # Excluding a column that the schema or the split has already taken away is no mistake.
    taken_away = set(split.table) - set(split.trained.columns)
    exclude = [name for name in rules.exclude if name not in taken_away]
    return replace(rules, labels={**labels, **rules.labels}, exclude=exclude)
