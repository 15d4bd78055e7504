"""Puts a card's points in other numbers that mean the same: shifted, or on a credit scale."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise, product
from typing import NamedTuple

import pandas as pd

from tallycard.card.groups import Groups
from tallycard.card.question import Question
from tallycard.card.results import plain_points
from tallycard.card.stated_risks import StatedRisks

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


def repointed(question: Question, shift: float, factor: float | None = None) -> Question:
    """Return the question with all its points moved by `shift`. With a `factor`, they are first scaled and rounded."""

    def converted(points: float) -> float:
        return plain_points((points if factor is None else round(points * factor)) + shift)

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


class ScaledTotals:
    """Says which totals on a scale go with each total of the plain card. Rounding gives it a few."""

    def __init__(self, plain: Sequence[Question], base: float, scaled: Sequence[Question]) -> None:
        self._ends: dict[float, tuple[float, float]] = {base: (0, 0)}
        for plain_question, scaled_question in zip(plain, scaled, strict=True):
            reached: dict[float, list[float]] = defaultdict(list)
            pairs = list(zip(plain_question.points.tolist(), scaled_question.points.tolist(), strict=True))
            for (total, ends), (points, scaled_points) in product(self._ends.items(), pairs):
                reached[total + points] += [end + scaled_points for end in ends]
            self._ends = {total: (min(ends), max(ends)) for total, ends in reached.items()}

    def of(self, totals: Iterable[float]) -> tuple[float, float]:
        """Return the least and the most on the scale that a row with one of these plain totals can have."""
        ends = [end for total in totals for end in self._ends[total]]
        return min(ends), max(ends)

    def as_ranges(self, parts: Sequence[Sequence[float]]) -> list[str] | None:
        """Return the range on the scale of each set of plain totals, or None if rounding makes any two overlap."""
        ends = [self.of(totals) for totals in parts]
        if any(lower[1] >= upper[0] for lower, upper in pairwise(sorted(ends))):
            return None
        return [str(least) if least == most else f"{least} to {most}" for least, most in ends]


def risks_on_scale(table: pd.DataFrame, totals: ScaledTotals) -> StatedRisks:
    """Return the risks of a plain card's risk table for ranges of the scale, or none if those would overlap."""
    ranges = totals.as_ranges([[total] for total in table["score"]])
    return tuple(zip(ranges, table["risk"].tolist(), strict=True)) if ranges else ()


def groups_on_scale(table: pd.DataFrame, totals: ScaledTotals) -> Groups:
    """Return the groups of a plain card's risk table as ranges of the scale, or none if those would overlap."""
    if "risk_group" not in table:
        return ()
    by_group = table.groupby("risk_group", sort=False)["score"].agg(list)
    ranges = totals.as_ranges(by_group.tolist())
    return tuple(zip(by_group.index, ranges, strict=True)) if ranges and len(ranges) > 1 else ()


def _rounding_errors(questions: Sequence[Question], factor: float) -> tuple[float, float]:
    """Return the least and the most that is added to a total by rounding each answer's points times `factor`."""
    least = most = 0.0
    for question in questions:
        exact = [points * factor for points in question.points.tolist()]
        errors = [round(points) - points for points in exact]
        least += min(errors)
        most += max(errors)
    return least, most
