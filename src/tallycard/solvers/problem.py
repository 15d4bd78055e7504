"""The problem that every back end solves: choose points per level so that the cost is least."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from pkgutil import resolve_name
from typing import Any

import numpy as np

from tallycard.compat import Flexibility  # noqa: F401
from tallycard.errors import InputError, check_choice, check_whole
from tallycard.objectives import LOG_LOSS, OBJECTIVES, Objective
from tallycard.rules import DIRECTIONS, SIGNS, Rules
from tallycard.solvers.rows import MergedRows
from tallycard.utils.limits import MAX_POINTS


@dataclass(frozen=True)
class QuestionSpec:
    """How the solver may give points to one question."""

    name: Any
    size: int
    zero_level: int | None = None  # Rows with no 0/1 column set; they always get 0.
    ordered: int = 0  # This many leading levels form a scale.
    shape: tuple[int, ...] = ()  # If the scale is held to one: 1 or -1 for the step up to each level but the first.
    missing: int = -1  # The level of missing values, if it is off the scale.
    follows: tuple[tuple[int, int], ...] = ()  # For the search on learned bins: (level, the level that it scores as).
    merges: bool = False  # Whether levels with equal points become one line, as they do on a card.


@dataclass(frozen=True)
class ProblemSpec:
    max_questions: int
    max_points: int
    objective: Objective
    l1: float
    rules: Rules
    whole_points: bool = True
    l0: float = 0.0

    @classmethod
    def checked(
        cls, max_questions: int, max_points: int, objective: str, l1: float | None, rules: Any, l0: float = 0.0
    ) -> "ProblemSpec":
        check_whole("max_questions", max_questions, 1)
        check_whole("max_points", max_points, 1, MAX_POINTS)
        check_choice("objective", objective, OBJECTIVES)
        if l1 is None:
            l1 = OBJECTIVES[objective].default_l1
        for name, penalty in (("l1", l1), ("l0", l0)):
            if not isinstance(penalty, Real) or not 0 <= penalty < math.inf:
                raise InputError(f"{name} must be a number of at least 0, not {penalty!r}.")
        if l0 and not OBJECTIVES[objective].is_log_odds:
            raise InputError(f"l0 goes with objective={LOG_LOSS.name!r}. With {objective!r}, use l1 or max_lines.")
        return cls(int(max_questions), int(max_points), OBJECTIVES[objective], float(l1), Rules.of(rules), l0=float(l0))


def unmet_requirement(name: Any) -> InputError:
    return InputError(
        f"The rules cannot all hold: require asks for {name!r}, but its monotone and sign rules, "
        "non_negative, max_lines and min_rows leave no points that tell its rows apart. Drop or loosen one."
    )


def count_lines(points: np.ndarray, partners_from: Sequence[int] | np.ndarray) -> Any:
    """Along the last axis: the levels that carry points, unless an earlier partner carries the same."""
    new = points != 0
    for level, first in enumerate(partners_from):
        if first < level:
            new[..., level] &= (points[..., first:level] != points[..., level, None]).all(axis=-1)
    return new.sum(axis=-1)


def rival_pairs(questions: Sequence[QuestionSpec], rules: Rules) -> np.ndarray:
    """Which pairs of questions may not both be asked."""
    rivals = np.zeros((len(questions),) * 2, dtype=bool)
    for names in rules.at_most_one:
        members = [q for q, question in enumerate(questions) if question.name in names]
        rivals[np.ix_(members, members)] = True
    np.fill_diagonal(rivals, False)
    return rivals


def point_limits(questions: Sequence[QuestionSpec], spec: ProblemSpec) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most points that the rules allow each level."""
    rules, start = spec.rules, 0
    barred = [name for names in rules.at_most_one if set(names) & set(rules.require) for name in names]
    upper = np.full(sum(question.size for question in questions), spec.max_points, dtype=np.int64)
    lower = np.zeros_like(upper) if rules.non_negative else -upper
    for question in questions:
        span, name, start = slice(start, start + question.size), question.name, start + question.size
        if name in rules.sign:
            (lower if SIGNS[rules.sign[name]] > 0 else upper)[span] = 0
        if question.zero_level is not None:
            lower[span][question.zero_level] = upper[span][question.zero_level] = 0
        if name in rules.exclude or (name in barred and name not in rules.require):
            lower[span] = upper[span] = 0
    return lower, upper


@dataclass(frozen=True, eq=False)
class Problem:
    rows: MergedRows
    questions: Sequence[QuestionSpec]
    spec: ProblemSpec

    def span(self, question: int) -> slice:
        return slice(self.rows.starts[question], self.rows.starts[question + 1])

    @cached_property
    def question_of(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.questions)), np.diff(self.rows.starts))

    @cached_property
    def rises(self) -> np.ndarray:
        """For each level, the sign that its points less those of the level before may have. 0 allows either."""
        rises, monotone = np.zeros(len(self.question_of), dtype=np.int64), self.spec.rules.monotone
        for start, slot in zip(self.rows.starts.tolist(), self.questions, strict=False):
            if slot.shape or slot.name in monotone:
                rises[start + 1 : start + slot.ordered] = slot.shape or DIRECTIONS[monotone[slot.name]]
        return rises

    @cached_property
    def partners_from(self) -> np.ndarray:
        """For each level, the first of the levels before it with which it shares a line if their points are equal.

        On a scale that is its neighbour. Off the scale it is any other that is off it.
        """
        first = np.arange(len(self.question_of))
        for start, slot in zip(self.rows.starts.tolist(), self.questions, strict=False):
            if slot.merges:
                first[start + 1 : start + slot.ordered] -= 1
                first[start + slot.ordered : start + slot.size] = start + slot.ordered
        return first

    def own_partners(self, question: int) -> np.ndarray:
        return self.partners_from[self.span(question)] - self.rows.starts[question]

    def lines(self, points: np.ndarray) -> int:
        asked = np.flatnonzero(self.asked(points)).tolist()
        return sum(int(count_lines(points[self.span(q)], self.own_partners(q))) for q in asked)

    def penalty(self, points: np.ndarray) -> float:
        return self.spec.l1 * float(np.abs(points).sum()) + self.spec.l0 * np.count_nonzero(points)

    @cached_property
    def required(self) -> np.ndarray:
        return np.array([slot.name in self.spec.rules.require for slot in self.questions], dtype=bool)

    @cached_property
    def rivals(self) -> np.ndarray:
        return rival_pairs(self.questions, self.spec.rules)

    @property
    def max_lines(self) -> int:
        return self.spec.rules.max_lines or len(self.question_of)

    @cached_property
    def box(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most points of each level."""
        lower, upper = point_limits(self.questions, self.spec)
        keeps_order = (self.rises != 0) | (np.roll(self.rises, -1) != 0)
        used = (self.rows.level_counts > 0) | keeps_order
        return lower * used, upper * used

    @cached_property
    def steps(self) -> list[tuple[int, int]]:
        """Pairs of levels whose first may not have more points than the second."""
        return [(a - 1, a) if self.rises[a] > 0 else (a, a - 1) for a in np.flatnonzero(self.rises).tolist()]

    def asked(self, points: np.ndarray) -> np.ndarray:
        return np.bincount(self.question_of, points != 0, len(self.questions)) > 0

    def with_reference_answers(self, points: np.ndarray) -> np.ndarray:
        """The same ranking at no higher cost, with as many answers at zero as can be, and then the commonest."""
        points, (lower, upper) = points.copy(), self.box
        for q in np.flatnonzero(self.asked(points)).tolist():
            span, partners = self.span(q), self.own_partners(q)
            pattern, counts = points[span], self.rows.level_counts[span]
            options = [pattern - shift for shift in dict.fromkeys([0, *pattern.tolist()])]
            allowed = [
                option
                for option in options
                if (lower[span] <= option).all()
                and (option <= upper[span]).all()
                and count_lines(option, partners) <= count_lines(pattern, partners)
            ]
            points[span] = min(
                allowed,
                key=lambda p: (self.penalty(p), count_lines(p, partners), np.count_nonzero(p), counts @ (p != 0)),
            )
        return points

    def cost(self, points: np.ndarray) -> float:
        """Computed from the rows by the evaluation package, which shares no code with the solvers."""
        rows, objective = self.rows, self.spec.objective
        measure = resolve_name(f"tallycard.evaluation.{objective.measure}")
        return objective.value(measure(rows.cases, rows.scores(points))) + self.penalty(points)

    def value(self, cost: float) -> float:
        """A cost on the scale that users see."""
        return self.spec.objective.value(cost)

    def broken_rules(self, points: np.ndarray) -> list[str]:
        """The limits that these points break."""
        lower, upper = self.box
        asked = self.asked(points)
        used = self.rows.level_counts > 0
        holds = {
            "max_points, sign or exclude": ((lower <= points) & (points <= upper)).all(),
            "max_questions": asked.sum() <= self.spec.max_questions,
            "max_lines": not self.spec.rules.max_lines or self.lines(points) <= self.max_lines,
            "at_most_one": not self.rivals[np.ix_(asked, asked)].any(),
            "monotone": all(points[low] <= points[high] + 1e-7 for low, high in self.steps),
            "require": all(
                np.ptp(points[self.span(q)][used[self.span(q)]]) for q in np.flatnonzero(self.required).tolist()
            ),
        }
        return [rule for rule, held in holds.items() if not held]
