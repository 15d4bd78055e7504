"""What every back end returns."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

Status = Literal["optimal", "time_limit", "heuristic"]


# "optimal" means that no card is better by more than this.
WHOLE_TOLERANCE = 1e-6
# The same for continuous points, whose bounds close in without ever meeting.
CONTINUOUS_TOLERANCE = 1e-4


class SolverResult(NamedTuple):
    """A back end's own account of its card. No card has a cost below `bound`."""

    points: np.ndarray
    bound: float
    status: Status


@dataclass(frozen=True, eq=False)
class Solution:
    """The best points that a solver found, and how much better any could be.

    Attributes
    ----------
    points : ndarray
        The points of each 0/1 column.
    value : float
        The objective of those points, with its penalty.
    bound : float
        No card on the same bins, within the same limits, has a better value than this.
    seconds : float
        How long the solve took, not counting compilation.
    status : {"optimal", "time_limit", "heuristic"}
        Whether the points are proved best, the time ran out first, or no proof was tried.
    solver : str
        The solver that was used.
    interrupted : bool
        Whether Ctrl-C cut the solve short.

    Examples
    --------
    >>> from tallycard import solve
    >>> X = [[1, 0, 1], [0, 1, 1], [1, 0, 0], [0, 1, 0], [0, 1, 1]]
    >>> solution = solve(X, [0, 1, 0, 0, 1], ["age", "age", "smoker"], solver="exact")
    >>> solution.status, solution.value, solution.bound
    ('optimal', 1.0, 1.0)
    """

    points: np.ndarray
    value: float
    bound: float
    seconds: float
    status: Status
    solver: str
    interrupted: bool = False

    @property
    def gap(self) -> float:
        """The absolute distance between the value and the bound.

        Examples
        --------
        >>> from tallycard import solve
        >>> X = [[1, 0, 1], [0, 1, 1], [1, 0, 0], [0, 1, 0], [0, 1, 1]]
        >>> solution = solve(X, [0, 1, 0, 0, 1], ["age", "age", "smoker"], solver="exact")
        >>> solution.gap
        0.0
        """
        return abs(self.value - self.bound)
