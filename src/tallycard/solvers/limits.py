"""Translates the user's rules into limits on levels. Every solver reads the rules from here, and nowhere else.

Levels are numbered across the questions, in order.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tallycard.binning.layout import QuestionSpec
from tallycard.errors import InputError
from tallycard.rules import DIRECTIONS, SIGNS, Rules

# Continuous points may break an order by this much, which is the tolerance of the solvers that find them.
_ORDER_TOLERANCE = 1e-7


def unmet_requirement(name: Any) -> InputError:
    """Return the error for a required question to which the other rules leave no points."""
    return InputError(
        f"The rules cannot all hold: require asks for {name!r}, but its monotone and sign rules, "
        "non_negative, max_lines and min_rows leave no points that tell its rows apart. Drop or loosen one."
    )


def count_lines(points: np.ndarray, partners_from: Sequence[int] | np.ndarray) -> Any:
    """Count, along the last axis, the levels that carry points, unless an earlier partner carries the same."""
    starts_line = points != 0
    for level, first in enumerate(partners_from):
        if first < level:
            starts_line[..., level] &= (points[..., first:level] != points[..., level, None]).all(axis=-1)
    return starts_line.sum(axis=-1)


@dataclass(frozen=True, eq=False)
class Limits:
    """What a card on these questions must keep to."""

    questions: Sequence[QuestionSpec]
    level_counts: np.ndarray  # The weight of each level's rows.
    rules: Rules
    max_questions: int
    max_points: int

    @cached_property
    def spans(self) -> list[slice]:
        """Each question's levels."""
        spans = []
        start = 0
        for question in self.questions:
            spans.append(slice(start, start + question.size))
            start += question.size
        return spans

    @property
    def max_lines(self) -> int | None:
        return self.rules.max_lines

    @cached_property
    def required(self) -> np.ndarray:
        """Whether each question must be asked. Its points must then differ between levels that have rows."""
        return np.array([question.name in self.rules.require for question in self.questions], dtype=bool)

    @cached_property
    def rival_sets(self) -> list[list[int]]:
        """The sets of questions from which at most one may be asked."""
        return [
            [q for q, question in enumerate(self.questions) if question.name in names]
            for names in self.rules.at_most_one
        ]

    @cached_property
    def rivals(self) -> np.ndarray:
        """Whether each pair of questions may not both be asked."""
        rivals = np.zeros((len(self.questions), len(self.questions)), dtype=bool)
        for members in self.rival_sets:
            rivals[np.ix_(members, members)] = True
        np.fill_diagonal(rivals, False)
        return rivals

    def direction(self, q: int) -> int:
        """Return 1 if a question's points may only rise along its scale, -1 if they may only fall, or else 0."""
        return DIRECTIONS.get(self.rules.monotone.get(self.questions[q].name, ""), 0)

    def has_given_cuts(self, q: int) -> bool:
        """Say whether the user chose a question's cuts, so that it may use them all."""
        return self.questions[q].name in self.rules.cuts

    @cached_property
    def rises(self) -> np.ndarray:
        """For each level, the sign that its points less those of the level before may have. 0 allows either."""
        rises = np.zeros(len(self.level_counts), dtype=np.int64)
        for q, (question, span) in enumerate(zip(self.questions, self.spans, strict=True)):
            rises[span][1 : question.ordered] = question.shape or self.direction(q)
        return rises

    def _is_barred(self, q: int) -> bool:
        """Say whether a question is excluded, or is the rival of a required one."""
        return self.questions[q].name in self.rules.exclude or bool(self.rivals[q] @ self.required)

    @cached_property
    def point_range(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most points of each level."""
        upper = np.full(len(self.level_counts), self.max_points, dtype=np.int64)
        lower = np.zeros_like(upper) if self.rules.non_negative else -upper
        for q, (question, span) in enumerate(zip(self.questions, self.spans, strict=True)):
            sign = SIGNS.get(self.rules.sign.get(question.name, ""), 0)
            is_barred = self._is_barred(q)
            if sign > 0 or is_barred:
                lower[span] = 0
            if sign < 0 or is_barred:
                upper[span] = 0
            if question.zero_level is not None:
                lower[span.start + question.zero_level] = 0
                upper[span.start + question.zero_level] = 0
        return lower, upper

    @cached_property
    def partners_from(self) -> np.ndarray:
        """For each level, the first of the levels before it with which it shares a line if their points are equal.

        On a scale that is its neighbour. Off the scale it is any other that is off it. With no partner, it is itself.
        """
        first = np.arange(len(self.level_counts))
        for question, span in zip(self.questions, self.spans, strict=True):
            if question.merges:
                first[span][1 : question.ordered] -= 1
                first[span][question.ordered :] = span.start + question.ordered
        return first

    def own_partners(self, q: int) -> np.ndarray:
        """Return `partners_from` for one question, with its levels numbered from 0."""
        span = self.spans[q]
        return self.partners_from[span] - span.start

    def lines(self, points: np.ndarray) -> int:
        """Count the lines of the card with these points."""
        asked = [q for q, span in enumerate(self.spans) if points[span].any()]
        return sum(int(count_lines(points[self.spans[q]], self.own_partners(q))) for q in asked)

    def tells_rows_apart(self, q: int, points: np.ndarray) -> bool:
        """Say whether a question gives other points to some rows than to others."""
        span = self.spans[q]
        return bool(np.ptp(points[span][self.level_counts[span] > 0]))

    def broken_by(self, points: np.ndarray) -> list[str]:
        """Return the names of the rules that these points break."""
        lower, upper = self.point_range
        asked = [q for q, span in enumerate(self.spans) if points[span].any()]
        holds = {
            "max_points, sign or exclude": ((lower <= points) & (points <= upper)).all(),
            "max_questions": len(asked) <= self.max_questions,
            "max_lines": self.max_lines is None or self.lines(points) <= self.max_lines,
            "at_most_one": not self.rivals[np.ix_(asked, asked)].any(),
            "monotone": (self.rises[1:] * np.diff(points) >= -_ORDER_TOLERANCE).all(),
            "require": all(self.tells_rows_apart(q, points) for q in np.flatnonzero(self.required).tolist()),
        }
        return [rule for rule, held in holds.items() if not held]
