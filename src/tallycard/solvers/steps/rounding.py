"""Rounds real points to whole ones at many multipliers, and keeps the best cards.

A *multiplier* is the number of whole points for each unit of log odds. A question's *span* is the range of its points.
"""

from typing import NamedTuple

import numpy as np

from tallycard.solvers.jit import helper, lean_kernel
from tallycard.solvers.steps.constraints import CostModel
from tallycard.solvers.steps.costs import card_cost, pattern_cost
from tallycard.solvers.steps.quadratic import TINY, Quadratic
from tallycard.solvers.steps.stepwise import RealCard
from tallycard.solvers.steps.whole import explained, settle

# The number of multipliers that are tried. It matters little: a third as many do about as well.
_MULTIPLIERS = 24

# The number of the best cards that go on to be polished. With only one, default cards lose AUC.
_KEPT_CARDS = 2

# At the smallest multiplier the widest question spans this many points, which is about the least that rounds to a line.
_LEAST_SPAN = 0.8

# A required question is stretched to at least this many points. Anything a little over a half keeps it a line.
_LEAST_REQUIRED_SPAN = 0.6


class _Scratch(NamedTuple):
    """The arrays in which roundings are tried."""

    trial: np.ndarray
    lines: np.ndarray
    cumulative: np.ndarray


@helper
def _round_question(
    quadratic: Quadratic,
    model: CostModel,
    q: int,
    real: np.ndarray,
    multiplier: float,
    trial: np.ndarray,
    card: np.ndarray,
) -> None:
    """Round question q's points into `card`. Each answer is tried as the zero, for the least error and cost."""
    question = model.questions[q]
    first, end = question.first, question.end
    least = np.inf
    for zero in range(first, end):
        if zero > first and real[zero] == real[zero - 1]:
            continue
        stretch = multiplier
        if question.required:
            span = 0.0
            for level in range(first, end):
                span = max(span, abs(real[level] - real[zero]))
            stretch = max(multiplier, _LEAST_REQUIRED_SPAN / span)

        total_weight = 0.0
        total_error = 0.0
        squared_error = 0.0
        for level in range(first, end):
            nearest = np.floor((real[level] - real[zero]) * stretch + 0.5)
            trial[level] = min(model.levels[level].upper, max(model.levels[level].lower, nearest))
            error = trial[level] / multiplier - real[level]
            weight = quadratic.cumulative_gram[level + 1, level] - quadratic.cumulative_gram[level, level]
            total_weight += weight
            total_error += weight * error
            squared_error += weight * error * error
        # This is about the deviance that rounding loses. It reads only G's diagonal, which `weight` is.
        # An error that all the levels share does no harm, so the mean error is taken out.
        lost = squared_error - total_error * total_error / total_weight

        pattern = pattern_cost(model, q, trial)
        if question.required and pattern.lines == 0:
            continue
        if lost + pattern.cost < least - TINY:
            least = lost + pattern.cost
            for level in range(first, end):
                card[level] = trial[level]


@lean_kernel
def _round_cards(
    quadratic: Quadratic,
    model: CostModel,
    real: RealCard,
    multipliers: np.ndarray,
    cards: np.ndarray,
    worths: np.ndarray,
    scratch: _Scratch,
) -> None:
    """Fill in the card and its worth at each multiplier."""
    for k in range(len(multipliers)):
        card = cards[k]
        for q in range(len(real.asked)):
            if real.asked[q]:
                _round_question(quadratic, model, q, real.points, multipliers[k], scratch.trial, card)
        moments = settle(quadratic, model, card, scratch.lines, scratch.cumulative)
        worths[k] = explained(moments) - card_cost(model, card, scratch.lines)


def _multipliers(model: CostModel, real: RealCard) -> np.ndarray:
    """Return the multipliers, in equal ratios.

    A question may span 2 × `max_points`. The largest multiplier takes the widest to a little over 1.5 times that, so
    its extremes are clipped and the other questions are rounded more finely.
    """
    starts = model.questions["first"]
    spans = np.maximum.reduceat(real.points, starts) - np.minimum.reduceat(real.points, starts)
    most_span = 3 * model.limits.max_points + 1
    wanted_spans = _LEAST_SPAN * (most_span / _LEAST_SPAN) ** np.linspace(0, 1, _MULTIPLIERS)
    return wanted_spans / spans[real.asked].max()


def best_roundings(quadratic: Quadratic, model: CostModel, real: RealCard) -> np.ndarray:
    """Return the best few cards of whole points, one in each row and the best first."""
    levels = len(real.points)
    if not real.asked.any():
        return np.zeros((1, levels))
    cards = np.zeros((_MULTIPLIERS, levels))
    worths = np.zeros(_MULTIPLIERS)
    scratch = _Scratch(
        trial=np.zeros(levels), lines=np.zeros(len(real.asked), dtype=np.int64), cumulative=np.zeros(levels + 1)
    )
    _round_cards(quadratic, model, real, _multipliers(model, real), cards, worths, scratch)
    # Cards of equal worth are the same card or multiples of it, and the one with the smallest points stands for them.
    _, best_first = np.unique(-worths.round(6), return_index=True)
    return cards[best_first[:_KEPT_CARDS]]
