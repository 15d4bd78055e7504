"""Ways to change a card by one or two questions. Each returns a new card."""

import numpy as np

from tallycard.solvers.clock import Clock
from tallycard.solvers.problem import Problem
from tallycard.solvers.search.offers import Pricer
from tallycard.solvers.search.partial_card import LEAST_GAIN, Entry, PartialCard
from tallycard.solvers.search.pricing import Offers

# Even with no time left, a card is filled up to this many questions, so that there is one to return. A round guess.
_ALWAYS_FILLED = 10


class Moves:
    """The moves of one chain, which share its pricer and its random numbers."""

    def __init__(self, problem: Problem, pricer: Pricer, rng: np.random.Generator, clock: Clock) -> None:
        self._problem = problem
        self._pricer = pricer
        self._rng = rng
        self._clock = clock
        self._required = np.flatnonzero(problem.limits.required).tolist()

    def owed(self, card: PartialCard) -> list[int]:
        """Return the required questions that the card lacks."""
        return [q for q in self._required if q not in card.entries]

    def extended(
        self, card: PartialCard, ramp: int, *, banned: int | None = None, at_random: bool = False, spared_lines: int = 0
    ) -> PartialCard:
        """Return the card with one more question, or priced as it stands if none pays.

        A required question comes first. Otherwise it is the best that is not `banned`, or with `at_random` any that
        fits, whether it pays or not. Under a limit on lines, `spared_lines` of them are left unused.
        """
        owed = self.owed(card)
        # Each required question after this one needs a line too.
        reserved_lines = spared_lines + max(0, len(owed) - 1)
        is_exploring = at_random or ramp != self._problem.spec.objective.ramp
        max_lines = self._lines_for_next(card, reserved_lines, is_exploring=is_exploring)
        offers = self._pricer.offers(card, ramp, max_lines)

        if owed:
            if offers.loss[owed[0]] == np.inf:
                return PartialCard(card.entries, loss=np.inf)
            return self._with_offer(card, offers, owed[0])

        costs = offers.loss + offers.penalty
        if banned is not None:
            costs[banned] = np.inf
        if at_random:
            question = self._random_question(costs)
            cost_to_beat = np.inf
        else:
            question = int(costs.argmin())
            cost_to_beat = offers.loss_without - LEAST_GAIN
        if costs[question] < cost_to_beat:
            return self._with_offer(card, offers, question)
        return PartialCard(card.entries, offers.loss_without)

    def filled(self, card: PartialCard, ramp: int, *, banned: int | None = None) -> PartialCard:
        """Return the card with the best questions added one by one, until it is full or none pays."""
        always_filled = max(_ALWAYS_FILLED, len(self._required))
        while self._has_room(card):
            size_before = len(card.entries)
            if size_before >= always_filled and self._clock.expired():
                break
            card = self.extended(card, ramp, banned=banned)
            if len(card.entries) == size_before:
                break
        return card

    def replaced(self, card: PartialCard, question: int, ramp: int) -> PartialCard:
        """Return the card with the best question in place of this one. That may be the same with other points."""
        self._pricer.guess(question, card.entries[question].pattern)
        return self.extended(card.without(question), ramp)

    def traded(self, card: PartialCard, ramp: int) -> PartialCard:
        """Return a better card in which one question has given up a line to another, or else the same card.

        This helps only where the card has used up the lines that the rules allow.
        """
        if card.lines != self._problem.limits.max_lines:
            return card
        for giver in card.entries:
            shorter = self.extended(card.without(giver), ramp, spared_lines=1)
            # The line can go to a new question, or to one that is taken off and put back.
            remainders = [shorter.without(taker) for taker in card.entries if taker != giver]
            for remainder in [shorter, *remainders]:
                if self._has_room(remainder):
                    trial = self.extended(remainder, ramp)
                    if trial.beats(card) and not self.owed(trial):
                        return trial
        return card

    def _has_room(self, card: PartialCard) -> bool:
        return len(card.entries) < self._problem.spec.max_questions

    def _lines_for_next(self, card: PartialCard, reserved_lines: int, *, is_exploring: bool) -> int:
        """Return the most lines that the card's next question may take."""
        if not self._problem.limits.max_lines:
            return self._problem.max_lines
        lines = self._problem.max_lines - card.lines - reserved_lines
        if is_exploring and lines > 1:
            # Left alone, an early question would take the lines that later ones could use better.
            return int(self._rng.integers(1, lines + 1))
        return lines

    def _random_question(self, costs: np.ndarray) -> int:
        """Return a random question of those with a finite cost. Squaring the draw favours the cheaper ones."""
        rank = int(np.isfinite(costs).sum() * self._rng.random() ** 2)
        return int(costs.argsort(kind="stable")[rank])

    def _with_offer(self, card: PartialCard, offers: Offers, question: int) -> PartialCard:
        """Return the card with this question added as it was offered."""
        entry = Entry(
            pattern=offers.patterns[self._problem.span(question)],
            penalty=float(offers.penalty[question]),
            lines=int(offers.lines[question]),
        )
        return PartialCard({**card.entries, question: entry}, float(offers.loss[question]))
