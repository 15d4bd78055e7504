"""Reads a batch as the champion's job describes it, and compares it with the champion's training rows.

A *batch* is a file of rows that the card meets in use. Their outcomes need not be known yet.
"""

from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tallycard.card import Scorecard
from tallycard.card.spelling import fold
from tallycard.data.feeds import read_files
from tallycard.data.readers.source import column_named
from tallycard.data.schema import Schema
from tallycard.data.target import Outcome
from tallycard.errors import InputError
from tallycard.evaluation.cases import Cases
from tallycard.evaluation.drift import Batch, Counts, Drift, DriftLimits, measure_drift
from tallycard.jobs.job import Job
from tallycard.jobs.tables import job_weights, text_columns, unused_columns


@dataclass(frozen=True, eq=False)
class Champion:
    """The version in use, with what its run recorded for monitoring."""

    job: Job
    version: int
    card: Scorecard
    schema: Schema
    counts: dict[str, Any]  # The `Counts` of its training rows, in their stored form.
    test_auc: float


def _read_table(champion: Champion, file: Path, reading: dict[str, Any]) -> pd.DataFrame:
    # The job's categorical columns are left out, because naming a column that a batch lacks would be an error.
    options = replace(champion.job.data.read_options, categorical=())
    options = replace(options, **reading).for_card(champion.card)
    asked_about = [question.column for question in champion.card.questions]
    table = read_files(file, options, asked_about, text_columns(champion.job, champion.schema))
    if table.empty:
        raise InputError(f"{file} has no rows. Give a batch with at least one.")
    return table


def _checked(champion: Champion, table: pd.DataFrame) -> pd.DataFrame:
    """Check a batch against the job's schema. It may lack the columns that no card could ask about."""
    target = champion.card.target
    unused = unused_columns(champion.job, champion.schema, target)
    optional = [name for name in champion.schema.columns if fold(name) in unused]
    fix = "Correct the batch or, if the change is intended, edit the job's schema and train again."
    return champion.schema.settled_by(table, target).check(table, fix, optional=optional)


def _optional_column(table: pd.DataFrame, name: str | None) -> pd.Series | None:
    """Return the column with this name, however it is spelled, or None if the job or the table has none."""
    if name is None or fold(name) not in map(fold, table):
        return None
    return table[column_named(table, name)]


def _labels(card: Scorecard, table: pd.DataFrame) -> np.ndarray:
    """Return 1 for each positive row, 0 for each negative one, and NaN where the outcome is not known."""
    column = _optional_column(table, card.target)
    if column is None:
        return np.full(len(table), np.nan)
    return Outcome.of_card(card).read(column)


def _weights(job: Job, table: pd.DataFrame) -> np.ndarray:
    if _optional_column(table, job.data.weight) is None:
        return np.ones(len(table))
    return job_weights(job, table)


def _groups(job: Job, table: pd.DataFrame) -> np.ndarray | None:
    column = _optional_column(table, job.split.group)
    if column is None:
        return None
    group_numbers, _ = pd.factorize(column)
    return group_numbers


def read_batch(champion: Champion, file: Path, reading: dict[str, Any]) -> Batch:
    """Read and check a batch, with whatever labels, weights and groups it has.

    `reading` holds options for reading the file, which take the place of the job's own.
    """
    table = _checked(champion, _read_table(champion, file, reading))
    labels = _labels(champion.card, table)
    cases = Cases(labels == 1, _weights(champion.job, table), _groups(champion.job, table))
    return Batch(table, cases, has_label=~np.isnan(labels))


def compare(champion: Champion, batch: Batch) -> Drift:
    """Measure a batch's drift from the champion's training rows, against the limits in its job."""
    limits = {limit.name: getattr(champion.job.monitor, limit.name) for limit in fields(DriftLimits)}
    training_counts = Counts.from_dict(champion.counts)
    return measure_drift(champion.card, batch, training_counts, champion.test_auc, DriftLimits(**limits))
