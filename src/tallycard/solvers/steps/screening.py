"""Chooses the questions that the smoother gets on a wide table, since its time grows with the cube of the levels."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, chdtri

from tallycard.solvers.steps.levels import LevelRows
from tallycard.solvers.steps.likelihood import Likelihood, null_likelihood
from tallycard.solvers.steps.smoother import smooth

# The smoother gets about this many levels at most. It is a round guess that bounds the time.
_MOST_LEVELS = 1000


class Screened(NamedTuple):
    """The outcome of screening."""

    kept: np.ndarray  # The positions of the questions that go on.
    left_out_z_squared: np.ndarray  # The score test of each of the others.


def _pattern_test(gradient: np.ndarray, curvature: np.ndarray) -> float:
    """Return the score test for any difference among these levels, as the χ² of one degree with the same p-value."""
    statistic = float(gradient @ (gradient / curvature))
    p_value = chdtrc(len(gradient) - 1, statistic)
    if p_value > 1e-300:
        return chdtri(1, p_value)
    return statistic  # The p-value has underflowed, and this far out the degrees hardly matter.


def _trend_test(gradient: np.ndarray, curvature: np.ndarray) -> float:
    """Return the score test for a trend in the ranks of these levels, which is a χ² of one degree."""
    centred_rank = np.cumsum(curvature) - curvature / 2 - curvature.sum() / 2
    return (gradient @ centred_rank) ** 2 / (curvature @ centred_rank**2)


def _score_tests(rows: LevelRows, likelihood: Likelihood) -> np.ndarray:
    """Return, for each question, a squared z-score for what it would add to this fit: any pattern, or a trend."""
    gradient = rows.by_level(likelihood.gradient())
    curvature = rows.by_level(likelihood.curvature()) + 1e-9
    z_squared = np.zeros(len(rows.questions))
    for q, (question, span) in enumerate(zip(rows.questions, rows.spans, strict=True)):
        z_squared[q] = _pattern_test(gradient[span], curvature[span])
        if question.ordered > 2:
            scale = slice(span.start, span.start + question.ordered)
            z_squared[q] = max(z_squared[q], _trend_test(gradient[scale], curvature[scale]))
    return z_squared.round(6)  # So that rounding error cannot break a tie.


def _best_others(rows: LevelRows, kept: np.ndarray, z_squared: np.ndarray, levels: float, fewest: int) -> np.ndarray:
    """Return the best questions that are not yet kept: enough to fill this many levels, and at least `fewest`."""
    sizes = np.diff(rows.starts)
    ranked = np.argsort(-z_squared, kind="stable")
    ranked = ranked[~kept[ranked]]
    levels_used = sizes[kept].sum() + np.cumsum(sizes[ranked])
    fitting = int(np.count_nonzero(levels_used <= levels))
    return ranked[: max(fitting, fewest)]


def screen(rows: LevelRows, required: np.ndarray, fewest: int) -> Screened:
    """Keep the required questions, then those that do best alone, and then those that add most to all of these.

    Each of the two passes fills half of the levels, and keeps at least `fewest` questions.
    """
    if rows.starts[-1] <= _MOST_LEVELS:
        return Screened(np.arange(len(rows.questions)), np.zeros(0))
    kept = required.copy()
    alone = _score_tests(rows, null_likelihood(rows.cases))
    kept[_best_others(rows, kept, alone, _MOST_LEVELS / 2, fewest)] = True
    first_half = smooth(rows.only(np.flatnonzero(kept)))
    added = _score_tests(rows, first_half.likelihood)
    kept[_best_others(rows, kept, added, _MOST_LEVELS, fewest)] = True
    return Screened(np.flatnonzero(kept), added[~kept])
