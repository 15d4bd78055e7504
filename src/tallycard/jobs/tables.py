"""Reads a job's table, checks it against its schema, and splits it into training and held-out rows."""

import logging
import tempfile
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from tallycard.card.spelling import fold
from tallycard.data.feeds import Feed, read_files, renamed, with_other_names
from tallycard.data.known import KnownOutcomes, check_follow_up, known_outcomes, timing_in, weighted
from tallycard.data.label_options import LabelOptions
from tallycard.data.queries import read_query
from tallycard.data.readers.options import ReadOptions
from tallycard.data.readers.source import column_named, file_labels, open_table
from tallycard.data.row_keys import first_copies, row_keys
from tallycard.data.schema import Schema
from tallycard.data.target import Outcome, find_outcome, read_weights
from tallycard.data.uci import dataset
from tallycard.data.versions import DataVersions
from tallycard.data.window import read_dates
from tallycard.errors import InputError
from tallycard.evaluation.cases import COUNTS, Cases
from tallycard.jobs.job import Job
from tallycard.jobs.splitting import TrainedRows, holdout_rows, lasting_classes, split_dates, with_own_keys
from tallycard.jobs.workspace import Workspace
from tallycard.reporting.subgroups import subgroup_names
from tallycard.rules import Rules
from tallycard.utils.progress import noting_progress
from tallycard.utils.secrets import from_environment

log = logging.getLogger(__name__)

# Of each class, validation needs two training rows, and an AUC needs one test row.
_FEWEST_TRAINING_ROWS = 2
_FEWEST_TEST_ROWS = 1

_ZONE_AFTER_TIME = r"(\d\d:\d\d(?::\d\d(?:\.\d+)?)?)\s*(?:Z|[+-]\d\d(?::?\d\d)?)$"

# How `DataVersions` writes a table.
_STORED_FORMAT = ReadOptions(encoding="utf-8", delimiter=",", decimal=".", header_row=1, all_rows=True)


@dataclass(frozen=True, eq=False)
class CheckedTable:
    """A whole table that has passed its schema."""

    table: pd.DataFrame
    schema: Schema
    outcome: Outcome

    @cached_property
    def known(self) -> KnownOutcomes:
        """What is known of each row's outcome. Every row has the weight 1."""
        labels = self.outcome.read(self.table[self.outcome.target])
        timing = timing_in(self.table, self.outcome, LabelOptions())
        return known_outcomes(self.outcome, labels, timing, np.ones(len(self.table)), weight_kind=None)

    def only(self, rows: np.ndarray) -> "CheckedTable":
        """Return the rows that a mask picks. Their ages are still counted to the same day."""
        if rows.all():
            return self
        outcome = self.outcome
        if outcome.window and self.known.as_of:
            outcome = replace(outcome, window=replace(outcome.window, as_of=self.known.as_of.isoformat()))
        return CheckedTable(self.table[rows], self.schema, outcome)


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


def _bookkeeping_columns(job: Job) -> list[str]:
    """Return the columns that say how a row counts: its side, its weight, its follow-up time and its date."""
    return _named(job.split.column, job.data.weight, job.data.time, job.data.date)


def text_columns(job: Job, schema: Schema | None) -> list[str]:
    """Return the columns to read as categories even if they look like numbers."""
    names = _columns_not_of_numbers(schema) if schema else []
    return [*names, *Rules.of(job.rules).text_columns, *_named(job.data.target, job.split.column, job.data.date)]


def unused_columns(job: Job, schema: Schema, target: str) -> set[str]:
    """Return the names of the columns that no card asks about, as `fold` gives them: in lower case and trimmed."""
    names = [target, *_bookkeeping_columns(job), *schema.of_type("ignore")]
    return {fold(name) for name in names}


def ingest_table(job: Job, workspace: Workspace) -> Feed:
    """Read the job's dataset, query or files."""
    data = job.data
    if data.dataset:
        return Feed(dataset(data.dataset).load(workspace.downloads), {})
    as_text = text_columns(job, saved_schema(job, workspace))
    if data.file is None:
        as_text = with_other_names(as_text, data.rename)
        with noting_progress("reading the query's rows"):
            rows = read_query(str(data.database), str(data.query), data.read_options, as_text)
        return Feed(renamed(rows, data.rename), {})
    return read_files(data.file, data.read_options, [str(data.target)], as_text, data.rename)


def _remote(job: Job) -> str | None:
    return from_environment(job.data.remote, "data.remote") if job.data.remote else None


def store_table(table: pd.DataFrame, job: Job, workspace: Workspace) -> str:
    """Keep a table under DVC, send it to the job's remote if it has one, and return its hash."""
    return DataVersions(workspace.data).add(table, _remote(job))


def stored_table(
    workspace: Workspace, data_hash: str, schema: Schema, target: str, job: Job | None = None
) -> pd.DataFrame:
    """Read an earlier run's table back from DVC, or from the job's remote, typed by that run's schema."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "stored table.csv"
        DataVersions(workspace.data).restore(data_hash, path, _remote(job) if job else None)
        with open_table(path, _STORED_FORMAT) as source:
            table = source.whole_table(_columns_not_of_numbers(schema))
    return schema.allowing_blanks_in(target).check(table, "The stored table is damaged.")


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
    options = job.label_options
    outcome = options.applied_to(find_outcome(table[target], positive, options.competing_labels))
    timing_in(table, outcome, options)  # Refuses a time or a date that the table lacks.
    if job.data.date:
        column_named(table, job.data.date, "date column")

    if schema is None:
        schema = _inferred_schema(table, target, job)
    for role, name in (("target", target), ("time", options.time), ("date", job.data.date or options.date)):
        if name and fold(name) not in map(fold, schema.columns):
            raise InputError(f"The schema does not list the {role} {name!r}. {fix}")
    schema = schema.settled_by(table, target)
    table = schema.allowing_blanks_in(target).check(table, fix)  # This gives the columns the schema's spelling.
    if job.subgroup:  # A column that cannot make subgroups is refused now, and not after the training.
        subgroup_names(table[column_named(table, job.subgroup, "subgroup column")])
    return CheckedTable(table, schema, replace(outcome, target=column_named(table, target)))


def _inferred_schema(table: pd.DataFrame, target: str, job: Job) -> Schema:
    rules = Rules.of(job.rules).spelled_as(table)
    never_asked = [*rules.exclude, *_bookkeeping_columns(job)]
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
    """Take the latest rows that have a known outcome and a weight, and give each its group and its side."""
    table, cases = _usable_rows(checked, job)
    columns = _feature_columns(checked, job)
    classes = lasting_classes(cases)
    value_keys = row_keys(table[columns])
    keys = with_own_keys(value_keys, classes)
    first_copy = first_copies(table[columns], value_keys)
    # A copy follows the first row of its case.
    test = holdout_rows(table, keys[first_copy], job.dated_split, cases.follow_up)
    _check_side(cases, ~test, "training", _FEWEST_TRAINING_ROWS, checked.outcome)
    _check_side(cases, test, "test", _FEWEST_TEST_ROWS, checked.outcome)
    return SplitTable(
        table=table,
        cases=replace(cases, groups=_groups(table, first_copy, job)),
        test=test,
        trained=TrainedRows(columns, keys[~test], classes[~test]),
        outcome=checked.outcome,
    )


def _usable_rows(checked: CheckedTable, job: Job) -> tuple[pd.DataFrame, Cases]:
    """Return the rows on which cards are fitted and measured, with a warning of those whose outcome is not known."""
    known = checked.known
    known.checked_cases()
    rows = np.flatnonzero(known.is_labelled)
    rows = rows[_latest_positions(_rows_at(checked.table, rows), job)]
    table = _rows_at(checked.table, rows)
    cases = weighted(known.all_cases.only(rows), job_weights(job, table), job.data.weight_kind)
    has_weight = cases.row_weight > 0
    cases = cases.only(has_weight)
    if checked.outcome.horizon:  # The whole table has passed this check.
        check_follow_up(cases, checked.outcome.horizon, "Raise data.latest, or give the older rows some weight.")
    return _rows_at(table, np.flatnonzero(has_weight)), cases


def _rows_at(table: pd.DataFrame, positions: np.ndarray) -> pd.DataFrame:
    """Return the rows at some rising positions. If those are all the rows, nothing is copied."""
    return table if len(positions) == len(table) else table.iloc[positions]


def _latest_positions(table: pd.DataFrame, job: Job) -> np.ndarray:
    """Return the positions of the last `data.latest` rows, by date if the job has one, in the table's order."""
    oldest_first = np.arange(len(table))
    count = job.data.latest
    if count is None or count >= len(table):
        return oldest_first
    if job.split.date:
        oldest_first = split_dates(table, job.dated_split).argsort(kind="stable").to_numpy()
    elif job.data.date:
        oldest_first = row_dates(table, job).argsort(kind="stable").to_numpy()
    return np.sort(oldest_first[-count:])


def row_dates(table: pd.DataFrame, job: Job) -> pd.Series:
    """Return when each row began, for a job that has a date. It is the day as written, whatever its time zone."""
    column = table[column_named(table, str(job.date), "date column")]
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        column = column.dt.tz_localize(None)
    elif column.dtype.kind == "O" and job.date_format is None:
        column = column.astype("str").str.replace(_ZONE_AFTER_TIME, r"\1", regex=True)
    return read_dates(column, job.date_format, "data.date_format" if job.data.date else "split.date_format")


def _feature_columns(checked: CheckedTable, job: Job) -> list[str]:
    unused = unused_columns(job, checked.schema, checked.outcome.target)
    columns = [name for name in checked.table if fold(name) not in unused]
    if not columns:
        raise InputError("The table has no column that a card could ask about. Add columns of numbers or categories.")
    return columns


def _groups(table: pd.DataFrame, first_copy: np.ndarray, job: Job) -> np.ndarray | None:
    """Return each row's group, by the job's column or else as copies of one case. Return None if all are alone."""
    name = job.split.group or job.split.id
    if job.data.weight and job.data.weight_kind == COUNTS and not name:  # Equal rows count different people.
        return None
    groups = first_copy
    if name:
        groups, _ = pd.factorize(table[column_named(table, name)])
    return None if pd.Index(groups).is_unique else groups


def _check_side(cases: Cases, side: np.ndarray, side_name: str, fewest: int, outcome: Outcome) -> None:
    """Refuse a side of the split that has too few rows of a class, or none that reach the horizon."""
    if outcome.horizon and side.any() and not cases.only(side).reaches_horizon:
        raise InputError(
            f"No row on the {side_name} side was followed to the horizon of {outcome.horizon.text}. "
            "Change the split so that it has older rows, or choose a shorter horizon."
        )
    without_young_rows = f" Rows younger than {outcome.window.length} do not count." if outcome.window else ""
    for label, in_class in ((outcome.positive, cases.y), (outcome.negative, cases.is_negative)):
        count = (side & in_class).sum()
        if count < fewest:
            raise InputError(
                f"The table has too few rows: the {side_name} side would have {count} where "
                f"{outcome.target!r} is {label!r}, out of {in_class.sum()} in all. "
                f"Add rows of that class, or change the split.{without_young_rows}"
            )


def job_rules(job: Job, split: SplitTable) -> Rules:
    """Return the job's rules, with the table's own spelling and wording of its columns."""
    rules = Rules.of(job.rules).spelled_as(split.table)
    labels = dataset(job.data.dataset).labels if job.data.dataset else file_labels(split.features)
    # Excluding a column that the schema or the split has already taken away is no mistake.
    taken_away = set(split.table) - set(split.trained.columns)
    exclude = [name for name in rules.exclude if name not in taken_away]
    return replace(rules, labels={**labels, **rules.labels}, exclude=exclude)
