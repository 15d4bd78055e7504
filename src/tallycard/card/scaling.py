"""Puts a card's points in other numbers that mean the same: shifted, or on a credit scale."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from tallycard.card.question import Question

# The three numbers of a scale must sum to less than this. It is a round guess, far above any scale in use.
_LARGEST_SCALE = 1e5


class CreditScale(NamedTuple):
    """A total of `points` stands for good-to-bad odds of `odds` to 1, and `doubling` more points double the odds."""

    points: float
    odds: float
    doubling: float

    @property
    def is_usable(self) -> bool:
        return self.odds > 0 and self.doubling > 0 and abs(self.points) + self.odds + self.doubling < _LARGEST_SCALE


class Rescaled(NamedTuple):
    """A card's questions on a credit scale, and the line from their total to the log odds of the positive outcome."""

    questions: tuple[Question, ...]
    intercept: float
    slope: float
    rounding_error: float  # The most that rounding moves any total, itself rounded up to a tenth.


def repointed(question: Question, shift: int, factor: float = 1) -> Question:
    """Return the question with all its points multiplied by `factor`, rounded, and then moved by `shift`."""

    def converted(points: float) -> int:
        return round(points * factor) + shift

    answers = tuple(replace(answer, points=converted(answer.points)) for answer in question.answers)
    seen = dict(question.seen or {})
    if "typical" in seen:
        seen["typical"] = [converted(points) for points in seen["typical"]]
    return replace(question, answers=answers, seen=seen or None)


def on_credit_scale(
    scale: CreditScale, questions: Sequence[Question], intercept: float, slope: float, *, positive_is_bad: bool
) -> Rescaled:
    """Put a card's questions on a credit scale, on which a higher total is safer.

    The exact total on the scale is `exact_base + factor × the card's own total`. Each answer is multiplied and rounded,
    and a whole base is shared out among the questions, so that the card has no constant to add.
    """
    points_per_log_odds = scale.doubling / math.log(2)
    if positive_is_bad:
        points_per_log_odds = -points_per_log_odds
    total_at_even_odds = scale.points - scale.doubling * math.log2(scale.odds)
    factor = points_per_log_odds * slope
    exact_base = total_at_even_odds + points_per_log_odds * intercept

    least_error, most_error = _rounding_errors(questions, factor)
    base = round(exact_base - (least_error + most_error) / 2)  # This centres the errors on 0.
    base_error = base - exact_base
    worst_error = max(abs(base_error + least_error), abs(base_error + most_error))

    scaled = []
    for position, question in enumerate(questions):
        share = (base + position) // len(questions)  # The shares differ by 1 at most, and sum to the base.
        scaled.append(repointed(question, share, factor))
    return Rescaled(
        questions=tuple(scaled),
        intercept=-total_at_even_odds / points_per_log_odds,
        slope=1 / points_per_log_odds,
        rounding_error=math.ceil(10 * worst_error) / 10,
    )


def _rounding_errors(questions: Sequence[Question], factor: float) -> tuple[float, float]:
    """Return the least and the most that is added to a total by rounding each answer's points times `factor`."""
    least = most = 0.0
    for question in questions:
        exact = [points * factor for points in question.points.tolist()]
        errors = [round(points) - points for points in exact]
        least += min(errors)
        most += max(errors)
    return least, most
