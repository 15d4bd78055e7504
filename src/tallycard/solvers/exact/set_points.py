"""The depth-first search for the points with the best AUC on one set of questions."""

from typing import NamedTuple

import numpy as np

from tallycard.errors import InputError
from tallycard.solvers.clock import Clock
from tallycard.solvers.exact.cells import BoundScratch, give_points, misranked, pooled_bound
from tallycard.solvers.jit import kernel
from tallycard.solvers.limits import count_lines
from tallycard.solvers.patterns import list_patterns, pattern_count
from tallycard.solvers.problem import Problem

# A question with more patterns than this is refused, since they all have to be listed. A round guess, which lets in
# the 5⁹ patterns of nine levels with the default points of -2 to 2.
_MOST_PATTERNS = 2_000_000

# A card must gain this much to displace an earlier and plainer one, so that rounding never settles a tie. It is a round
# number well above the rounding error of a loss.
_TIE_MARGIN = 1e-12


class PatternList(NamedTuple):
    """The patterns of all questions, one to a row."""

    points: np.ndarray  # A short pattern is padded with its own first entry, which leaves its range as it is.
    magnitude: np.ndarray  # Σ|points|
    lines: np.ndarray
    starts: np.ndarray  # Question q owns the rows from starts[q] up to starts[q + 1].


class SetCells(NamedTuple):
    """A set's cells at each depth of the search. Depth d fixes the points of questions[d].

    The cells at a depth are by the answers to its question and the later ones, whose points are still open.
    """

    questions: np.ndarray
    masses: np.ndarray  # A `mass` for each depth, and one for the end. The search fills all but the first.
    origins: np.ndarray  # Each depth's `origin`, end to end. A cell's parent is a cell of the next depth.
    origin_starts: np.ndarray
    scratch: BoundScratch


class SetResult(NamedTuple):
    """The best card on one set of questions."""

    cost: float  # Infinite if no card was below the cutoff.
    patterns: np.ndarray  # For each question of the set, its row of the `PatternList`.
    finished: bool  # False if the search was stopped early.


def list_all_patterns(problem: Problem, clock: Clock) -> PatternList | None:
    """Return the patterns of all the problem's questions, or None if time runs out first."""
    by_question = []
    for q, question in enumerate(problem.questions):
        if pattern_count(problem, q) > _MOST_PATTERNS:
            raise InputError(
                f"Question {question.name!r} has {question.size} answers, which allow too many point patterns to prove "
                "the best AUC. Merge answers, lower max_points, or use the solver 'search'."
            )
        if clock.expired():
            return None
        by_question.append(list_patterns(problem, q).astype(np.int64))

    longest = max(question.size for question in problem.questions)
    lines = [count_lines(patterns, problem.limits.own_partners(q)) for q, patterns in enumerate(by_question)]
    return PatternList(
        points=np.vstack([_padded(patterns, longest) for patterns in by_question]),
        magnitude=np.concatenate([abs(patterns).sum(axis=1) for patterns in by_question]),
        lines=np.concatenate(lines),
        starts=np.cumsum([0, *map(len, by_question)]),
    )


def _padded(patterns: np.ndarray, length: int) -> np.ndarray:
    padding = patterns[:, :1].repeat(length - patterns.shape[1], axis=1)
    return np.hstack([patterns, padding])


@kernel
def best_for_set(
    cells: SetCells, patterns: PatternList, l1: float, max_lines: int, cutoff: float, stop: np.ndarray
) -> SetResult:
    """Return the best card with a cost below `cutoff` that asks exactly this set of questions.

    It ends early once another thread sets stop[0].
    """
    questions = cells.questions
    origin_starts = cells.origin_starts
    count = len(questions)

    # The stack. Entry d is the pattern that depth d is trying, and the totals of the patterns above that depth.
    chosen = np.zeros(count, np.int64)
    width = np.zeros(count + 1, np.int64)
    magnitude = np.zeros(count + 1, np.int64)
    lines = np.zeros(count + 1, np.int64)

    best_cost = np.inf
    best = np.zeros(count, np.int64)
    depth = 0
    width[0] = 1
    chosen[0] = patterns.starts[questions[0]] - 1
    while depth >= 0 and not stop[0]:
        chosen[depth] += 1
        pattern = chosen[depth]
        if pattern == patterns.starts[questions[depth] + 1]:
            depth -= 1
            continue

        # Every question still to come needs a point and a line.
        deeper = depth + 1
        to_come = count - deeper
        magnitude[deeper] = magnitude[depth] + patterns.magnitude[pattern]
        lines[deeper] = lines[depth] + patterns.lines[pattern]
        penalty = l1 * (magnitude[deeper] + to_come)
        if penalty >= cutoff or lines[deeper] + to_come > max_lines:
            continue

        origin = cells.origins[origin_starts[depth] : origin_starts[deeper]]
        merged = cells.masses[deeper]
        width[deeper] = give_points(cells.masses[depth], width[depth], origin, patterns.points[pattern], merged)
        if to_come > 0:
            merged_cells = origin_starts[deeper + 1] - origin_starts[deeper]
            if pooled_bound(merged, merged_cells, width[deeper], cells.scratch) + penalty < cutoff:
                depth = deeper
                chosen[depth] = patterns.starts[questions[depth]] - 1
        else:
            cost = misranked(merged, width[deeper]) + penalty
            if cost < cutoff:
                best_cost = cost
                cutoff = cost - _TIE_MARGIN
                for d in range(count):
                    best[d] = chosen[d]
    return SetResult(cost=best_cost, patterns=best, finished=depth < 0)
