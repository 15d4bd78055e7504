"""A card in the making, as the search holds it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tallycard.solvers.problem import Problem

# A card is better only if it costs this much less, so that rounding cannot keep a search going. It is a round number
# well above the rounding error of a cost.
LEAST_GAIN = 1e-11


class Entry(NamedTuple):
    """One question on a card."""

    pattern: np.ndarray
    penalty: float
    lines: int


@dataclass(frozen=True, eq=False)
class PartialCard:
    """The questions that a card has so far, and its loss."""

    entries: dict[int, Entry]  # By question, oldest first.
    loss: float = np.inf  # Infinite until the card is priced, and if a required question found no place.

    @property
    def cost(self) -> float:
        return self.loss + sum(entry.penalty for entry in self.entries.values())

    @property
    def lines(self) -> int:
        return sum(entry.lines for entry in self.entries.values())

    def beats(self, other: "PartialCard") -> bool:
        """Return whether this card costs less by more than rounding."""
        return self.cost < other.cost - LEAST_GAIN

    def without(self, *questions: int) -> "PartialCard":
        """Return the card, not yet priced, with these questions taken off."""
        return PartialCard({q: entry for q, entry in self.entries.items() if q not in questions})

    def points(self, problem: Problem) -> np.ndarray:
        """Return the points of all the problem's levels."""
        points = np.zeros(len(problem.question_of), dtype=np.int64)
        for q, entry in self.entries.items():
            points[problem.span(q)] = entry.pattern
        return points
