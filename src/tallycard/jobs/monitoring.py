"""Compares a batch with the champion's training rows."""

from dataclasses import dataclass, replace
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
from tallycard.errors import InputError, quiet_warnings
from tallycard.evaluation.drift import Drift, measure_drift
from tallycard.jobs.job import Job
from tallycard.jobs.tables import job_weights, text_columns, unused_columns


@dataclass(frozen=True, eq=False)
class Champion:
    job: Job
    version: int
    card: Scorecard
    schema: Schema
    counts: dict[str, Any]
    test_auc: float


def read_batch(champion: Champion, file: Path, reading: dict[str, Any]) -> tuple[pd.DataFrame, np.ndarray]:
    job, schema, card = champion.job, champion.schema, champion.card
    needed = [question.column for question in card.questions]
    options = replace(replace(job.data.read_options, categorical=()), **reading).for_card(card)
    batch = read_files(file, options, needed, text_columns(job, schema))
    if batch.empty:
        raise InputError(f"{file} has no rows. Give a batch with at least one.")
    unused = unused_columns(job, schema, card.target)
    fix = "Correct the batch or, if the change is intended, edit the job's schema and train again."
    batch = schema.settled_by(batch, card.target).check(
        batch, fix, optional=[name for name in schema.columns if fold(name) in unused]
    )
    if fold(card.target) not in map(fold, batch):
        return batch, np.full(len(batch), np.nan)
    return batch, Outcome.of_card(card).read(batch[column_named(batch, card.target)])


def compare(champion: Champion, batch: pd.DataFrame, labels: np.ndarray) -> Drift:
    limits = champion.job.monitor.model_dump()
    with quiet_warnings():  # Unseen categories are part of the findings.
        group = next((batch[name] for name in batch if fold(name) == fold(champion.job.split.group or "")), None)
        groups = None if group is None else pd.factorize(group)[0]
        is_weighted = fold(champion.job.data.weight or "") in map(fold, batch)
        weight = job_weights(champion.job, batch) if is_weighted else np.ones(len(batch))
        return measure_drift(champion.card, champion.counts, champion.test_auc, batch, labels, limits, weight, groups)
