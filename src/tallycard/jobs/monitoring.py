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
from tallycard.data.feeds import Feed, read_files
from tallycard.data.known import KnownOutcomes, known_outcomes, no_outcomes, timing_in
from tallycard.data.label_options import LabelOptions
from tallycard.data.readers.source import column_named
from tallycard.data.schema import Schema
from tallycard.data.target import Outcome
from tallycard.errors import InputError, warn
from tallycard.evaluation.drift import Batch, Counts, Drift, DriftLimits, measure_drift
from tallycard.jobs.batches import Batches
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


def _read_table(champion: Champion, file: Path, reading: dict[str, Any]) -> Feed:
    # The job's categorical columns are left out, because naming a column that a batch lacks would be an error.
    options = replace(champion.job.data.read_options, categorical=())
    options = replace(options, **reading).for_card(champion.card)
    asked_about = [question.column for question in champion.card.questions]
    as_text = text_columns(champion.job, champion.schema)
    feed = read_files(file, options, asked_about, as_text, champion.job.data.rename)
    if feed.table.empty:
        raise InputError(f"{file} has no rows. Give a batch with at least one.")
    return feed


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


def _known_outcomes(champion: Champion, table: pd.DataFrame, labelling: dict[str, Any]) -> KnownOutcomes:
    """Return what a batch knows of its outcomes. The job may name a time or a date that a batch lacks."""
    job = champion.job
    # The job file may have been given another horizon since the champion was made. The card's own one counts.
    from_job = replace(job.label_options, horizon=None, time=None, time_unit=None, competing=None)
    outcome = replace(from_job, **labelling).applied_to(Outcome.of_card(champion.card))
    weight = row_weights(job, table)
    column = _optional_column(table, outcome.target)
    if column is None or column.isna().all():
        return no_outcomes(outcome, weight)
    timing = timing_in(table, outcome, LabelOptions(**labelling))
    weight_kind = labelling.get("weight_kind", job.data.weight_kind)
    known = known_outcomes(outcome, outcome.read(column), timing, weight, weight_kind)
    known.warn_of_rows_left_out()
    return known


def _measurable_rows(known: KnownOutcomes) -> np.ndarray:
    """Return a mask of the rows on which the AUC and the calibration are measured."""
    if known.cases.is_followed_long_enough:
        return known.is_labelled
    warn("Too few rows of the batch were followed to the card's horizon to measure its AUC or its risks.")
    return np.full(len(known.is_labelled), False)


def row_weights(job: Job, table: pd.DataFrame) -> np.ndarray:
    """Return a batch's weights, which are all 1 unless it has the job's column of them."""
    if _optional_column(table, job.data.weight) is None:
        return np.ones(len(table))
    return job_weights(job, table)


def _groups(job: Job, table: pd.DataFrame) -> np.ndarray | None:
    column = _optional_column(table, job.split.group)
    if column is None:
        return None
    group_numbers, _ = pd.factorize(column)
    return group_numbers


def read_batch(champion: Champion, file: Path, options: dict[str, Any]) -> Batch:
    """Read and check a batch, with whatever labels, weights and groups it has.

    `options` say how to read the file and its labels, and take the place of the job's own.
    """
    label_keys = {option.name for option in fields(LabelOptions)}
    labelling = {key: value for key, value in options.items() if key in label_keys}
    reading = {key: value for key, value in options.items() if key not in label_keys}
    unchecked, rows_by_file = _read_table(champion, file, reading)
    table = _checked(champion, unchecked)
    known = _known_outcomes(champion, unchecked, labelling)  # The schema need not list a time that an option names.
    cases = replace(known.all_cases, groups=_groups(champion.job, table))
    return Batch(table, cases, has_label=_measurable_rows(known), rows_by_file=rows_by_file)


def compare(champion: Champion, batch: Batch) -> Drift:
    """Measure drift from the champion's training rows, against the limits in its job.

    A folder is judged file by file, since one bad file would vanish among the others.
    """
    whole = _measure(champion, batch)
    if len(batch.rows_by_file) < 2:
        return whole
    files = Batches.of_files(batch.rows_by_file)
    parts = {name: batch.only(rows) for name, rows in files.positions.items()}
    by_file = {name: _measure(champion, part) for name, part in parts.items() if part.cases.row_weight.any()}
    alerts = [f"{name}: {alert}" for name, drift in by_file.items() for alert in drift.alerts]
    # Short files may hide in their noise what all of them show together.
    return replace(whole, alerts=alerts or whole.alerts, by_file=by_file)


def _measure(champion: Champion, batch: Batch) -> Drift:
    limits = {limit.name: getattr(champion.job.monitor, limit.name) for limit in fields(DriftLimits)}
    training_counts = Counts.from_dict(champion.counts)
    return measure_drift(champion.card, batch, training_counts, champion.test_auc, DriftLimits(**limits))
