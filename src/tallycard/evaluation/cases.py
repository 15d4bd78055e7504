"""Labelled rows: the one type that every fit, metric and test takes.

A weight counts as that many rows in every estimate. An interval rests on the rows that were really seen.
"""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tallycard.card import Scorecard
from tallycard.card.labels import outcomes

# A 95% interval reaches this many standard errors to each side.
Z95 = NormalDist().inv_cdf(0.975)


class Interval(NamedTuple):
    """An estimate with its 95% interval."""

    estimate: float
    low: float
    high: float


UNKNOWN = Interval(np.nan, np.nan, np.nan)


@dataclass(frozen=True, eq=False)
class Cases:
    """The outcome, the weight and the group of each row of a table.

    Hand it on whole, and take a part with `only`, so that the weights and groups are never left behind.
    """

    y: np.ndarray  # True where the outcome is the positive one.
    weight: np.ndarray
    groups: np.ndarray | None = None  # Rows with the same number are not independent.

    @classmethod
    def unweighted(cls, y: Any) -> "Cases":
        """Return independent rows of weight 1."""
        positive = np.asarray(y, dtype=bool)
        return cls(positive, np.ones(len(positive)))

    @classmethod
    def of(cls, card: Scorecard, frame: pd.DataFrame, y: Any, sample_weight: Any) -> "Cases":
        """Check the labels and weights that a user gave for a table, and read the labels as the card spells them."""
        positive, weight = outcomes(frame, y, sample_weight, card.positive, card.negative)
        return cls(positive, weight)

    def __len__(self) -> int:
        return len(self.y)

    def only(self, rows: np.ndarray) -> "Cases":
        """Return the rows that a mask or an array of positions picks."""
        groups = None if self.groups is None else self.groups[rows]
        return Cases(self.y[rows], self.weight[rows], groups)

    def followed_by(self, other: "Cases") -> "Cases":
        """Return these rows and then the other's. No group spans the two."""
        y = np.append(self.y, other.y)
        weight = np.append(self.weight, other.weight)
        if self.groups is None and other.groups is None:
            return Cases(y, weight)
        own_groups = self.group_numbers
        other_groups = other.group_numbers + own_groups.max() + 1
        return Cases(y, weight, np.append(own_groups, other_groups))

    @property
    def group_numbers(self) -> np.ndarray:
        """Each row's group, numbered from 0 with no gaps. Without groups, each row is a group of its own."""
        if self.groups is None:
            return np.arange(len(self))
        return np.unique(self.groups, return_inverse=True)[1]

    @property
    def size(self) -> float:
        """The total weight."""
        return float(self.weight.sum())

    @property
    def events(self) -> float:
        """The total weight of the positive rows."""
        return float(self.weight @ self.y)

    @property
    def rarer_rows(self) -> int:
        """The number of rows, whatever their weights, in the class that has fewer."""
        positives = int(self.y.sum())
        return min(positives, len(self) - positives)

    @property
    def has_both_classes(self) -> bool:
        return bool(self.weight[self.y].any() and self.weight[~self.y].any())

    @property
    def effective_size(self) -> float:
        """How many equal, independent rows these are worth, by Kish's formula. A group counts as one draw."""
        draws = self.weight if self.groups is None else np.bincount(self.groups, self.weight)
        return float(draws.sum() ** 2 / (draws @ draws))

    def mean(self, values: np.ndarray) -> float:
        """Return the weighted mean of one value for each row, or NaN if there is no weight."""
        if not self.size:
            return np.nan
        return float(self.weight @ values / self.size)

    def rate(self, hits: np.ndarray) -> Interval:
        """Return the weighted share of the rows where `hits` is true, with Wilson's interval."""
        if not self.size:
            return UNKNOWN
        share = min(1.0, self.mean(hits))  # Rounding can take a mean of ones past 1.
        rows = self.effective_size
        centre = (share * rows + Z95**2 / 2) / (rows + Z95**2)
        margin = Z95 * np.sqrt(share * (1 - share) * rows + Z95**2 / 4) / (rows + Z95**2)
        return Interval(share, max(0.0, centre - margin), min(1.0, centre + margin))

    def even_bands(self, scores: np.ndarray, most: int = 10) -> np.ndarray:
        """Return each row's band, numbered from the lowest scores up.

        Bands are as even in weight as they can be with equal scores kept together.
        """
        place = np.unique(scores, return_inverse=True)[1]
        sizes = np.bincount(place, self.weight)
        middles = (sizes.cumsum() - sizes / 2) / sizes.sum()
        # The small term keeps a middle that is exactly on an edge from being rounded below it.
        bands = (middles * most + 1e-9).astype(int).clip(max=most - 1)
        without_gaps = np.unique(bands, return_inverse=True)[1]
        return without_gaps[place]
