"""The rows on which cards are judged, and the cards that are judged on them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tallycard.card import Scorecard
from tallycard.evaluation.cases import Cases
from tallycard.jobs.splitting import TrainedRows, lasting_classes
from tallycard.jobs.tables import SplitTable


@dataclass(frozen=True, eq=False)
class Holdout:
    """All the rows of a run, training rows included, with masks of the held-out ones (`test`) and the recent ones.

    `recent` has up to two masks, which may overlap: the rows added since the champion's table, then those added since
    the trusted one. A mask is left out if it would be empty, or if the two tables are the same one.
    """

    table: pd.DataFrame
    cases: Cases
    test: np.ndarray
    data_hash: str
    recent: Sequence[np.ndarray] = ()

    @classmethod
    def of(cls, split: SplitTable, data_hash: str) -> "Holdout":
        return cls(split.table, split.cases, split.test, data_hash)

    @classmethod
    def of_all_rows(cls, table: pd.DataFrame, cases: Cases, data_hash: str) -> "Holdout":
        """Return a holdout in which any row may judge a card that was not trained on it."""
        return cls(table, cases, np.full(len(cases), True), data_hash)

    def only(self, rows: np.ndarray) -> "Holdout":
        """Return the rows that a mask picks."""
        return Holdout(
            table=self.table[rows],
            cases=self.cases.only(rows),
            test=self.test[rows],
            data_hash=self.data_hash,
            recent=[added[rows] for added in self.recent],
        )


@dataclass(frozen=True, eq=False)
class Contender:
    """A challenger or a champion: its card, and what its own run recorded of it."""

    card: Scorecard
    trained: TrainedRows
    version: int = 0  # 0 until it is registered.
    validation_auc: float | None = None  # From folds of its training rows.
    test_auc: float | None = None  # On the holdout of its own run.
    test_rows: float = np.inf  # The size of that holdout.

    def trained_on(self, holdout: Holdout) -> np.ndarray | None:
        """Return a mask of the table's rows that the card was trained on, or None if they cannot be told apart."""
        return self.trained.among(holdout.table, lasting_classes(holdout.cases))


def ranking_scores(card: Scorecard, table: pd.DataFrame) -> np.ndarray:
    """Return each row's total, negated on a credit scale, so that a higher score always means a higher risk."""
    return card.direction * card.score(table)
