"""Estimates the AUC that a way of fitting can expect on new rows."""

import numpy as np
import pandas as pd

from tallycard.errors import InputError, quiet_warnings
from tallycard.evaluation.cases import Z95, Cases, Interval
from tallycard.evaluation.folds import held_out_folds
from tallycard.evaluation.metrics import Estimate, auc_error
from tallycard.solvers.dispatch import choose_solver
from tallycard.training.fitting import fit_card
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
# On a table with up to this many cells it takes a second or two, unless it has proofs to make.
QUICK_CELLS = 1_000_000
# After a solve of up to this many seconds, the folds' proofs are worth waiting for. A round guess.
QUICK_SECONDS = 5


def _fold_auc(frame: pd.DataFrame, training: TrainingTable, settings: Settings, held: np.ndarray) -> Estimate:
    """Bin and fit a card on the rows outside the fold alone, and measure it on those inside."""
    others = TrainingTable.of(frame[~held], training.cases.only(~held), settings.spec)
    card = fit_card(others, settings).card
    return auc_error(training.cases.only(held), card.direction * card.score(frame[held]))


def _usual_variance(auc: float, cases: Cases) -> float:
    """Return the variance that an AUC of this size usually has on so many cases, by Hanley and McNeil's formula."""
    positives = cases.draws(cases.y)
    negatives = cases.draws(~cases.y)
    two_positives_win = auc / (2 - auc)
    two_negatives_lose = 2 * auc**2 / (1 + auc)
    shared_rows = (positives - 1) * (two_positives_win - auc**2) + (negatives - 1) * (two_negatives_lose - auc**2)
    return (auc * (1 - auc) + shared_rows) / (positives * negatives)


def cross_validated_auc(frame: pd.DataFrame, training: TrainingTable, settings: Settings) -> Interval:
    """Return the mean AUC of the folds' cards on the rows that they did not see.

    The interval allows for the luck of the rows that judge, and for that of the rows that fit, which shows in how the
    folds differ. Repeats steady the estimate, and do not narrow it.
    """
    cases = training.cases
    rng = np.random.default_rng(settings.seed)
    folds = min(_FOLDS, cases.rarer_rows // _FEWEST_PER_FOLD)
    repeats = int(np.clip(_ROWS_TO_HOLD_OUT // len(cases), 1, _MOST_REPEATS))
    if choose_solver(settings.solver, settings.spec) != "search":  # Each fold has a proof of its own to make.
        repeats = 1
    by_fold = []
    with quiet_warnings():
        for _ in range(repeats):
            by_fold += [_fold_auc(frame, training, settings, held) for held in held_out_folds(cases, folds, rng)]
    if not by_fold:
        raise InputError("Cross-validation needs at least four rows of each class. Add rows.")
    estimate = float(np.mean([fold.value for fold in by_fold]))
    # A short card has many ties, and an empty one shows no variance at all. Other rows could have given a longer one.
    of_judging = max(np.mean([fold.error**2 for fold in by_fold]) / folds, _usual_variance(estimate, cases))
    of_fitting = np.var([fold.value for fold in by_fold]) / folds
    margin = Z95 * float(np.sqrt(of_judging + of_fitting))
    return Interval(estimate, max(0.0, estimate - margin), min(1.0, estimate + margin))
