"""Compares the rows that a card is measured on with those that it was trained on."""

import numpy as np
import pandas as pd

from tallycard.card import Scorecard
from tallycard.evaluation.drift import count_rows, shifts_between
from tallycard.evaluation.metrics import auc
from tallycard.reporting.labelled_table import LabelledTable


def sample_tables(card: Scorecard, training: LabelledTable, tested: LabelledTable) -> dict[str, pd.DataFrame]:
    """Return `samples`, with a row for each, and `stability`, with the PSI of the total and each question."""
    rows = []
    counts = []
    for name, (frame, cases) in (("training", training), ("tested", tested)):
        scores, own_counts = count_rows(card, frame, cases.row_weight)
        counts.append(own_counts)
        rows.append(
            {
                "sample": name,
                "rows": len(cases),
                "event_rate": cases.mean(cases.y),
                "risk": cases.ignoring_follow_up.mean(card.risk_of(scores)) if card.has_risks else np.nan,
                "auc": auc(cases, card.direction * scores),
            }
        )
    stability = pd.DataFrame(shifts_between(*counts)).rename(columns={"name": "column"})
    return {"samples": pd.DataFrame(rows), "stability": stability.drop(columns="unseen")}
