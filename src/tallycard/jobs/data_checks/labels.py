"""Checks the labels of the added rows: whether they look flipped, or their share of positives has jumped."""

import numpy as np
import pandas as pd

from tallycard.card import Scorecard
from tallycard.errors import InputError, quiet_warnings
from tallycard.evaluation.calibration import fit_risks
from tallycard.evaluation.cases import Cases
from tallycard.evaluation.metrics import auc
from tallycard.jobs.data_checks.noise import shares_differ
from tallycard.jobs.holdout import ranking_scores
from tallycard.jobs.job import Checks

# The labels must be this much likelier flipped than as they stand, as a log of the ratio. That is about 400 to 1.
_FLIPPED_LOG_RATIO = 6

# Added to the count of each class, so that rows of one class have finite odds.
_PSEUDO_COUNT = 0.01


def label_fault(
    old: pd.DataFrame, new: pd.DataFrame, target: str, champion: Scorecard, limits: Checks, *, shows_rate: bool = True
) -> str | None:
    """Return what is wrong with the labels of the added rows, if anything. Their rate counts only if `shows_rate`."""
    old_cases = Cases.unweighted(old[target])
    new_cases = Cases.unweighted(new[target])
    try:
        with quiet_warnings():
            old_scores = ranking_scores(champion, old)
            new_scores = ranking_scores(champion, new)
    except InputError:  # The gate says so if the champion cannot score these rows.
        flipped = None
    else:
        flipped = _ranked_backwards(old_cases, old_scores, new_cases, new_scores)
    if flipped or not shows_rate:
        return flipped
    return _odds_changed(old_cases.y, new_cases.y, limits)


def _ranked_backwards(old: Cases, old_scores: np.ndarray, new: Cases, new_scores: np.ndarray) -> str | None:
    """Find labels that are far likelier flipped, and that the champion ranks the wrong way round."""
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
        return f"the labels look flipped: the champion has AUC {new_auc:.2f} on them, and had {old_auc:.2f}"
    return None


def _log_odds(y: np.ndarray) -> float:
    return np.log((y.sum() + _PSEUDO_COUNT) / ((~y).sum() + _PSEUDO_COUNT))


def _odds_changed(old: np.ndarray, new: np.ndarray, limits: Checks) -> str | None:
    is_large = abs(_log_odds(new) - _log_odds(old)) > np.log(limits.max_odds_change)
    if is_large and shares_differ(old, new):
        return f"{new.mean():.1%} are positive, against {old.mean():.1%} before, as if labels are absent or flipped"
    return None
