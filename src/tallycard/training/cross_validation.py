"""Estimates the AUC that a way of fitting can expect on new rows."""

import numpy as np
import pandas as pd

from tallycard.errors import InputError, quiet_warnings
from tallycard.evaluation.cases import Z95, Interval
from tallycard.evaluation.folds import held_out_folds
from tallycard.evaluation.metrics import Estimate, auc_error
from tallycard.training.fitting import quick_card
from tallycard.training.settings import Settings
from tallycard.training.table import TrainingTable

# The usual number. Each fold's card then has four fifths of the rows.
_FOLDS = 5
# DeLong's error needs this many rows of each class in a fold.
_FEWEST_PER_FOLD = 2
# The luck of the deal matters on a short table, so it is dealt again until this many rows have been held out.
_ROWS_TO_HOLD_OUT = 4000
# This bounds the time that the shortest tables take.
_MOST_REPEATS = 4
# On a table with up to this many cells it takes a second or two.
QUICK_CELLS = 1_000_000


def _fold_auc(frame: pd.DataFrame, training: TrainingTable, settings: Settings, held: np.ndarray) -> Estimate:
    """Bin and fit a card on the rows outside the fold alone, and measure it on those inside."""
    others = TrainingTable.of(frame[~held], training.cases.only(~held), settings.spec)
    card = quick_card(others, settings)
    return auc_error(training.cases.only(held), card.score(frame[held]))


def cross_validated_auc(frame: pd.DataFrame, training: TrainingTable, settings: Settings) -> Interval:
    """Return the mean AUC of the folds' cards on the rows that they did not see.

    The interval is DeLong's over the folds of one repeat. Repeats steady the estimate, and do not narrow it.
    """
    cases = training.cases
    rng = np.random.default_rng(settings.seed)
    folds = min(_FOLDS, cases.rarer_rows // _FEWEST_PER_FOLD)
    repeats = int(np.clip(_ROWS_TO_HOLD_OUT // len(cases), 1, _MOST_REPEATS))
    by_fold = []
    with quiet_warnings():
        for _ in range(repeats):
            by_fold += [_fold_auc(frame, training, settings, held) for held in held_out_folds(cases, folds, rng)]
    if not by_fold:
        raise InputError("Cross-validation needs at least four rows of each class. Add rows.")
    estimate = float(np.mean([fold.value for fold in by_fold]))
    variance = np.mean([fold.error**2 for fold in by_fold]) / folds
    margin = Z95 * float(np.sqrt(variance))
    return Interval(estimate, max(0.0, estimate - margin), min(1.0, estimate + margin))
