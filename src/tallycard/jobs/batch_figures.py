"""Measures how one batch turned out under a card."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tallycard.data.known import weighted
from tallycard.errors import InputError
from tallycard.evaluation.cases import Cases
from tallycard.evaluation.drift import Counts, total_psi
from tallycard.evaluation.metrics import auc, log_loss
from tallycard.jobs.holdout import Contender
from tallycard.jobs.job import Job
from tallycard.jobs.ledger import BatchFigures
from tallycard.jobs.tables import CheckedTable, job_weights


def labelled_rows(job: Job, checked: CheckedTable, positions: np.ndarray) -> tuple[pd.DataFrame, Cases] | None:
    """Return those of the rows that have a label, under the job's weights. Return None if they can show no rate."""
    known = checked.known
    positions = positions[known.is_labelled[positions]]
    if not len(positions):
        return None
    table = checked.table.iloc[positions]
    try:
        cases = weighted(known.all_cases.only(positions), job_weights(job, table), job.data.weight_kind)
    except InputError:  # The split says what is wrong with the weights.
        return None
    return (table, cases) if cases.reaches_horizon and cases.is_followed_long_enough else None


def measure_batch(
    job: Job, checked: CheckedTable, positions: np.ndarray, champion: Contender | None, *, is_young: bool
) -> BatchFigures:
    """Return the figures of the rows at these positions. A young batch has none that rest on outcomes."""
    figures = BatchFigures(rows=len(positions))
    labelled = None if is_young else labelled_rows(job, checked, positions)
    if labelled:
        _, cases = labelled
        rate = cases.rate(cases.y)
        figures = replace(figures, observed_rate=rate.estimate, observed_low=rate.low, observed_high=rate.high)
    if champion is None or not len(positions):
        return figures
    try:
        if labelled:
            return _with_outcomes(figures, champion, *labelled)
        return _with_risks(figures, champion, checked.table.iloc[positions], np.ones(len(positions)))
    except InputError:  # The run says that the champion cannot score the table.
        return figures


def _with_risks(figures: BatchFigures, champion: Contender, table: pd.DataFrame, weight: np.ndarray) -> BatchFigures:
    stated_rate = float(np.average(champion.card.risk(table), weights=weight))
    counts = champion.training_counts
    psi = total_psi(champion.card, table, weight, Counts.from_dict(counts)) if counts else None
    return replace(figures, stated_rate=stated_rate, psi=psi)


def _with_outcomes(figures: BatchFigures, champion: Contender, table: pd.DataFrame, cases: Cases) -> BatchFigures:
    card = champion.card
    totals = card.score(table)
    return replace(
        _with_risks(figures, champion, table, cases.row_weight),
        auc=float(auc(cases, card.direction * totals)) if cases.has_both_classes else None,
        log_loss=float(log_loss(cases, card.risk_of(totals))),
    )
