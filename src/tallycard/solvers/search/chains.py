"""The search itself: chains that descend to a card which no move improves, shake it, and descend again."""

from dataclasses import replace

import numpy as np

from tallycard.objectives import HINGE, Effort
from tallycard.solvers.clock import Clock
from tallycard.solvers.limits import unmet_requirement
from tallycard.solvers.problem import Problem
from tallycard.solvers.search.moves import Moves
from tallycard.solvers.search.offers import Pricer
from tallycard.solvers.search.partial_card import PartialCard

# A fixed number, so that the card does not depend on how many threads there are. Two is a convention.
_CHAINS = 2

# A table with over twice this many distinct rows is searched on a sample with this many of each class. A round guess.
_SAMPLE_PER_CLASS = 40_000

# An ordinary shake drops from 1 to this many questions. A round guess.
_MOST_DROPPED = 4

# The share of shakes that may drop any number of questions. A round guess.
_BIG_SHAKE_CHANCE = 0.2

# The share of shakes that descend under the smoothed loss before they do under the real one. A round guess.
_SMOOTH_DESCENT_CHANCE = 0.3

# A chain moves on to a card that is worse than its best by a random fraction of the cost, which lets it leave a valley.
# This is the mean of that fraction. A round guess.
_MEAN_UPHILL = 0.01

# The work of pricing one entry of a pair table, where reading one answer of one row is 1. A rough estimate.
_WORK_PER_TABLE_ENTRY = 20

# The work that Python does around the kernels in one step, in the same units. A rough estimate.
_WORK_PER_STEP = 50_000

# Chains whose costs agree to this many decimals are tied, and the first wins. Later decimals may be rounding.
_COST_DECIMALS = 10


class Chain:
    """One line of search, with its own random numbers and its own memory of the cards that it has priced."""

    def __init__(self, problem: Problem, seed: int | tuple[int, ...], clock: Clock) -> None:
        self.pricer = Pricer(problem)
        self.best_cost = np.inf
        self._max_points = problem.spec.max_points
        self._ramp = problem.spec.objective.ramp
        self._clock = clock
        self._rng = np.random.default_rng(seed)
        self._moves = Moves(problem, self.pricer, self._rng, clock)
        self._step_budget = 0

    def first_card(self) -> PartialCard:
        """Return the card reached by filling an empty one greedily, and then descending."""
        # A smoothed AUC rewards using the whole range of points, which the plain one cannot see.
        filling_ramp = HINGE if self._ramp == HINGE else self._max_points + 1
        return self.descended(self._moves.filled(PartialCard({}), filling_ramp), self._ramp)

    def run(self, start: PartialCard, step_budget: int, patience: int) -> PartialCard:
        """Return the best card found by shaking, until the steps are spent or `patience` shakes in a row fail."""
        best = self.descended(start, self._ramp)
        current = best
        self.best_cost = best.cost
        self._step_budget = step_budget
        failed_shakes = 0
        while self._has_steps_left() and failed_shakes < patience and not self._clock.expired():
            trial = self._shaken(current)
            if trial.cost <= best.cost * (1 + _MEAN_UPHILL * self._rng.exponential()):
                current = trial
            if trial.beats(best):
                best = trial
                self.best_cost = best.cost
                failed_shakes = 0
            else:
                failed_shakes += 1
        return best

    def descended(self, card: PartialCard, ramp: int) -> PartialCard:
        """Return the card improved one move at a time, until no move helps.

        Once the steps are spent, a descent goes on only while its card is as good as the chain's best.
        """
        loss = np.inf if self._moves.owed(card) else self.pricer.loss(card, ramp)
        card = PartialCard(card.entries, loss)
        untried = list(card.entries)
        while not self._clock.expired() and (self._has_steps_left() or card.cost <= self.best_cost):
            if untried:
                trial = self._moves.replaced(card, untried.pop(0), ramp)
            else:
                trial = self._moves.filled(card, ramp)
                if not trial.beats(card):
                    trial = self._moves.traded(card, ramp)
                if not trial.beats(card):
                    break
            if trial.beats(card):
                card = trial
                untried = list(card.entries)  # Oldest first: the newest has just been placed at its best.
        return card

    def _has_steps_left(self) -> bool:
        return self.pricer.steps_taken < self._step_budget

    def _shaken(self, card: PartialCard) -> PartialCard:
        """Return the card reached by dropping some questions, adding a random one, filling up and descending."""
        dropped = self._questions_to_drop(card)
        self.pricer.forget_guesses()
        ramp = self._random_ramp()
        card = self._moves.extended(card.without(*dropped), ramp, at_random=True)
        # One dropped question is kept out, or the filling would often rebuild the same card.
        card = self._moves.filled(card, ramp, banned=dropped[0] if dropped else None)
        if ramp != self._ramp and self._rng.random() < _SMOOTH_DESCENT_CHANCE:
            card = self.descended(card, ramp)
        return self.descended(card, self._ramp)

    def _questions_to_drop(self, card: PartialCard) -> list[int]:
        """Return a random few of the card's questions."""
        is_big_shake = self._rng.random() < _BIG_SHAKE_CHANCE
        asked = list(card.entries)
        if not asked:
            return []
        most = len(asked) + 1  # One more than there are, which doubles the chance of dropping all.
        if not is_big_shake:
            most = min(most, _MOST_DROPPED)
        shuffled = self._rng.permutation(asked).tolist()
        return shuffled[: self._rng.integers(1, most + 1)]

    def _random_ramp(self) -> int:
        """Return the loss under which a shaken card is rebuilt: the hinge as it is, or a randomly smoothed AUC."""
        if self._ramp == HINGE:
            return HINGE
        return int(self._rng.integers(1, 2 * self._max_points + 1))


def _step_budget(problem: Problem, work: float) -> int:
    """Return how many cards can be priced with this much work."""
    differences = 4 * problem.spec.max_points + 1
    table_entries = sum(question.size**2 * differences for question in problem.questions)
    work_per_step = problem.rows.levels.size + _WORK_PER_TABLE_ENTRY * table_entries + _WORK_PER_STEP
    return int(work / work_per_step)


def _best_of_chains(problem: Problem, seed: int, clock: Clock, effort: Effort) -> PartialCard:
    """Run the chains on threads, and return the best card of any."""
    chains = [Chain(problem, (seed, number), clock) for number in range(_CHAINS)]
    step_budget = _step_budget(problem, effort.work)
    # With few questions there are few different shakes.
    patience = min(effort.patience, 2 * len(problem.questions) ** 2)

    # Every chain would begin with the same steps, so one takes them for all.
    leader, *followers = chains
    start = leader.first_card()
    for follower in followers:
        follower.pricer.copy_memory(leader.pricer)

    def report() -> None:
        best_cost = min(chain.best_cost for chain in chains)
        if best_cost < np.inf:
            clock.report(problem.value(best_cost), problem.value(0))

    cards = clock.map(lambda chain: chain.run(start, step_budget, patience), chains, report)
    return min(cards, key=lambda card: round(card.cost, _COST_DECIMALS))


def search_points(problem: Problem, seed: int, clock: Clock, effort: Effort) -> np.ndarray:
    """Return the points of the best card that the chains find.

    A very long table is searched on a sample, and the card is then polished on all rows. Raises `InputError` if a
    required question could not be placed.
    """
    if not problem.questions:
        return np.zeros(0, dtype=np.int64)

    if len(problem.rows.count) > 2 * _SAMPLE_PER_CLASS:
        sample = problem.rows.thinned(_SAMPLE_PER_CLASS, np.random.default_rng(seed))
        best_on_sample = _best_of_chains(replace(problem, rows=sample), seed, clock, effort)
        best = Chain(problem, seed, clock).descended(best_on_sample, problem.spec.objective.ramp)
    else:
        best = _best_of_chains(problem, seed, clock, effort)

    for q in np.flatnonzero(problem.limits.required).tolist():
        if q not in best.entries:
            raise unmet_requirement(problem.questions[q].name)
    return best.points(problem)
