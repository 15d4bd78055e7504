"""Labelled rows: the one type that every fit, metric and test takes.

A weight counts as that many rows in every estimate. An interval rests on the rows that were really seen, unless the
user has said that the weights are counts.
"""

from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from tallycard.evaluation.follow_up import FollowUp

# A 95% interval reaches this many standard errors to each side.
Z95 = NormalDist().inv_cdf(0.975)

# A rate's variance under this is 0 but for rounding.
_NO_VARIANCE = 1e-20

# A weight of 20 stands for 20 cases that were all seen, or for one that was seen out of 20.
COUNTS = "counts"
SAMPLING = "sampling"


class Interval(NamedTuple):
    """An estimate with its 95% interval."""

    estimate: float
    low: float
    high: float


UNKNOWN = Interval(np.nan, np.nan, np.nan)


@dataclass(frozen=True, eq=False)
class Cases:
    """The outcome, the weight, the group and the follow-up of each row of a table.

    Hand it on whole, and take a part with `only`, so that nothing is left behind.

    With follow-up, `y` is true if the event came by the horizon, and `weight` allows for the rows that were lost before
    it, which weigh 0. So whatever uses those two respects the follow-up without knowing of it.
    """

    y: np.ndarray  # True where the outcome is the positive one.
    weight: np.ndarray
    groups: np.ndarray | None = None  # Rows with the same number are not independent.
    follow_up: FollowUp | None = None
    weight_kind: str | None = None  # COUNTS or SAMPLING, if the user has said.

    @classmethod
    def unweighted(cls, y: Any) -> "Cases":
        """Return independent rows of weight 1."""
        positive = np.asarray(y, dtype=bool)
        return cls(positive, np.ones(len(positive)))

    def followed(self, time: np.ndarray, horizon: float, is_competing: np.ndarray | None = None) -> "Cases":
        """Return the cases at a horizon, given the time to each row's event, competing event or last contact."""
        in_time = time <= horizon
        has_event = self.y & in_time
        has_competing = np.zeros(len(self), dtype=bool) if is_competing is None else is_competing & in_time
        follow_up = FollowUp(
            horizon=horizon,
            time=np.minimum(time, horizon),
            is_lost=(time < horizon) & ~has_event & ~has_competing,
            is_competing=has_competing,
            row_weight=self.weight,
        )
        return replace(self, y=has_event, weight=follow_up.weight, follow_up=follow_up)

    def __len__(self) -> int:
        return len(self.y)

    def only(self, rows: np.ndarray) -> "Cases":
        """Return the rows that a mask or an array of positions picks, as a sample in its own right.

        Their lost rows are made up for among themselves. So never pick by the outcome: `rate` has `among` for that.
        """
        groups = None if self.groups is None else self.groups[rows]
        if self.follow_up is None:
            return Cases(self.y[rows], self.weight[rows], groups, weight_kind=self.weight_kind)
        follow_up = self.follow_up.only(rows)
        return Cases(self.y[rows], follow_up.weight, groups, follow_up, self.weight_kind)

    def followed_by(self, other: "Cases") -> "Cases":
        """Return these rows and then the other's. No group spans the two."""
        groups = None
        if self.groups is not None or other.groups is not None:
            own_groups = self.group_numbers
            groups = np.append(own_groups, other.group_numbers + own_groups.max() + 1)
        joined = Cases(np.append(self.y, other.y), np.append(self.weight, other.weight), groups)
        if self.follow_up is not None and other.follow_up is not None:
            follow_up = self.follow_up.followed_by(other.follow_up)
            joined = replace(joined, weight=follow_up.weight, follow_up=follow_up)
        return replace(joined, weight_kind=self.weight_kind)

    def scaled(self, factor: float | np.ndarray) -> "Cases":
        """Return the cases with every weight multiplied by one factor, or each by its own."""
        if self.follow_up is None:
            return replace(self, weight=self.weight * factor)
        follow_up = replace(self.follow_up, row_weight=self.row_weight * factor)
        return replace(self, weight=follow_up.weight, follow_up=follow_up)

    @property
    def row_weight(self) -> np.ndarray:
        """The user's own weights, under which a lost row counts like any other."""
        return self.weight if self.follow_up is None else self.follow_up.row_weight

    @property
    def ignoring_follow_up(self) -> "Cases":
        """The rows under the user's own weights, for what does not depend on the outcome, such as a mean risk."""
        return replace(self, weight=self.row_weight, follow_up=None)

    @property
    def with_plain_weights(self) -> "Cases":
        """The rows under weights that allow for the lost ones, with the follow-up and the kind of weight forgotten."""
        return Cases(self.y, self.weight, self.groups)

    def weight_within(self, parts: np.ndarray) -> np.ndarray:
        """Return weights under which each part, given as a code for each row, makes up for its own lost rows.

        Each part then weighs as much as its rows do. In one that stops short of the horizon, the last rows to be lost
        count as negative, so its rate is that of the time for which it was watched.
        """
        if not self.has_lost_rows:
            return self.weight
        weight = np.zeros(len(self))
        for code in np.unique(parts):
            members = parts == code
            follow_up = self.only(members).follow_up
            assert follow_up is not None
            weight[members] = follow_up.ending_at_last_contact().weight
        return weight

    @property
    def has_lost_rows(self) -> bool:
        return self.follow_up is not None and bool(self.follow_up.is_lost.any())

    @property
    def share_lost(self) -> float:
        """The share of the weight that was lost before the horizon."""
        return 0.0 if self.follow_up is None else float(self.row_weight @ self.follow_up.is_lost / self.size)

    @property
    def group_numbers(self) -> np.ndarray:
        """Each row's group, numbered from 0 with no gaps. Without groups, each row is a group of its own."""
        if self.groups is None:
            return np.arange(len(self))
        return np.unique(self.groups, return_inverse=True)[1]

    @property
    def size(self) -> float:
        """The total weight."""
        return float(self.row_weight.sum())

    @property
    def events(self) -> float:
        """The total weight of the positive rows. With follow-up, it includes the events that lost rows would have."""
        return float(self.weight @ self.y)

    @property
    def is_negative(self) -> np.ndarray:
        """True where the outcome is known to be the negative one, which leaves out lost rows."""
        return ~self.y if self.follow_up is None else ~self.y & ~self.follow_up.is_lost

    @property
    def rarer_rows(self) -> int:
        """The number of rows, whatever their weights, in the class that has fewer."""
        return int(min(self.y.sum(), self.is_negative.sum()))

    @property
    def reaches_horizon(self) -> bool:
        """Whether the rows say anything of the risk by the horizon. They do not if all that were left were lost."""
        return self.follow_up is None or self.follow_up.chance_at_horizon > 0

    @property
    def has_both_classes(self) -> bool:
        return self.reaches_horizon and bool(self.weight[self.y].any() and self.weight[~self.y].any())

    @property
    def at_horizon(self) -> float:
        """The number of independent cases that were watched until the horizon."""
        return self.draws(np.full(len(self), True) if self.follow_up is None else self.follow_up.is_at_horizon)

    @property
    def is_followed_long_enough(self) -> bool:
        return self.follow_up is None or self.follow_up.is_long_enough(self.at_horizon)

    @property
    def can_judge_a_card(self) -> bool:
        """Whether the rows have both classes, and were watched for long enough that a decision may rest on them."""
        return self.has_both_classes and self.is_followed_long_enough

    @property
    def are_counts(self) -> bool:
        """Whether a row stands for as many independent cases as its weight says."""
        return self.weight_kind == COUNTS and self.groups is None

    @property
    def is_simple_sample(self) -> bool:
        """Whether the rows amount to equal, independent cases, to which the textbook intervals apply."""
        if self.groups is not None or self.has_lost_rows:
            return False
        return self.are_counts or not np.ptp(self.weight)

    def draws(self, among: np.ndarray) -> float:
        """Count the independent draws behind the rows of a mask: groups, rows, or the cases that counts stand for."""
        seen = among & (self.weight > 0)
        if self.are_counts:
            return float(self.row_weight[seen].sum())
        return float(np.count_nonzero(np.bincount(self.group_numbers[seen])))

    def effective_size(self, among: np.ndarray | None = None) -> float:
        """Return how many equal, independent cases the rows, or those of a mask, are worth by Kish's formula.

        It is right only for a figure that has nothing to do with the weights. For any other, use `variance`.
        """
        weight = self.weight if among is None else self.weight * among
        return float(weight.sum() ** 2 / self.variance(weight))

    def pulls(self, values: np.ndarray) -> np.ndarray:
        """Return each row's pull, or influence, on the weighted sum of values that depend on the outcome."""
        if self.follow_up is None:
            return self.weight * values
        return self.weight * values + self.follow_up.pulls_through_weights(values)

    def variance(self, pulls: np.ndarray) -> float:
        """Return the variance of an estimate, given each row's pull on it. This is the sandwich estimator."""
        if self.are_counts:
            has_weight = self.row_weight > 0
            return float(pulls[has_weight] ** 2 @ (1 / self.row_weight[has_weight]))
        of_draws = pulls if self.groups is None else np.bincount(self.group_numbers, pulls)
        return float(of_draws @ of_draws)

    def mean(self, values: np.ndarray) -> float:
        """Return the weighted mean of one value for each row, or NaN if the rows cannot say."""
        if not self.size or not self.reaches_horizon:
            return np.nan
        return float(self.weight @ values / self.size)

    def rate(self, hits: np.ndarray, among: np.ndarray | None = None) -> Interval:
        """Return the weighted share of the rows where `hits` is true, of all rows or of those in the mask `among`.

        The interval is Wilson's, on the number of equal, independent cases that would give as much variance.
        """
        among = np.full(len(self), True) if among is None else among
        size = self.weight @ among
        if not size or not self.reaches_horizon:
            return UNKNOWN
        share = min(1.0, self.weight @ (hits & among) / size)  # Rounding can take a mean of ones past 1.
        counted = among & (self.weight > 0)
        variance = 0.0
        if hits[counted].any() and not hits[counted].all():
            variance = self.variance(self.pulls((hits - share) * among / size))
        # Rows or groups that all agree show no variance, though another sample might.
        cases = share * (1 - share) / variance if variance > _NO_VARIANCE else self.effective_size(among)
        return _wilson_interval(float(share), cases)

    def even_bands(self, scores: np.ndarray, most: int = 10) -> np.ndarray:
        """Return each row's band, numbered from the lowest scores up.

        Bands are as even in weight as they can be with equal scores kept together.
        """
        place = np.unique(scores, return_inverse=True)[1]
        sizes = np.bincount(place, self.row_weight)
        middles = (sizes.cumsum() - sizes / 2) / sizes.sum()
        # The small term keeps a middle that is exactly on an edge from being rounded below it.
        bands = (middles * most + 1e-9).astype(int).clip(max=most - 1)
        without_gaps = np.unique(bands, return_inverse=True)[1]
        return without_gaps[place]


def _wilson_interval(share: float, cases: float) -> Interval:
    centre = (share * cases + Z95**2 / 2) / (cases + Z95**2)
    margin = Z95 * np.sqrt(share * (1 - share) * cases + Z95**2 / 4) / (cases + Z95**2)
    return Interval(share, max(0.0, centre - margin), min(1.0, centre + margin))
