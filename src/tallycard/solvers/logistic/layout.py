"""Describes one set's levels to the branch and bound, and chooses the order in which it ties them."""

import numpy as np

from tallycard.solvers.logistic.sets import QuestionSet
from tallycard.solvers.logistic.ties import NO_LINE_LIMIT, SetLayout
from tallycard.solvers.problem import Problem


def lay_out(problem: Problem, fitted: QuestionSet) -> SetLayout:
    """Return the layout of a set's levels."""
    sizes = [problem.questions[question].size for question in fitted.asked]
    starts = np.cumsum([0, *sizes])
    question = np.repeat(np.arange(len(sizes)), sizes)
    levels = fitted.problem_levels
    own_numbers = np.arange(len(levels))
    counts = problem.rows.level_counts[levels]
    has_rows = counts > 0
    is_held_at_zero = fitted.lower[:-1] == fitted.upper[:-1]

    # The best base is a level with rows that is held at 0, which leaves one shift to try. Next best is the commonest.
    best_base_first = np.lexsort((-counts, ~(is_held_at_zero & has_rows), question))
    base = best_base_first[starts[:-1]]

    # The difference between levels of n and m rows has a precision that goes as nm / (n + m). The most precise are
    # tied first: few of their whole values are any good, so the tree stays narrow near its root.
    base_of_level = base[question]
    base_counts = counts[base_of_level]
    precision = counts * base_counts / (counts + base_counts)
    to_tie = np.flatnonzero((has_rows | ~is_held_at_zero) & (own_numbers != base_of_level))
    tie_order = to_tie[np.argsort(-precision[to_tie], kind="stable")]

    max_lines = problem.limits.max_lines
    return SetLayout(
        starts=starts,
        base=base,
        question=question,
        lower=fitted.lower,
        upper=fitted.upper,
        has_rows=has_rows,
        rises=problem.limits.rises[levels],
        partners_from=problem.limits.partners_from[levels] - levels + own_numbers,  # Renumbered within the set.
        tie_order=tie_order,
        l0=problem.spec.l0,
        l1=problem.spec.l1,
        max_lines=min(int(max_lines), len(levels)) if max_lines else NO_LINE_LIMIT,
    )
