"""Cox's proportional hazards, which give each row a risk by the horizon from the rows' follow-up.

A row's hazard is a baseline, the same for all, times its own `exp(predictor)`. The baseline is Breslow's. With
competing events this is Fine and Gray's model: a row that had one stays among those at risk, weighted by its chance of
still being watched, so that the risk is the share who really have the event.
"""

from functools import cached_property

import numpy as np

from tallycard.evaluation.cases import Cases
from tallycard.evaluation.follow_up import FollowUp, ratio_or_zero, sums_from

# Predictors are held within this, so that no hazard overflows.
_MOST_PREDICTOR = 30
# The share of the rows at risk that have the event at one time is held under this, so that the hazard stays finite.
_MOST_SHARE_AT_ONE_TIME = 0.99
# These steer the fit of one slope, and do not change where it ends.
_MOST_STEPS = 50
_LAST_STEP = 1e-6


class Hazards:
    """The hazards of rows with follow-up at one value of each row's predictor, with the baseline that fits best."""

    def __init__(self, cases: Cases, predictor: np.ndarray) -> None:
        assert cases.follow_up is not None
        self.cases = cases
        self.follow_up: FollowUp = cases.follow_up
        self.ratio = np.exp(predictor.clip(-_MOST_PREDICTOR, _MOST_PREDICTOR))
        self._events = self.follow_up.by_time(cases.row_weight * cases.y)
        self._at_risk = self._sum_at_risk(cases.row_weight * self.ratio)
        self._baseline = ratio_or_zero(self._events, self._at_risk)  # At each distinct time.

    def _sum_at_risk(self, values: np.ndarray) -> np.ndarray:
        """Sum the values of the rows that are at risk at each distinct time."""
        follow_up = self.follow_up
        at_risk = sums_from(follow_up.by_time(values))
        if follow_up.is_competing.any():
            left = ratio_or_zero(follow_up.by_time(values * follow_up.is_competing), follow_up.chance_watched)
            at_risk = at_risk + (np.cumsum(left) - left) * follow_up.chance_watched
        return at_risk

    @cached_property
    def expected(self) -> np.ndarray:
        """The number of events that each row is expected to have had while it was at risk."""
        follow_up = self.follow_up
        exposure = np.cumsum(self._baseline)[follow_up.place]
        if follow_up.is_competing.any():
            watched = self._baseline * follow_up.chance_watched
            afterwards = ratio_or_zero(sums_from(watched) - watched, follow_up.chance_watched)
            exposure = exposure + afterwards[follow_up.place] * follow_up.is_competing
        return exposure * self.ratio

    @cached_property
    def loss(self) -> float:
        """Minus the log of Cox's partial likelihood."""
        has_events = self._events > 0
        of_risk_sets = self._events[has_events] @ np.log(self._at_risk[has_events])
        return float(of_risk_sets - (self.cases.row_weight * self.cases.y) @ np.log(self.ratio))

    @cached_property
    def _cumulative(self) -> np.ndarray:
        """The baseline hazard up to each distinct time, as it turns into a risk.

        Where many events share a time, Breslow's baseline gives too few of them. This one gives as many as were seen:
        exactly so if all rows have one hazard, when it is Kaplan and Meier's, and otherwise to the second order.
        """
        typical_ratio = ratio_or_zero(self._sum_at_risk(self.cases.row_weight * self.ratio**2), self._at_risk)
        share_with_event = (self._baseline * typical_ratio).clip(max=_MOST_SHARE_AT_ONE_TIME)
        hazard = ratio_or_zero(-np.log1p(-share_with_event), typical_ratio)
        return np.cumsum(np.maximum(hazard, self._baseline))

    @cached_property
    def risk(self) -> np.ndarray:
        """Each row's chance of the event by the horizon."""
        return -np.expm1(-self._cumulative[-1] * self.ratio)

    def completed_labels(self) -> np.ndarray:
        """Return each row's outcome. A lost row gets its chance of the event in the time that was left."""
        spared_so_far = np.exp(-self._cumulative[self.follow_up.place] * self.ratio)
        spared_in_the_end = 1 - self.risk
        event_to_come = (spared_so_far - spared_in_the_end).clip(0)
        no_event_to_come = spared_in_the_end
        if self.follow_up.is_competing.any():  # A row that is still there has escaped those too, so far.
            no_event_to_come = spared_in_the_end * self.follow_up.share_still_there(among=~self.cases.y)
        chance = ratio_or_zero(event_to_come, event_to_come + no_event_to_come)
        return np.where(self.follow_up.is_lost, chance, self.cases.y)


def labels_completed_by(scores: np.ndarray, cases: Cases) -> np.ndarray:
    """Return the outcomes, with each lost row's filled in by a hazard model of these scores alone.

    Unlike censoring weights, this stays right where the scores have to do with how long a row could be watched.
    """
    spread = scores.std()
    standard = (scores - scores.mean()) / spread if spread else np.zeros(len(scores))
    weight = cases.row_weight
    slope = 0.0
    for _ in range(_MOST_STEPS):
        expected = weight * Hazards(cases, slope * standard).expected
        centred = standard - np.average(standard, weights=expected)
        # A ridge of one row keeps the slope finite if the scores put every event first.
        step = ((weight * cases.y - expected) @ centred - slope) / (expected @ centred**2 + 1)
        slope += float(np.clip(step, -1, 1))
        if abs(step) < _LAST_STEP:
            break
    return Hazards(cases, slope * standard).completed_labels()
