"""Checks the labels of the added rows: whether they look flipped, or their share of positives has jumped."""

import numpy as np
import pandas as pd

from tallycard.card import Scorecard
from tallycard.errors import InputError, quiet_warnings
from tallycard.evaluation.calibration import fit_risks
from tallycard.evaluation.cases import Cases
from tallycard.evaluation.metrics import auc
from tallycard.jobs.data_checks.noise import shares_differ, top_of_range
from tallycard.jobs.holdout import ranking_scores
from tallycard.jobs.job import Checks

# The labels must be this much likelier flipped than as they stand, as a log of the ratio. That is about 400 to 1.
_FLIPPED_LOG_RATIO = 6

# Added to the count of each class, so that rows of one class have finite odds.
_PSEUDO_COUNT = 0.01


def flipped_labels(
    old: pd.DataFrame, new: pd.DataFrame, target: str, card: Scorecard, batch_of_row: np.ndarray | None = None
) -> str | None:
    """Return a fault if a card of the old rows ranks the added ones backwards, unless it did so in the last batch."""
    try:
        with quiet_warnings():
            old_scores = ranking_scores(card, old)
            new_scores = ranking_scores(card, new)
    except InputError:  # The gate says so if the champion cannot score these rows.
        return None
    old_cases = Cases.unweighted(old[target])
    if not old_cases.has_both_classes:
        return None
    if batch_of_row is not None:
        last = batch_of_row == batch_of_row.max()
        if _ranked_backwards(old_cases, old_scores, old_cases.only(last), old_scores[last]):
            return None
    return _ranked_backwards(old_cases, old_scores, Cases.unweighted(new[target]), new_scores)


def _ranked_backwards(old: Cases, old_scores: np.ndarray, new: Cases, new_scores: np.ndarray) -> str | None:
    """Find labels that are far likelier flipped, and that the card ranks the wrong way round."""
    if not new.has_both_classes:
        return None
    intercept, slope = fit_risks(old, old_scores, "logistic")
    log_odds = intercept + slope * new_scores
    flipped_log_ratio = log_odds[~new.y].sum() - log_odds[new.y].sum()

    old_auc = auc(old, old_scores)
    new_auc = auc(new, new_scores)
    old_lead = old_auc - 0.5
    # A flip mirrors the AUC about 0.5. It must have gone more than half of that way below.
    is_backwards = old_lead > 0 and new_auc < 0.5 - old_lead / 2
    if is_backwards and flipped_log_ratio > _FLIPPED_LOG_RATIO:
        return f"the labels look flipped: the card has AUC {new_auc:.2f} on them, and had {old_auc:.2f}"
    return None


def _log_odds(y: np.ndarray) -> float:
    return np.log((y.sum() + _PSEUDO_COUNT) / ((~y).sum() + _PSEUDO_COUNT))


def odds_fault(old: np.ndarray, new: np.ndarray, limits: Checks, batch_of_row: np.ndarray | None = None) -> str | None:
    """Return a fault if the odds of the new labels lie far outside the range of the old batches."""
    has_risen = new.mean() > old.mean()
    nearest = top_of_range(old, batch_of_row) if has_risen else ~top_of_range(~old, batch_of_row)
    change = _log_odds(new) - _log_odds(nearest)
    is_large = (change if has_risen else -change) > np.log(limits.max_odds_change)
    if is_large and shares_differ(nearest, new):
        return f"{new.mean():.1%} are positive, against {nearest.mean():.1%} before, as if labels are absent or flipped"
    return None
