"""How long each row was watched, and the weights that make up for the rows that were lost before the horizon.

A row's *fate* is known if its event came by the horizon, if a competing event came first, or if it was still being
watched at the horizon. Otherwise it is *lost*, which statisticians call censored. A row whose fate is known stands in
for the lost rows like it: it weighs one over the Kaplan–Meier chance of being watched for as long as it was. Lost rows
weigh 0. Where an event and a loss have the same time, the event is taken to come first.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

# Rows reach the horizon well enough to be measured there if this share would be watched that long, events aside.
_AMPLE_CHANCE = 0.5
# A smaller chance will do down to this one, at which a row stands in for twenty, if `_FEW_ROWS` do reach it.
_LEAST_CHANCE = 0.05
# With ten rows at the horizon, one more event there would move a risk by a tenth of the share that is left.
_FEW_ROWS = 10
# With this many, any chance will do.
_MANY_ROWS = 100


def sums_from(values: np.ndarray) -> np.ndarray:
    """Return the sum of each value and all that follow it."""
    return np.cumsum(values[::-1])[::-1]


def ratio_or_zero(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """Divide, and give 0 where the denominator is not above 0."""
    return np.divide(numerator, denominator, out=np.zeros(len(numerator)), where=denominator > 0)


@dataclass(frozen=True, eq=False)
class FollowUp:
    """When each row left the study, and how. All follow-up ends at the horizon."""

    horizon: float
    time: np.ndarray
    is_lost: np.ndarray
    is_competing: np.ndarray  # True where a competing event came by the horizon.
    row_weight: np.ndarray  # The user's weights, before any allowance for lost rows.

    def only(self, rows: np.ndarray) -> "FollowUp":
        """Return some of the rows. Their chances of being watched are estimated from them alone."""
        return replace(
            self,
            time=self.time[rows],
            is_lost=self.is_lost[rows],
            is_competing=self.is_competing[rows],
            row_weight=self.row_weight[rows],
        )

    def followed_by(self, other: "FollowUp") -> "FollowUp":
        """Return these rows and then the other's."""
        return replace(
            self,
            time=np.append(self.time, other.time),
            is_lost=np.append(self.is_lost, other.is_lost),
            is_competing=np.append(self.is_competing, other.is_competing),
            row_weight=np.append(self.row_weight, other.row_weight),
        )

    def ending_at_last_contact(self) -> "FollowUp":
        """Return the follow-up as if the horizon were the last time at which any row was watched."""
        last = self.times[-1]
        return replace(self, horizon=last, is_lost=self.is_lost & (self.time < last))

    @cached_property
    def _distinct(self) -> tuple[np.ndarray, np.ndarray]:
        return np.unique(self.time, return_inverse=True)

    @property
    def times(self) -> np.ndarray:
        """The distinct times, rising."""
        return self._distinct[0]

    @property
    def place(self) -> np.ndarray:
        """Each row's place among the `times`."""
        return self._distinct[1]

    def by_time(self, values: np.ndarray) -> np.ndarray:
        """Sum one value for each row at each of the `times`."""
        return np.bincount(self.place, values, len(self.times))

    def beyond_time(self, values: np.ndarray) -> np.ndarray:
        """Sum the values of the rows that were watched for longer than each of the `times`."""
        return np.append(sums_from(self.by_time(values))[1:], 0)[: len(self.times)]

    @cached_property
    def _share_lost(self) -> np.ndarray:
        """At each time, the share of the rows that could still be lost which were."""
        lost = self.by_time(self.row_weight * self.is_lost)
        return ratio_or_zero(lost, lost + self.beyond_time(self.row_weight))

    @cached_property
    def chance_watched(self) -> np.ndarray:
        """For each of the `times`, the chance that a row is not lost before it."""
        return np.append(1, np.cumprod(1 - self._share_lost))[:-1]

    @cached_property
    def weight(self) -> np.ndarray:
        """Each row's weight for measuring: 0 if it is lost, and otherwise enough to stand in for those that are."""
        return ratio_or_zero(self.row_weight * ~self.is_lost, self.chance_watched[self.place])

    @property
    def chance_at_horizon(self) -> float:
        """The chance that a row is not lost before the horizon. If it is 0, nothing can be said of the risk there."""
        return float(np.prod(1 - self._share_lost))

    @property
    def is_at_horizon(self) -> np.ndarray:
        """True for each row that was watched until the horizon."""
        return self.time >= self.horizon

    def is_long_enough(self, rows_at_horizon: float) -> bool:
        """Say whether these many rows, watched until the horizon, are enough to say what the risk is there."""
        chance = self.chance_at_horizon
        if chance >= _AMPLE_CHANCE or rows_at_horizon >= _MANY_ROWS:
            return True
        return chance >= _LEAST_CHANCE and rows_at_horizon >= _FEW_ROWS

    def share_still_there(self, among: np.ndarray) -> np.ndarray:
        """Of the rows of a mask whose fate is known, return the share that stayed for longer than each row's time."""
        weight = self.weight * among
        if not weight.any():
            return np.zeros(len(weight))
        return (self.beyond_time(weight) / weight.sum())[self.place]

    def pulls_through_weights(self, values: np.ndarray) -> np.ndarray:
        """Return each row's pull on the sum of `weight × values` that works through the other rows' weights.

        A lost row hands its weight on to the rows that are still watched, and so pulls by their mean value. A row that
        stays makes each earlier loss a smaller share, and so takes some of that back.
        """
        mean_beyond = ratio_or_zero(self.beyond_time(self.weight * values), self.beyond_time(self.row_weight))
        taken_back = mean_beyond * self._share_lost
        taken_back_before = np.cumsum(taken_back) - taken_back
        when_lost = (mean_beyond - taken_back)[self.place] * self.is_lost
        return self.row_weight * (when_lost - taken_back_before[self.place])
