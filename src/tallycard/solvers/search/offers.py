"""Asks the kernels what each question would do for a card, and remembers the answers."""

from typing import NamedTuple

import numpy as np

from tallycard.solvers.patterns import list_patterns, pattern_count
from tallycard.solvers.problem import Problem
from tallycard.solvers.search.partial_card import PartialCard
from tallycard.solvers.search.pricing import Catalogue, Offers, price_questions
from tallycard.solvers.search.tables import score_histograms

# A question with at most this many patterns has all of them priced. It is just above the 5⁵ patterns of five levels
# with the default points of -2 to 2.
_MOST_LISTED = 3200


class _Request(NamedTuple):
    """The key under which offers are remembered."""

    points: bytes
    ramp: int
    max_lines: int


def _listed_patterns(problem: Problem, question: int) -> np.ndarray:
    """Return the question's patterns end to end, or none if they are too many."""
    if pattern_count(problem, question) > _MOST_LISTED:
        return np.zeros(0, dtype=np.int64)
    return list_patterns(problem, question).ravel()


def _catalogue(problem: Problem) -> Catalogue:
    rows = problem.rows
    lower, upper = problem.box
    listed = [_listed_patterns(problem, q) for q in range(len(problem.questions))]
    return Catalogue(
        starts=rows.starts,
        lower=lower,
        upper=upper,
        share=rows.level_counts / rows.count.sum(),
        rises=problem.limits.rises,
        partners_from=problem.limits.partners_from - rows.starts[problem.question_of],
        ordered=np.array([question.ordered for question in problem.questions]),
        listed=np.concatenate(listed, dtype=np.int64),
        listed_starts=np.cumsum([0, *map(len, listed)]),
        reach=2 * problem.spec.max_points,
        l1=problem.spec.l1,
    )


class Pricer:
    """Prices cards for one chain. It is not safe to share between threads."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._catalogue = _catalogue(problem)
        lower, upper = problem.box
        self._may_have_points = problem.asked(upper - lower)
        # By level: where the search for a large question's pattern starts. As a rule, that is where it last ended.
        self._guesses = np.zeros(len(problem.question_of), dtype=np.int64)
        self._remembered: dict[_Request, Offers] = {}

    @property
    def steps_taken(self) -> int:
        """How many different requests have been priced, which is the search's measure of work."""
        return len(self._remembered)

    def copy_memory(self, other: "Pricer") -> None:
        """Take over all that another pricer of the same problem remembers."""
        self._remembered = dict(other._remembered)

    def guess(self, question: int, pattern: np.ndarray) -> None:
        """Start the next search for this question's pattern from the given one."""
        self._guesses[self._problem.span(question)] = pattern

    def forget_guesses(self) -> None:
        self._guesses[:] = 0

    def offers(self, card: PartialCard, ramp: int, max_lines: int) -> Offers:
        """Return what each question that may join the card would do for it, in at most `max_lines` lines."""
        points = card.points(self._problem)
        request = _Request(points.tobytes(), ramp, max_lines)
        offers = self._remembered.get(request)
        if offers is None:
            offers = self._price(points, ramp, self._may_join(card), max_lines)
            self._guesses[:] = offers.patterns
            self._remembered[request] = offers
        return offers

    def loss(self, card: PartialCard, ramp: int) -> float:
        """Return the loss of the card as it stands. This does not count as a step."""
        no_questions = np.zeros_like(self._may_have_points)
        return self._price(card.points(self._problem), ramp, no_questions, max_lines=0).loss_without

    def _may_join(self, card: PartialCard) -> np.ndarray:
        """Return which questions the rules let the card add."""
        asked = list(card.entries)
        may_join = self._may_have_points.copy()
        may_join[asked] = False
        if self._problem.limits.rival_sets:
            may_join &= ~self._problem.limits.rivals[asked].any(axis=0)
        return may_join

    def _price(self, points: np.ndarray, ramp: int, wanted: np.ndarray, max_lines: int) -> Offers:
        rows = self._problem.rows
        histograms = score_histograms(rows.levels, rows.positive, rows.weight, rows.starts, points, wanted)
        return price_questions(self._catalogue, histograms, ramp, wanted, max_lines, self._guesses.copy())
