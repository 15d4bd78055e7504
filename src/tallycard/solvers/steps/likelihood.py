"""The likelihoods: the logistic one if every outcome is known, and two that allow for rows lost before the horizon.

Nothing else in this package knows what kind of outcome the rows have.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Self

import numpy as np

from tallycard.evaluation.cases import Cases
from tallycard.evaluation.follow_up import ratio_or_zero
from tallycard.evaluation.hazards import Hazards

# Log odds are held within this, so that no risk is rounded to 0 or 1.
_MOST_LOG_ODDS = 30

# A chance is kept this far from 0 and 1 before its logarithm is taken.
_LEAST_CHANCE = 1e-15

# Added to each row's variance, so that rows which are fitted almost exactly keep some curvature.
_VARIANCE_FLOOR = 1e-6

# With more of the weight lost than this, the times of the events are worth more than the harm of taking hazards to be
# proportional. It is a round figure, chosen on the tables with follow-up in docs/benchmarks.md.
_MOST_LOST_FOR_LOGISTIC = 0.15


class Likelihood(ABC):
    """The likelihood of the rows' outcomes at one value of each row's linear predictor."""

    def __init__(self, cases: Cases, predictor: np.ndarray) -> None:
        self.cases = cases
        self.predictor = predictor

    def moved(self, change: np.ndarray) -> Self:
        """Return the likelihood once this change is added to each row's predictor."""
        return type(self)(self.cases, self.predictor + change)

    @property
    @abstractmethod
    def loss(self) -> float:
        """Minus the log likelihood of all the rows."""

    @property
    @abstractmethod
    def risk(self) -> np.ndarray:
        """Each row's chance of the positive outcome."""

    @abstractmethod
    def outcomes(self) -> np.ndarray:
        """Return each row's outcome as 0 or 1 or, if it is not known, as its chance given what is."""

    @abstractmethod
    def gradient(self) -> np.ndarray:
        """Return the slope of the log likelihood in each row's predictor."""

    @abstractmethod
    def curvature(self) -> np.ndarray:
        """Return minus the second derivative of the log likelihood in each row's predictor."""


class Logistic(Likelihood):
    """The predictor is the log odds of the outcome."""

    @cached_property
    def risk(self) -> np.ndarray:
        return 1 / (1 + np.exp(-self.predictor.clip(-_MOST_LOG_ODDS, _MOST_LOG_ODDS)))

    @cached_property
    def loss(self) -> float:
        is_negative = ~self.cases.y
        chance_of_outcome = abs(is_negative - self.risk)
        return -float(self.cases.weight @ np.log(chance_of_outcome))

    def outcomes(self) -> np.ndarray:
        return self.cases.y

    def gradient(self) -> np.ndarray:
        return self.cases.weight * (self.cases.y - self.risk)

    def curvature(self) -> np.ndarray:
        return self.cases.weight * (self.risk * (1 - self.risk) + _VARIANCE_FLOOR)


class LogisticWithLosses(Logistic):
    """The predictor is the log odds of the event by the horizon, as if no row were lost.

    A lost row is one of two kinds: its event is still to come, or it will have none. How early events come is taken to
    be the same for all rows. This is Farewell's mixture model.
    """

    @cached_property
    def _kinds(self) -> tuple[np.ndarray, np.ndarray]:
        """Each row's chance of what was seen of it together with the event, and together with no event."""
        cases = self.cases
        assert cases.follow_up is not None
        is_lost = cases.follow_up.is_lost
        event_fits = np.where(is_lost, cases.follow_up.share_still_there(among=cases.y), cases.y)
        no_event_fits = np.where(is_lost, cases.follow_up.share_still_there(among=~cases.y), ~cases.y)
        return self.risk * event_fits, (1 - self.risk) * no_event_fits

    @cached_property
    def loss(self) -> float:
        with_event, without_event = self._kinds
        return -float(self.cases.row_weight @ np.log((with_event + without_event).clip(_LEAST_CHANCE)))

    def outcomes(self) -> np.ndarray:
        with_event, without_event = self._kinds
        return ratio_or_zero(with_event, with_event + without_event)

    def gradient(self) -> np.ndarray:
        return self.cases.row_weight * (self.outcomes() - self.risk)

    def curvature(self) -> np.ndarray:
        outcomes = self.outcomes()
        # What is still in doubt about a lost row is information that it does not give.
        information = self.risk * (1 - self.risk) - outcomes * (1 - outcomes)
        return self.cases.row_weight * (information.clip(0) + _VARIANCE_FLOOR)


class Cox(Likelihood):
    """The predictor is the log of a row's hazard over the baseline.

    With the baseline held at its best, each row's event is a Poisson count, whose variance is its expected value.
    """

    @cached_property
    def _hazards(self) -> Hazards:
        return Hazards(self.cases, self.predictor)

    @property
    def risk(self) -> np.ndarray:
        return self._hazards.risk

    @property
    def loss(self) -> float:
        return self._hazards.loss

    def outcomes(self) -> np.ndarray:
        return self._hazards.completed_labels()

    def gradient(self) -> np.ndarray:
        return self.cases.row_weight * (self.cases.y - self._hazards.expected)

    def curvature(self) -> np.ndarray:
        return self.cases.row_weight * (self._hazards.expected + _VARIANCE_FLOOR)


def null_likelihood(cases: Cases) -> Likelihood:
    """Return the likelihood that suits the rows, at the best predictor that is the same for all of them."""
    if cases.share_lost > _MOST_LOST_FOR_LOGISTIC:
        return Cox(cases, np.zeros(len(cases)))
    rate = np.clip(cases.events / cases.size, _LEAST_CHANCE, 1 - _LEAST_CHANCE)
    log_odds = np.full(len(cases), np.log(rate / (1 - rate)))
    return LogisticWithLosses(cases, log_odds) if cases.has_lost_rows else Logistic(cases, log_odds)
