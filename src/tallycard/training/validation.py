"""Scores a way of fitting on folds of the training rows. No test row comes near this module."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tallycard.card import Scorecard
from tallycard.errors import InputError, quiet_warnings
from tallycard.evaluation.metrics import auc, auc_error
from tallycard.training.table import TrainingTable
from tallycard.utils.folds import held_out_folds

_FOLDS = 4
_ONE_FOLD_IS_ENOUGH = 200  # Rows of the rarer class in a fold.


@dataclass(frozen=True, eq=False)
class Validated:
    auc: float | None
    scores: dict[int, np.ndarray]  # Of each fold's held-out rows.


class Validation:
    """Stratified folds, the same for every candidate. The rows of a group stay together."""

    def __init__(
        self, frame: pd.DataFrame, training: TrainingTable, seed: int, groups: np.ndarray | None = None
    ) -> None:
        y = training.y
        rarer = int(min(y.sum(), (~y).sum()))
        self.frame, self.training, self.groups = frame, training, groups
        helds = held_out_folds(y, min(_FOLDS, rarer), np.random.default_rng(seed), groups)
        self.helds = helds[:1] if rarer >= _ONE_FOLD_IS_ENOUGH * _FOLDS else helds
        self.folds = [(training.take(np.flatnonzero(~held)), frame[held]) for held in self.helds]

    def of(self, fit: Callable[[TrainingTable], Scorecard]) -> Validated:
        scores, y, weight = {}, self.training.y, self.training.weight
        with quiet_warnings():
            for number, (fitting, frame) in enumerate(self.folds):
                try:
                    scores[number] = fit(fitting).score(frame)
                except InputError:  # A required question can lose its rare answer in a fold.
                    continue
        aucs = [auc(y[self.helds[k]], totals, weight[self.helds[k]]) for k, totals in scores.items()]
        return Validated(float(np.mean(aucs)) if aucs else None, scores)

    def lead(self, one: Validated, other: Validated) -> tuple[float, float]:
        """How far one is ahead of the other on the folds that both have, and the standard error of that."""
        found = []
        for k in one.scores.keys() & other.scores.keys():
            held = self.helds[k]
            groups = None if self.groups is None else self.groups[held]
            found.append(
                auc_error(self.training.y[held], one.scores[k], other.scores[k], groups, self.training.weight[held])
            )
        if not found:
            return 0.0, np.inf
        gains, errors = np.array(found).T
        return float(gains.mean()), float(np.linalg.norm(errors) / len(found))
