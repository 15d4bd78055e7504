"""Chooses steps with real amounts by stepwise regression: it adds, drops or swaps one while that raises the worth."""

from typing import NamedTuple

import numpy as np

from tallycard.solvers.jit import lean_kernel
from tallycard.solvers.steps.constraints import CostModel, for_real_points
from tallycard.solvers.steps.costs import card_cost
from tallycard.solvers.steps.moves import Move, MoveScratch, best_move, fill_points
from tallycard.solvers.steps.quadratic import TINY, Quadratic, fill_step_products
from tallycard.solvers.steps.records import NONE
from tallycard.solvers.steps.regression import Regression, refit

# The regression has a fixed number of *places*, each for one chosen step. For each question that may be asked
# there are enough for points to climb from 0 to `max_points` and back, with two to spare, but no more than this many.
# It is a round guess, which keeps the arrays small.
_MOST_STEPS_PER_QUESTION = 10

# The search ends after this many tries for each place. It is only a guard, since every move raises the worth.
_MOST_TRIES_PER_PLACE = 20


class RealCard(NamedTuple):
    """Chosen steps, and the real points that they add up to."""

    steps: np.ndarray
    points: np.ndarray  # These mean nothing for a question that is not asked.
    asked: np.ndarray  # Whether each question has a step.
    worth: float


@lean_kernel
def _climb(
    quadratic: Quadratic, model: CostModel, fit: Regression, count: int, scratch: MoveScratch, banned: int
) -> tuple[int, float]:
    """Improve on the first `count` chosen steps. Return their number and worth, and leave their points in `scratch`.

    After each move, drops and swaps are tried first, and an addition only when none of those pays.
    """
    steps = quadratic.steps
    for place in range(count):
        fill_step_products(quadratic, steps[fit.chosen[place]], scratch.cumulative, fit.products[place])
    explained = refit(quadratic, fit, count)

    no_change = Move(dropped=NONE, added=NONE, amount=0.0)
    swapping = bool(np.False_)  # As with NONE, a plain False would have numba compile a helper twice.
    failures = 0
    for _ in range(_MOST_TRIES_PER_PLACE * len(fit.chosen)):
        move = no_change
        if swapping or count < len(fit.chosen):
            move = best_move(steps, model, fit, count, scratch, banned, swapping)
        if move == no_change:
            failures += 1
            if failures == 2:  # Neither kind of move pays.
                break
            swapping = not swapping
            continue

        place = move.dropped
        step = move.added
        if step == NONE:  # The last step fills the gap.
            count -= 1
            step = fit.chosen[count]
        elif place == NONE:
            place = count
            count += 1
        fit.chosen[place] = step
        fill_step_products(quadratic, steps[step], scratch.cumulative, fit.products[place])
        explained = refit(quadratic, fit, count)
        swapping = True
        failures = 0

    fill_points(steps, model.questions, fit, count, scratch, no_change, NONE)
    return count, explained - card_cost(model, scratch.points, scratch.step_counts)


def best_real_card(quadratic: Quadratic, model: CostModel) -> RealCard:
    """Return the best real points that are found.

    No single swap can replace a question of several steps, so the search is also run again without each question.
    """
    model = for_real_points(model)
    limits = model.limits
    steps_per_question = min(2 * (limits.max_points + 1), _MOST_STEPS_PER_QUESTION)
    places = min(limits.max_lines, len(quadratic.steps), limits.max_questions * steps_per_question)
    fit = Regression.empty(places, len(quadratic.steps))
    scratch = MoveScratch.of(model)

    def climb(start: np.ndarray, banned: int = NONE) -> RealCard:
        fit.chosen[: len(start)] = start
        count, worth = _climb(quadratic, model, fit, len(start), scratch, int(banned))
        return RealCard(
            steps=fit.chosen[:count].copy(), points=scratch.points.copy(), asked=scratch.step_counts > 0, worth=worth
        )

    best = climb(np.zeros(0, dtype=np.int64))
    for q in np.flatnonzero(best.asked).tolist():
        other_steps = best.steps[quadratic.steps["question"][best.steps] != q]
        without = climb(other_steps, banned=q)
        if without.worth > best.worth + TINY:
            best = climb(without.steps)
    return best
