"""The AUC that a way of fitting can expect on new rows."""

import numpy as np
import pandas as pd

from tallycard.errors import InputError, quiet_warnings
from tallycard.evaluation.cases import Z95
from tallycard.evaluation.folds import held_out_folds
from tallycard.evaluation.metrics import auc_error
from tallycard.training.fitting import quick_card
from tallycard.training.settings import Settings
from tallycard.training.table import TrainingTable

_FOLDS, _MOST_REPEATS, _ROWS_FOR_ONE_REPEAT = 5, 4, 4000
QUICK_CELLS = 1_000_000  # On a table up to this size it takes a second or two.


def cross_validated_auc(frame: pd.DataFrame, training: TrainingTable, settings: Settings) -> tuple[float, float, float]:
    """Each fold's card is binned and fitted from its own rows alone.

    The interval is DeLong's over the folds of one repeat. Repeats steady the estimate, and do not narrow it.
    """
    cases = training.cases
    y, rng = cases.y, np.random.default_rng(settings.seed)
    folds, found = int(min(_FOLDS, y.sum() // 2, (~y).sum() // 2)), []
    with quiet_warnings():
        for _ in range(int(np.clip(_ROWS_FOR_ONE_REPEAT // len(y), 1, _MOST_REPEATS))):
            for held in held_out_folds(cases, folds, rng):
                card = quick_card(TrainingTable.of(frame[~held], cases.only(~held), settings.spec), settings)
                found.append(auc_error(cases.only(held), card.score(frame[held])))
    if not found:
        raise InputError("Cross-validation needs at least four rows of each class. Add rows.")
    aucs, errors = np.array(found).T
    estimate, margin = float(aucs.mean()), Z95 * float(np.sqrt(np.mean(errors**2) / folds))
    return estimate, max(0.0, estimate - margin), min(1.0, estimate + margin)
