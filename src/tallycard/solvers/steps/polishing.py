"""Improves a card of whole points by local search.

A move is a pair of changes. The first removes one of the card's cuts, or changes its height by one, or does nothing.
The second adds the best whole amount of any step. So a move can also slide a cut, raise one band, or trade a line of
one question for a line of another.
"""

from typing import NamedTuple

import numpy as np

from tallycard.solvers.jit import helper, lean_kernel
from tallycard.solvers.steps.constraints import CostModel
from tallycard.solvers.steps.costs import card_cost, pattern_cost
from tallycard.solvers.steps.quadratic import TINY, Quadratic, Step, add_step, fill_step_products, fill_step_sums
from tallycard.solvers.steps.records import NONE
from tallycard.solvers.steps.whole import Moments, explained, settle

# The search ends after this many moves. It is only a guard, since every move raises the worth.
_MOST_MOVES = 100


class _Change(NamedTuple):
    """A whole amount of one step, which is added to the card."""

    step: int  # NONE for no change.
    amount: float


class _Pair(NamedTuple):
    """A move, and the worth that another must beat."""

    first: _Change
    second: _Change
    worth: float


class _Scratch(NamedTuple):
    """What is known of the card in hand."""

    lines: np.ndarray  # For each question, before the move.
    costs: np.ndarray  # For each question, after the first change.
    card_products: np.ndarray  # For each step, its product under the Gram matrix with the card before the move.
    first_products: np.ndarray  # For each step, its product with the step of the first change.
    cumulative: np.ndarray


@helper
def _height(step: Step, points: np.ndarray) -> float:
    """Return how far the step's first level stands above the level before it."""
    return points[step.first] - points[step.first - 1]


@helper
def _with_step(moments: Moments, step: Step, amount: float, product: float) -> Moments:
    """Return a card's moments once this amount of a step is added. `product` is that of the card with the step."""
    return Moments(
        covariance=moments.covariance + amount * step.covariance,
        variance=moments.variance + amount * (2 * product + amount * step.variance),
    )


@helper
def _note_costs(model: CostModel, points: np.ndarray, scratch: _Scratch) -> tuple[float, int]:
    """Note each question's cost, and return their total and the number of questions asked.

    A pattern that breaks a rule counts as flat, since the second change may yet mend it.
    """
    total = 0.0
    asked = 0
    for q in range(len(scratch.costs)):
        scratch.costs[q] = 0.0
        if scratch.lines[q] > 0:
            pattern = pattern_cost(model, q, points)
            if pattern.lines > 0:
                scratch.costs[q] = pattern.cost
                total += pattern.cost
                asked += 1
    return total, asked


@helper
def _best_second(
    steps: np.ndarray,
    model: CostModel,
    points: np.ndarray,
    scratch: _Scratch,
    first: _Change,
    moments: Moments,
    best: _Pair,
) -> _Pair:
    """Return the best move that begins with `first`, unless `best` is better. The points and moments include it."""
    prices = model.prices
    cost, asked = _note_costs(model, points, scratch)
    explained_now = abs(explained(moments))
    for j in range(len(steps)):
        step = steps[j]
        q = step.question
        was_asked = scratch.lines[q] > 0
        if not was_asked and asked >= model.limits.max_questions:
            continue

        # Most steps are ruled out by the most that they could explain, and the least that the card could then cost.
        # That cost is an estimate and not a bound: for one, it leaves out savings on the spike and grouping prices.
        if not was_asked:
            least_cost = cost + prices.line + prices.question
        elif _height(step, points) != 0 or step.end - step.first == 1:  # The step may remove a line.
            least_cost = cost - min(scratch.costs[q], prices.line + prices.question + prices.turn)
        elif scratch.costs[q] == 0:
            least_cost = cost
        else:
            least_cost = cost + prices.line
        product = scratch.card_products[j] + first.amount * scratch.first_products[j]
        partial_covariance = step.covariance - moments.covariance * product / (moments.variance + 1e-12)
        partial_variance = step.variance - product * product / (moments.variance + 1e-12)
        if partial_covariance * partial_covariance < (best.worth + least_cost - explained_now) * partial_variance:
            continue

        # The ideal amount is the step's coefficient over the card's, when the response is regressed on both.
        # The two share a denominator, which is left out of each.
        card_coefficient = moments.covariance * step.variance - step.covariance * product
        ideal = partial_covariance * moments.variance / (card_coefficient + 1e-12)
        if ideal == 0:  # An empty card has no coefficient, so the step's covariance stands in.
            ideal = partial_covariance
        largest = int(min(2.0 * model.limits.max_points, np.ceil(abs(ideal) - TINY)))
        # Whole amounts are tried from the ideal one toward zero. In place of zero comes the one that removes the cut.
        for size in range(largest, -1, -1):
            amount = np.sign(ideal) * size if size > 0 else -_height(step, points)
            explained_after = explained(_with_step(moments, step, amount, product))
            if amount == 0 or explained_after - least_cost <= best.worth:
                continue
            add_step(step, amount, points)
            cost_after = cost - scratch.costs[q] + pattern_cost(model, q, points).cost
            if explained_after - cost_after > best.worth:
                scratch.lines[q] += 1  # So that `card_cost` reads a question that is new.
                worth = explained_after - card_cost(model, points, scratch.lines)
                scratch.lines[q] -= 1
                if worth > best.worth:
                    best = _Pair(first, _Change(j, amount), worth + TINY)
            add_step(step, -amount, points)
    return best


@helper
def _best_pair(
    quadratic: Quadratic, model: CostModel, points: np.ndarray, scratch: _Scratch, moments: Moments, worth: float
) -> _Pair:
    """Return the move that raises the card's worth most. If none does, both its changes are none."""
    steps = quadratic.steps
    no_change = _Change(NONE, 0.0)
    best = _Pair(no_change, no_change, worth + TINY)
    best = _best_second(steps, model, points, scratch, no_change, moments, best)
    for i in range(len(steps)):
        step = steps[i]
        height = _height(step, points)
        if scratch.lines[step.question] == 0 or height == 0:
            continue
        fill_step_products(quadratic, step, scratch.cumulative, scratch.first_products)
        removal = -height
        growth = np.sign(height)
        amounts = (removal, growth, -growth)
        for option in range(3 if abs(height) > 1 else 2):  # To shrink a cut of height one is to remove it.
            amount = amounts[option]
            moments_after = _with_step(moments, step, amount, scratch.card_products[i])
            add_step(step, amount, points)
            best = _best_second(steps, model, points, scratch, _Change(i, amount), moments_after, best)
            add_step(step, -amount, points)
    return best


@lean_kernel
def _polish(quadratic: Quadratic, model: CostModel, points: np.ndarray, scratch: _Scratch) -> float:
    worth = 0.0
    for _ in range(_MOST_MOVES):
        moments = settle(quadratic, model, points, scratch.lines, scratch.cumulative)
        worth = explained(moments) - card_cost(model, points, scratch.lines)
        fill_step_sums(quadratic.steps, scratch.cumulative, scratch.card_products)
        best = _best_pair(quadratic, model, points, scratch, moments, worth)
        if best.second.step == NONE:
            break
        for change in (best.first, best.second):
            if change.step != NONE:
                add_step(quadratic.steps[change.step], change.amount, points)
    # A change that is tried and taken back can leave a follower without its leader's points.
    settle(quadratic, model, points, scratch.lines, scratch.cumulative)
    return worth


def polish(quadratic: Quadratic, model: CostModel, points: np.ndarray) -> float:
    """Improve the card in place until no move helps, and return its worth."""
    scratch = _Scratch(
        lines=np.zeros(len(model.questions), dtype=np.int64),
        costs=np.zeros(len(model.questions)),
        card_products=np.zeros(len(quadratic.steps)),
        first_products=np.zeros(len(quadratic.steps)),
        cumulative=np.zeros(len(points) + 1),
    )
    return _polish(quadratic, model, points, scratch)
