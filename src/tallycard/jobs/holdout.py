"""The rows on which cards are judged, and the cards that are judged on them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tallycard.card import Scorecard
from tallycard.evaluation.cases import Cases
from tallycard.jobs.splitting import TrainedRows, lasting_classes
from tallycard.jobs.tables import SplitTable


@dataclass(frozen=True, eq=False)
class Holdout:
    """All the rows of a run, training rows included, with a mask of the held-out ones (`test`)."""

    table: pd.DataFrame
    cases: Cases
    test: np.ndarray
    data_hash: str
    current: np.ndarray | None = None  # If the base rate has moved, a mask of the rows that have the new one.
    later: Sequence[np.ndarray] = ()  # Masks of stretches of batches that came after the champion.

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
            current=None if self.current is None else self.current[rows],
            later=[stretch[rows] for stretch in self.later],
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
    training_counts: dict[str, Any] | None = None  # How its training rows fall among its totals.
    points_from: int | None = None  # If it is an earlier version with new risks, that version.

    @property
    def points_version(self) -> int:
        """The version that first had its questions and points."""
        return self.points_from or self.version

    def trained_on(self, holdout: Holdout) -> np.ndarray | None:
        """Return a mask of the table's rows that the card was trained on, or None if they cannot be told apart."""
        return self.trained.among(holdout.table, lasting_classes(holdout.cases))


def _no_version(_: int) -> None:
    return None


@dataclass(frozen=True, eq=False, kw_only=True)
class EarlierCards:
    """A model's versions so far, by their numbers."""

    newest: int = 0
    champion: int | None = None
    rivals: Sequence[int] = ()  # Those that runs trained on sound tables, oldest first.
    load: Callable[[int], Contender | None] = _no_version  # It gives None if the version's files are gone.

    def load_champion(self) -> Contender | None:
        return self.load(self.champion) if self.champion else None


def ranking_scores(card: Scorecard, table: pd.DataFrame) -> np.ndarray:
    """Return each row's total, negated on a credit scale, so that a higher score always means a higher risk."""
    return card.direction * card.score(table)
