"""Scores a way of fitting on folds of the training rows. No test row comes near this module."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tallycard.card import Scorecard
from tallycard.errors import InputError, quiet_warnings
from tallycard.evaluation.cases import Cases
from tallycard.evaluation.folds import held_out_folds
from tallycard.evaluation.metrics import Estimate, auc, auc_error
from tallycard.training.table import TrainingTable

# A round choice. Every candidate and every point of a curve is fitted once for each fold.
_FOLDS = 4
# With this many rows of the rarer class, one fold measures an AUC to about 0.02, and the others are skipped.
_ONE_FOLD_IS_ENOUGH = 200


@dataclass(frozen=True, eq=False)
class Validated:
    """How one way of fitting did on the folds."""

    auc: float | None  # The mean over the folds, or None if it could be fitted on none.
    scores: dict[int, np.ndarray]  # The totals of the held-out rows, by the fold's number.


@dataclass(frozen=True, eq=False)
class _Fold:
    fitting: TrainingTable
    held_frame: pd.DataFrame
    held_cases: Cases


class Validation:
    """Stratified folds, the same for every candidate. The rows of a group stay together."""

    def __init__(self, frame: pd.DataFrame, training: TrainingTable, seed: int) -> None:
        self.frame = frame
        self.training = training
        cases = training.cases
        masks = held_out_folds(cases, min(_FOLDS, cases.rarer_rows), np.random.default_rng(seed))
        if cases.rarer_rows >= _ONE_FOLD_IS_ENOUGH * _FOLDS:
            masks = masks[:1]
        self.folds = [_Fold(training.take(np.flatnonzero(~held)), frame[held], cases.only(held)) for held in masks]

    def of(self, fit: Callable[[TrainingTable], Scorecard]) -> Validated:
        """Fit a card outside each fold, and measure it inside."""
        scores = {}
        with quiet_warnings():
            for number, fold in enumerate(self.folds):
                try:
                    scores[number] = fit(fold.fitting).score(fold.held_frame)
                except InputError:  # A required question can lose its rare answer in a fold.
                    continue
        aucs = [auc(self.folds[number].held_cases, totals) for number, totals in scores.items()]
        return Validated(float(np.mean(aucs)) if aucs else None, scores)

    def lead(self, one: Validated, other: Validated) -> Estimate:
        """Return how far one's AUC is ahead of the other's, on the folds that both have."""
        shared = sorted(one.scores.keys() & other.scores.keys())
        if not shared:
            return Estimate(0.0, np.inf)
        gains = [auc_error(self.folds[n].held_cases, one.scores[n], other.scores[n]) for n in shared]
        mean_gain = np.mean([gain.value for gain in gains])
        error = np.linalg.norm([gain.error for gain in gains]) / len(gains)
        return Estimate(float(mean_gain), float(error))
