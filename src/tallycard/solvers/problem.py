"""The problem that every back end solves: choose points for each level so that the cost is least."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from pkgutil import resolve_name
from typing import Any

import numpy as np

from tallycard.binning.layout import QuestionSpec
from tallycard.compat import Flexibility  # noqa: F401  (Released pickles look for it here.)
from tallycard.errors import InputError, check_choice, check_whole
from tallycard.objectives import LOG_LOSS, OBJECTIVES, Objective
from tallycard.rules import Rules
from tallycard.solvers.limits import Limits, count_lines
from tallycard.solvers.rows import MergedRows
from tallycard.utils.limits import MAX_POINTS


@dataclass(frozen=True, kw_only=True)
class ProblemSpec:
    """The part of a problem that does not depend on the rows."""

    max_questions: int
    max_points: int
    objective: Objective
    l1: float  # The penalty for each point.
    rules: Rules
    whole_points: bool = True
    l0: float = 0.0  # The penalty for each level whose points are not 0.

    @classmethod
    def checked(
        cls, max_questions: int, max_points: int, objective: str, l1: float | None, rules: Any, l0: float = 0.0
    ) -> "ProblemSpec":
        """Make one from a user's settings, or raise an error that names the bad one."""
        check_whole("max_questions", max_questions, 1)
        check_whole("max_points", max_points, 1, MAX_POINTS)
        check_choice("objective", objective, OBJECTIVES)
        chosen = OBJECTIVES[objective]
        if l1 is None:
            l1 = chosen.default_l1
        for name, penalty in (("l1", l1), ("l0", l0)):
            if not isinstance(penalty, Real) or not 0 <= penalty < math.inf:
                raise InputError(f"{name} must be a number of at least 0, not {penalty!r}.")
        if l0 and not chosen.is_log_odds:
            raise InputError(f"l0 goes with objective={LOG_LOSS.name!r}. With {objective!r}, use l1 or max_lines.")
        return cls(
            max_questions=int(max_questions),
            max_points=int(max_points),
            objective=chosen,
            l1=float(l1),
            rules=Rules.of(rules),
            l0=float(l0),
        )

    def limits(self, questions: Sequence[QuestionSpec], level_counts: np.ndarray) -> Limits:
        """Return what a card on these questions must keep to."""
        return Limits(questions, level_counts, self.rules, self.max_questions, self.max_points)


@dataclass(frozen=True, eq=False)
class Problem:
    """Rows on fixed levels, with the objective and the limits. A card is an array with the points of each level."""

    rows: MergedRows
    questions: Sequence[QuestionSpec]
    spec: ProblemSpec

    @cached_property
    def limits(self) -> Limits:
        return self.spec.limits(self.questions, self.rows.level_counts)

    def span(self, question: int) -> slice:
        """Return a question's levels."""
        return self.limits.spans[question]

    @cached_property
    def question_of(self) -> np.ndarray:
        """Each level's question."""
        return np.repeat(np.arange(len(self.questions)), np.diff(self.rows.starts))

    @property
    def max_lines(self) -> int:
        """The most lines that a card can have, whether or not a rule limits them."""
        return self.limits.max_lines or len(self.question_of)

    @cached_property
    def box(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most points that are worth trying for each level.

        A level with no rows has nothing to earn points by, so it stays at 0 unless it has a place in an order to keep.
        """
        lower, upper = self.limits.point_range
        follows_a_level = self.limits.rises != 0
        is_in_an_order = follows_a_level | np.roll(follows_a_level, -1)
        is_free = (self.rows.level_counts > 0) | is_in_an_order
        return np.where(is_free, lower, 0), np.where(is_free, upper, 0)

    @cached_property
    def ordered_pairs(self) -> list[tuple[int, int]]:
        """Pairs of levels whose first may not have more points than the second."""
        rises = self.limits.rises
        levels = np.flatnonzero(rises).tolist()
        return [(level - 1, level) if rises[level] > 0 else (level, level - 1) for level in levels]

    def asked(self, points: np.ndarray) -> np.ndarray:
        """Return whether each question has any points."""
        return np.bincount(self.question_of, points != 0, len(self.questions)) > 0

    def penalty(self, points: np.ndarray) -> float:
        return self.spec.l1 * float(np.abs(points).sum()) + self.spec.l0 * np.count_nonzero(points)

    def cost(self, points: np.ndarray) -> float:
        """Return the loss plus the penalty. The evaluation package works it out, and shares no code with a solver."""
        objective = self.spec.objective
        measure = resolve_name(f"tallycard.evaluation.{objective.measure}")
        return objective.value(measure(self.rows.cases, self.rows.scores(points))) + self.penalty(points)

    def value(self, cost: float) -> float:
        """Return a cost on the scale that users see."""
        return self.spec.objective.value(cost)

    def with_reference_answers(self, points: np.ndarray) -> np.ndarray:
        """Return the same ranking at no higher cost, with as many answers at 0 as can be, and then the commonest."""
        points = points.copy()
        for q in np.flatnonzero(self.asked(points)).tolist():
            points[self.span(q)] = self._plainest_shift(q, points[self.span(q)])
        return points

    def _plainest_shift(self, q: int, pattern: np.ndarray) -> np.ndarray:
        """Add a constant to one question's points, which changes no ranking, so that they read best."""
        span = self.span(q)
        lower, upper = self.box
        partners = self.limits.own_partners(q)

        def is_allowed(option: np.ndarray) -> bool:
            is_in_box = (lower[span] <= option).all() and (option <= upper[span]).all()
            return bool(is_in_box and count_lines(option, partners) <= count_lines(pattern, partners))

        def clutter(option: np.ndarray) -> tuple[Any, ...]:
            rows_with_points = self.rows.level_counts[span] @ (option != 0)
            return self.penalty(option), count_lines(option, partners), np.count_nonzero(option), rows_with_points

        options = [pattern - shift for shift in dict.fromkeys([0, *pattern.tolist()])]
        return min(filter(is_allowed, options), key=clutter)
