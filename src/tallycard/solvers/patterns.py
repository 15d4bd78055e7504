"""A pattern is the points of one question's levels. This module lists the patterns of a fixed question."""

from functools import lru_cache

import numpy as np

from tallycard.solvers.problem import Problem, count_lines
from tallycard.solvers.rows import distinct_rows


def pattern_count(problem: Problem, question: int) -> float:
    lower, upper = problem.box
    with np.errstate(over="ignore"):
        return float(np.prod((upper - lower + 1.0)[problem.span(question)]))


def list_patterns(problem: Problem, question: int) -> np.ndarray:
    """Every allowed pattern that tells rows apart, plainest first.

    Adding a constant changes no ranking, so of patterns that differ by one only the useful ones are kept.
    """
    span = problem.span(question)
    lower, upper = problem.box
    return _patterns(
        tuple(lower[span]),
        tuple(upper[span]),
        tuple(problem.rows.level_counts[span] > 0),
        tuple(problem.rises[span][1:]),
        tuple(problem.own_partners(question)),
        problem.spec.l1 > 0,
        problem.spec.rules.max_lines is not None,
    )


@lru_cache(maxsize=256)
def _patterns(
    lower: tuple[int, ...],
    upper: tuple[int, ...],
    used: tuple[bool, ...],
    rises: tuple[int, ...],
    partners_from: tuple[int, ...],
    points_cost: bool,
    lines_limited: bool,
) -> np.ndarray:
    grid = np.zeros((1, 0), dtype=np.int16)
    for low, high in zip(lower, upper, strict=True):
        values = np.arange(low, high + 1, dtype=np.int16)
        grid = np.column_stack([np.repeat(grid, len(values), axis=0), np.tile(values, len(grid))])
    grid = grid[(np.array(rises) * np.diff(grid) >= 0).all(axis=1)]
    grid = grid[np.ptp(grid[:, list(used)], axis=1) > 0]
    size, lines = np.abs(grid).sum(axis=1), count_lines(grid, partners_from)
    span = 2 * int(size.max(initial=0)) + 1
    order = np.argsort(((size * points_cost * span + lines) * span + size) * span - grid.sum(axis=1), kind="stable")
    grid, lines = grid[order], lines[order]
    reach = max(upper) - min(lower)
    steps = [(column - grid[:, 0] + reach, 2 * reach + 1) for column in grid.T[1:]]
    # Under a line limit, a dearer shift may be the only one that fits.
    _, kind = distinct_rows([*steps, (lines * (points_cost and lines_limited), len(lower) + 1)], len(grid))
    return grid[np.sort(np.unique(kind, return_index=True)[1])]
