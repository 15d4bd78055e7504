"""The logistic likelihood of the rows, with the gradient and the curvature that a Newton step needs."""

from functools import cached_property

import numpy as np

from tallycard.evaluation.cases import Cases

# Log odds are held within this, so that no risk is rounded to 0 or 1.
_MOST_LOG_ODDS = 30

# Added to each row's variance, so that rows which are fitted almost exactly keep some curvature.
_VARIANCE_FLOOR = 1e-6


class Likelihood:
    """The likelihood of the rows' outcomes at one value of each row's linear predictor, which is its log odds."""

    def __init__(self, cases: Cases, predictor: np.ndarray) -> None:
        self.cases = cases
        self.predictor = predictor
        self.risk = 1 / (1 + np.exp(-predictor.clip(-_MOST_LOG_ODDS, _MOST_LOG_ODDS)))

    @classmethod
    def null(cls, cases: Cases) -> "Likelihood":
        """Return the likelihood at the best predictor that is the same for every row."""
        rate = cases.events / cases.size
        return cls(cases, np.full(len(cases), np.log(rate / (1 - rate))))

    def moved(self, change: np.ndarray) -> "Likelihood":
        """Return the likelihood once this change is added to each row's predictor."""
        return Likelihood(self.cases, self.predictor + change)

    @cached_property
    def loss(self) -> float:
        """Minus the log likelihood of all the rows."""
        is_negative = ~self.cases.y
        chance_of_outcome = abs(is_negative - self.risk)  # The risk if the row is positive, or else 1 − risk.
        return -float(self.cases.weight @ np.log(chance_of_outcome))

    def gradient(self) -> np.ndarray:
        """Return the slope of the log likelihood in each row's predictor."""
        return self.cases.weight * (self.cases.y - self.risk)

    def curvature(self) -> np.ndarray:
        """Return minus the second derivative of the log likelihood in each row's predictor."""
        return self.cases.weight * (self.risk * (1 - self.risk) + _VARIANCE_FLOOR)
