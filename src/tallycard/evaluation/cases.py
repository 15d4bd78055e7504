"""Labelled rows, and rates among them.

A weight counts as that many rows in every estimate. An interval rests on the rows that were really seen.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tallycard.card import Scorecard
from tallycard.card.labels import outcomes
from tallycard.evaluation.metrics import Z95, auc_interval

Interval = tuple[float, float, float]  # An estimate, and its 95% interval.
UNKNOWN: Interval = (np.nan, np.nan, np.nan)


@dataclass(frozen=True, eq=False)
class Cases:
    y: np.ndarray
    weight: np.ndarray
    groups: np.ndarray | None = None  # Rows with the same number are not independent.

    @classmethod
    def of(cls, card: Scorecard, frame: pd.DataFrame, y: Any, sample_weight: Any) -> "Cases":
        return cls(*outcomes(frame, y, sample_weight, card.positive, card.negative))

    def only(self, rows: np.ndarray) -> "Cases":
        return Cases(self.y[rows], self.weight[rows], None if self.groups is None else self.groups[rows])

    @property
    def size(self) -> float:
        return float(self.weight.sum())

    @property
    def events(self) -> float:
        return float(self.weight @ self.y)

    @property
    def has_both_classes(self) -> bool:
        return bool(self.weight[self.y].any() and self.weight[~self.y].any())

    @property
    def effective_size(self) -> float:
        """Kish's: how many equal, independent rows these are worth. A group counts as one draw."""
        draws = self.weight if self.groups is None else np.bincount(self.groups, self.weight)
        return float(draws.sum() ** 2 / (draws @ draws))

    def mean(self, values: np.ndarray) -> float:
        return float(self.weight @ values / self.size) if self.size else np.nan

    def rate(self, hits: np.ndarray) -> Interval:
        """With Wilson's interval."""
        if not self.size:
            return UNKNOWN
        share, rows = min(1.0, self.mean(hits)), self.effective_size
        centre = (share * rows + Z95**2 / 2) / (rows + Z95**2)
        margin = Z95 * np.sqrt(share * (1 - share) * rows + Z95**2 / 4) / (rows + Z95**2)
        return share, max(0.0, centre - margin), min(1.0, centre + margin)

    def auc(self, scores: np.ndarray, rival: np.ndarray | None = None) -> Interval:
        """Or the gain over `rival`."""
        return auc_interval(self.y, scores, rival, self.groups, self.weight) if self.has_both_classes else UNKNOWN

    def even_bands(self, scores: np.ndarray, most: int = 10) -> np.ndarray:
        """Each row's band, rising with the score. Bands are as even as they can be with equal scores kept together."""
        place = np.unique(scores, return_inverse=True)[1]
        sizes = np.bincount(place, self.weight)
        middles = (sizes.cumsum() - sizes / 2) / sizes.sum()
        return np.unique((middles * most + 1e-9).astype(int).clip(max=most - 1), return_inverse=True)[1][place]
