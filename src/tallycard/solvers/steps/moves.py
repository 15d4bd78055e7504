"""Finds the best single move of the stepwise regression: to add a step, to drop one, or to swap one for another."""

from typing import NamedTuple

import numpy as np

from tallycard.solvers.jit import helper
from tallycard.solvers.steps.constraints import CostModel
from tallycard.solvers.steps.costs import card_cost, pattern_cost
from tallycard.solvers.steps.quadratic import TINY, add_step
from tallycard.solvers.steps.records import NONE, blank_records
from tallycard.solvers.steps.regression import Regression

# If the chosen steps leave less than this share of a step's variance, it is a sum of them but for rounding.
_COLLINEAR = 1e-7


class Move(NamedTuple):
    """A change to the chosen steps, after which the amounts of the others are refitted."""

    dropped: int  # The place whose step goes, or NONE.
    added: int  # The step that comes, or NONE.
    amount: float  # Of the step that comes.


class _Best(NamedTuple):
    """The best move so far, and what another must beat: its gain in explained deviance, less the card's new cost."""

    move: Move
    value: float


class _Share(NamedTuple):
    """One question's share of the chosen steps and of their cost."""

    steps: int
    cost: float


class MoveScratch(NamedTuple):
    """The arrays in which moves are tried."""

    points: np.ndarray  # The card after the move in hand.
    step_counts: np.ndarray  # How many steps each question has in `points`. With none, its points mean nothing.
    shares: np.ndarray  # Records of `_Share`, before a step is added.
    cumulative: np.ndarray  # For `fill_step_products`.

    @classmethod
    def of(cls, model: CostModel) -> "MoveScratch":
        return cls(
            points=np.zeros(len(model.levels)),
            step_counts=np.zeros(len(model.questions), dtype=np.int64),
            shares=blank_records(_Share, len(model.questions)),
            cumulative=np.zeros(len(model.levels) + 1),
        )


@helper
def fill_points(
    steps: np.ndarray, questions: np.ndarray, fit: Regression, count: int, scratch: MoveScratch, move: Move, only: int
) -> None:
    """Fill in the points that the move would give, for `only` one question or, if that is NONE, for all."""
    for q in range(len(questions)):
        scratch.step_counts[q] = 0
    # Holding the dropped step's amount at zero moves the others along its column of the inverse, by this multiple.
    release = 0.0
    if move.dropped != NONE:
        release = fit.amounts[move.dropped]
        if move.added != NONE:
            release -= move.amount * fit.loadings[move.dropped, move.added]
        release /= fit.inverse[move.dropped, move.dropped]

    for place in range(count + 1):  # The added step stands in the place after the last.
        j = fit.chosen[place] if place < count else move.added
        if place == move.dropped or j == NONE:
            continue
        q = steps[j].question
        if only != NONE and q != only:
            continue
        amount = move.amount
        if place < count:
            amount = fit.amounts[place]
            if move.added != NONE:
                amount -= move.amount * fit.loadings[place, move.added]
            if move.dropped != NONE:
                amount -= release * fit.inverse[place, move.dropped]
        if amount == 0:
            amount = TINY  # The step is still a cut, and must be paid for.
        if scratch.step_counts[q] == 0:
            for level in range(questions[q].first, questions[q].end):
                scratch.points[level] = 0.0
        scratch.step_counts[q] += 1
        add_step(steps[j], amount, scratch.points)


@helper
def _best_after_drop(
    steps: np.ndarray,
    model: CostModel,
    fit: Regression,
    count: int,
    scratch: MoveScratch,
    dropped: int,
    banned: int,
    best: _Best,
) -> _Best:
    """Return the best move that drops this place, or that drops nothing if it is NONE, unless `best` is better.

    `scratch.shares` must describe the card without the dropped step.
    """
    cost = 0.0
    asked = 0
    for q in range(len(scratch.shares)):
        cost += scratch.shares[q].cost
        if scratch.shares[q].steps > 0:
            asked += 1
    is_full = asked >= model.limits.max_questions

    # Dropping a step frees the part of it that no other chosen step accounts for. Each other step's partial moments
    # gain that part, in proportion to its loading on the dropped step, so no refit is needed.
    freed_variance = 0.0
    freed_covariance = 0.0
    explained_lost = 0.0
    if dropped != NONE:
        freed_variance = 1 / fit.inverse[dropped, dropped]
        freed_covariance = fit.amounts[dropped] * freed_variance
        explained_lost = fit.amounts[dropped] * freed_covariance
        if -explained_lost - cost > best.value:
            move = Move(dropped, added=NONE, amount=0.0)
            fill_points(steps, model.questions, fit, count, scratch, move, NONE)
            value = -explained_lost - card_cost(model, scratch.points, scratch.step_counts)
            if value > best.value:
                best = _Best(move, value + TINY)

    for j in range(len(steps)):
        loading = 0.0 if dropped == NONE else fit.loadings[dropped, j]
        covariance = fit.partial_covariance[j] + loading * freed_covariance
        variance = fit.partial_variance[j] + loading * loading * freed_variance
        needed = best.value + explained_lost + cost  # What the step must gain beyond its own cost.

        # The tests run from cheap to dear. A step costs a line at least, and that rules out most of them.
        if covariance * covariance <= (needed + model.prices.line) * variance:
            continue
        q = steps[j].question
        if q == banned or variance <= _COLLINEAR * steps[j].variance:
            continue
        gain = covariance * covariance / variance
        is_new_question = scratch.shares[q].steps == 0
        if is_new_question and (is_full or gain <= needed + model.prices.line + model.prices.question):
            continue
        move = Move(dropped, added=j, amount=covariance / variance)
        fill_points(steps, model.questions, fit, count, scratch, move, q)
        if gain <= needed + pattern_cost(model, q, scratch.points).cost - scratch.shares[q].cost:
            continue
        # The refit may also change what the other questions cost, or make them break a rule.
        fill_points(steps, model.questions, fit, count, scratch, move, NONE)
        value = gain - explained_lost - card_cost(model, scratch.points, scratch.step_counts)
        if value > best.value:
            best = _Best(move, value + TINY)
    return best


@helper
def _note_share(model: CostModel, q: int, scratch: MoveScratch) -> None:
    """Note question q's share of the points in hand. A pattern that breaks a rule counts as free, its least cost."""
    share = scratch.shares[q]
    share.steps = scratch.step_counts[q]
    cost = pattern_cost(model, q, scratch.points).cost if share.steps > 0 else 0.0
    share.cost = cost if cost < np.inf else 0.0


@helper
def best_move(
    steps: np.ndarray, model: CostModel, fit: Regression, count: int, scratch: MoveScratch, banned: int, swapping: bool
) -> Move:
    """Return the drop or swap, or if not `swapping` the addition, that raises the worth most. It may be no change.

    No step of the `banned` question is added.
    """
    no_change = Move(dropped=NONE, added=NONE, amount=0.0)
    fill_points(steps, model.questions, fit, count, scratch, no_change, NONE)
    best = _Best(no_change, TINY - card_cost(model, scratch.points, scratch.step_counts))
    for q in range(len(scratch.shares)):
        _note_share(model, q, scratch)
    if not swapping:
        return _best_after_drop(steps, model, fit, count, scratch, NONE, banned, best).move

    for place in range(count):
        q = steps[fit.chosen[place]].question
        share = scratch.shares[q]
        cost_with_step = share.cost
        fill_points(steps, model.questions, fit, count, scratch, Move(dropped=place, added=NONE, amount=0.0), q)
        _note_share(model, q, scratch)
        best = _best_after_drop(steps, model, fit, count, scratch, place, banned, best)
        share.steps += 1
        share.cost = cost_with_step
    return best.move
