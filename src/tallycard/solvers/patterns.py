"""Lists the patterns that a question may take. A pattern is the points of one question's levels."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tallycard.solvers.limits import count_lines
from tallycard.solvers.problem import Problem
from tallycard.solvers.rows import distinct_rows

# How many lists are remembered. Most questions of a table have the same few forms. A round guess.
_REMEMBERED_LISTS = 256


class _QuestionForm(NamedTuple):
    """All that decides a question's patterns. Questions of the same form share one list."""

    lower: tuple[int, ...]  # The least points of each level.
    upper: tuple[int, ...]
    has_rows: tuple[bool, ...]
    rises: tuple[int, ...]  # The sign allowed for the step up to each level but the first. 0 allows either.
    partners_from: tuple[int, ...]  # As `Problem.own_partners` gives them.
    points_are_penalised: bool
    lines_are_limited: bool


def pattern_count(problem: Problem, question: int) -> float:
    """Return how many patterns lie within the question's limits on points, which `list_patterns` must go through."""
    lower, upper = problem.box
    span = problem.span(question)
    choices = upper[span] - lower[span] + 1.0
    with np.errstate(over="ignore"):
        return float(np.prod(choices))


def list_patterns(problem: Problem, question: int) -> np.ndarray:
    """Return every allowed pattern that tells rows apart, one to a row, plainest first.

    Patterns that differ by a constant rank the rows alike, so only the plainest of them is listed.
    """
    span = problem.span(question)
    lower, upper = problem.box
    form = _QuestionForm(
        lower=tuple(lower[span]),
        upper=tuple(upper[span]),
        has_rows=tuple(problem.rows.level_counts[span] > 0),
        rises=tuple(problem.limits.rises[span][1:]),
        partners_from=tuple(problem.limits.own_partners(question)),
        points_are_penalised=problem.spec.l1 > 0,
        lines_are_limited=problem.limits.max_lines is not None,
    )
    return _patterns_of_form(form)


@lru_cache(maxsize=_REMEMBERED_LISTS)
def _patterns_of_form(form: _QuestionForm) -> np.ndarray:
    patterns = _allowed_patterns(form)
    lines = count_lines(patterns, form.partners_from)
    order = _plainest_first(patterns, lines, form)
    return _without_shifted_copies(patterns[order], lines[order], form)


def _allowed_patterns(form: _QuestionForm) -> np.ndarray:
    """Return the patterns within the limits on points that run the right way and tell rows apart."""
    patterns = np.zeros((1, 0), dtype=np.int16)
    for low, high in zip(form.lower, form.upper, strict=True):
        choices = np.arange(low, high + 1, dtype=np.int16)
        earlier_levels = np.repeat(patterns, len(choices), axis=0)
        this_level = np.tile(choices, len(patterns))
        patterns = np.column_stack([earlier_levels, this_level])

    runs_the_right_way = (np.array(form.rises) * np.diff(patterns) >= 0).all(axis=1)
    patterns = patterns[runs_the_right_way]
    tells_rows_apart = np.ptp(patterns[:, list(form.has_rows)], axis=1) > 0
    return patterns[tells_rows_apart]


def _plainest_first(patterns: np.ndarray, lines: np.ndarray, form: _QuestionForm) -> np.ndarray:
    """Return the order by least penalty, then fewest lines, then least Σ|points|, then most positive points."""
    magnitude = np.abs(patterns).sum(axis=1)
    criteria = [lines, magnitude, -patterns.sum(axis=1)]
    if form.points_are_penalised:
        criteria.insert(0, magnitude)

    # The criteria become the digits of one number, so that one sort does the work of several.
    radix = 2 * int(magnitude.max(initial=0)) + 1
    key = np.zeros(len(patterns), dtype=np.int64)
    for criterion in criteria:
        key = key * radix + criterion
    return np.argsort(key, kind="stable")


def _without_shifted_copies(patterns: np.ndarray, lines: np.ndarray, form: _QuestionForm) -> np.ndarray:
    """Return the first of each family of patterns that differ by a constant, in the order given."""
    reach = max(form.upper) - min(form.lower)
    first_level, *other_levels = patterns.T
    traits = [(level - first_level + reach, 2 * reach + 1) for level in other_levels]
    if form.points_are_penalised and form.lines_are_limited:
        # A dearer shift may be the only one that fits, so one is kept for each number of lines.
        traits.append((lines, len(form.lower) + 1))
    _, family = distinct_rows(traits, len(patterns))
    _, first_of_family = np.unique(family, return_index=True)
    return patterns[np.sort(first_of_family)]
