"""Scores a way of fitting on folds of the training rows. No test row comes near this module."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tallycard.card import Scorecard
from tallycard.errors import InputError, quiet_warnings
from tallycard.evaluation.folds import held_out_folds
from tallycard.evaluation.metrics import auc, auc_error
from tallycard.training.table import TrainingTable

_FOLDS = 4
_ONE_FOLD_IS_ENOUGH = 200  # Rows of the rarer class in a fold.


@dataclass(frozen=True, eq=False)
class Validated:
    auc: float | None
    scores: dict[int, np.ndarray]  # Of each fold's held-out rows.


class Validation:
    """Stratified folds, the same for every candidate. The rows of a group stay together."""

    def __init__(self, frame: pd.DataFrame, training: TrainingTable, seed: int) -> None:
        rarer = training.cases.rarer_rows
        self.frame, self.training = frame, training
        helds = held_out_folds(training.cases, min(_FOLDS, rarer), np.random.default_rng(seed))
        self.helds = helds[:1] if rarer >= _ONE_FOLD_IS_ENOUGH * _FOLDS else helds
        self.folds = [(training.take(np.flatnonzero(~held)), frame[held]) for held in self.helds]

    def of(self, fit: Callable[[TrainingTable], Scorecard]) -> Validated:
        scores, cases = {}, self.training.cases
        with quiet_warnings():
            for number, (fitting, frame) in enumerate(self.folds):
                try:
                    scores[number] = fit(fitting).score(frame)
                except InputError:  # A required question can lose its rare answer in a fold.
                    continue
        aucs = [auc(cases.only(self.helds[k]), totals) for k, totals in scores.items()]
        return Validated(float(np.mean(aucs)) if aucs else None, scores)

    def lead(self, one: Validated, other: Validated) -> tuple[float, float]:
        """How far one is ahead of the other on the folds that both have, and the standard error of that."""
        found = []
        for k in one.scores.keys() & other.scores.keys():
            held = self.helds[k]
            found.append(auc_error(self.training.cases.only(held), one.scores[k], other.scores[k]))
        if not found:
            return 0.0, np.inf
        gains, errors = np.array(found).T
        return float(gains.mean()), float(np.linalg.norm(errors) / len(found))
