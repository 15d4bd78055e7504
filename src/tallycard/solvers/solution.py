"""What every back end returns."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from tallycard.utils.public import public

Status = Literal["optimal", "time_limit", "heuristic"]


# "optimal" means that no card is better by more than this.
WHOLE_TOLERANCE = 1e-6
CONTINUOUS_TOLERANCE = 1e-4


class SolverResult(NamedTuple):
    """A back end's own account, on the cost scale of `Problem`."""

    points: np.ndarray
    bound: float
    status: Status


@public
@dataclass(frozen=True, eq=False)
class Solution:
    """The best card found. No card on the same bins, within the same limits, has a value beyond `bound`."""

    points: np.ndarray
    value: float
    bound: float
    seconds: float
    status: Status
    solver: str
    interrupted: bool = False

    @property
    def gap(self) -> float:
        """The absolute distance between the value and the bound."""
        return abs(self.value - self.bound)
