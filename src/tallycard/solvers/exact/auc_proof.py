"""The proof for AUC: bound every set of questions, then search the points of the sets that remain."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tallycard.solvers.clock import Clock, thread_count
from tallycard.solvers.exact.question_sets import QuestionSet, QuestionSets
from tallycard.solvers.exact.set_points import PatternList, best_for_set, list_all_patterns
from tallycard.solvers.problem import Problem
from tallycard.solvers.solution import SolverResult

# A card must cost this much less than the starting one to displace it. It is a round number between the rounding error
# of a cost and `WHOLE_TOLERANCE`.
_LEAST_GAIN = 1e-9

# Cards whose costs agree to this many decimals are tied. Later decimals may be rounding.
_TIE_DECIMALS = 11


class _CostedCard(NamedTuple):
    points: np.ndarray
    cost: float


class AucProver:
    """The state of one proof, which its threads share."""

    def __init__(self, problem: Problem, patterns: PatternList, start: _CostedCard, floor: float, clock: Clock) -> None:
        self._problem = problem
        self._patterns = patterns
        self._start = start
        self._floor = floor
        self._clock = clock
        self._sets = QuestionSets(problem, clock)
        self._open: dict[QuestionSet, float] = {}  # The bound of each set that may still hold a better card.
        self._found: dict[QuestionSet, _CostedCard] = {}  # Cards that beat the start.
        self._all_sets_are_listed = False

    def run(self) -> SolverResult:
        """Return the best card, with a bound that proves it so unless time ran out."""
        self._list_sets()
        if self._all_sets_are_listed:
            # The threads draw from one iterator, with the most promising set first.
            queue = iter(sorted(self._open, key=lambda asked: self._open[asked]))
            self._clock.map(self._search_sets, [queue] * thread_count(), self._report)
        is_proved = self._all_sets_are_listed and not self._open
        return SolverResult(self._best_points(), self._bound(), "optimal" if is_proved else "time_limit")

    def _list_sets(self) -> None:
        """Open every set whose bound leaves room to beat the start."""
        has_patterns = np.diff(self._patterns.starts) > 0
        cutoff = self._cutoff()
        for asked, bound in self._sets.with_bounds(np.flatnonzero(has_patterns).tolist()):
            if bound < cutoff:
                self._open[asked] = bound
            self._report()
        self._all_sets_are_listed = not self._clock.stop_flag[0]

    def _search_sets(self, queue: Iterator[QuestionSet]) -> None:
        for asked in queue:
            if self._clock.stop_flag[0]:
                return
            self._search_set(asked)

    def _search_set(self, asked: QuestionSet) -> None:
        """Record the set's best card if it may be the best of all, and close the set unless time ran out."""
        problem = self._problem
        cells = self._sets.cells_for_search(asked)
        result = best_for_set(
            cells, self._patterns, problem.spec.l1, int(problem.max_lines), self._cutoff(), self._clock.stop_flag
        )
        if result.cost < np.inf:
            points = np.zeros_like(self._start.points)
            for q, pattern in zip(asked, result.patterns, strict=True):
                points[problem.span(q)] = self._patterns.points[pattern, : problem.questions[q].size]
            self._found[asked] = _CostedCard(points, result.cost)
        if result.finished:
            del self._open[asked]

    def _best_cost(self) -> float:
        found = self._found.copy()  # Another thread may be adding to it.
        return min(card.cost for card in [self._start, *found.values()])

    def _best_points(self) -> np.ndarray:
        """Return the points of the best card. A tie goes to the first set in order, whichever was searched first."""
        if not self._found:
            return self._start.points
        best = min(sorted(self._found), key=lambda asked: round(self._found[asked].cost, _TIE_DECIMALS))
        return self._found[best].points

    def _cutoff(self) -> float:
        """Return the cost that a card must be below to be of interest.

        Ties with a card found on the way stay alive, so that it makes no difference which thread is first.
        """
        return min(self._start.cost - _LEAST_GAIN, self._best_cost() + 10.0**-_TIE_DECIMALS)

    def _bound(self) -> float:
        """Return a cost that no card is below, given what has been searched so far."""
        if not self._all_sets_are_listed:
            return self._floor
        open_bounds = self._open.copy().values()  # Another thread may be closing a set.
        return max(self._floor, min([self._best_cost(), *open_bounds]))

    def _report(self) -> None:
        if self._clock.report_due():
            self._clock.report(self._problem.value(self._best_cost()), self._problem.value(self._bound()))


def prove_auc(problem: Problem, start: np.ndarray, floor: float, clock: Clock) -> SolverResult:
    """Return the card with the best penalised AUC, from the points `start` and a known lower bound on the cost."""
    start_cost = problem.cost(start)
    if start_cost <= floor + _LEAST_GAIN:
        return SolverResult(start, start_cost, "optimal")
    patterns = list_all_patterns(problem, clock)
    if patterns is None or clock.expired():
        return SolverResult(start, floor, "time_limit")
    return AucProver(problem, patterns, _CostedCard(start, start_cost), floor, clock).run()
