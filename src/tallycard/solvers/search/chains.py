"""Local search: take a question off, put the best one back, repeat to a fixed point, shake, and repeat."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tallycard.objectives import HINGE, Effort
from tallycard.solvers.clock import Clock
from tallycard.solvers.patterns import list_patterns, pattern_count
from tallycard.solvers.problem import Problem, unmet_requirement
from tallycard.solvers.search.pricing import Catalogue, price_questions
from tallycard.solvers.search.tables import score_histograms

_MOST_LISTED = 3200
_ALWAYS_FILLED = 10  # Even with no time left, a first card gets this many questions.
_GAIN = 1e-11
_SAMPLE_PER_CLASS = 40_000
# A fixed number, so that the card does not depend on how many threads there are.
_CHAINS = 2


class Entry(NamedTuple):
    pattern: bytes
    penalty: float
    lines: int


@dataclass(frozen=True)
class PartialCard:
    """A card in the making."""

    entries: dict[int, Entry]
    loss: float = np.inf

    @property
    def cost(self) -> float:
        return self.loss + sum(entry.penalty for entry in self.entries.values())

    def without(self, *questions: int) -> "PartialCard":
        return PartialCard({q: entry for q, entry in self.entries.items() if q not in questions})

    def points(self, problem: Problem) -> np.ndarray:
        points = np.zeros(len(problem.question_of), dtype=np.int64)
        for q, entry in self.entries.items():
            points[problem.span(q)] = np.frombuffer(entry.pattern, dtype=np.int64)
        return points


class Offers(NamedTuple):
    """What adding each question would do to a card."""

    loss_without: float
    table: np.ndarray  # (loss, penalty, lines) per question
    patterns: np.ndarray


class Chain:
    """One line of search, with its own random numbers and its own memory of the cards it has priced."""

    def __init__(self, problem: Problem, seed: int | tuple[int, ...], clock: Clock) -> None:
        self.problem, self.clock = problem, clock
        self.rng = np.random.default_rng(seed)
        self.ramp = problem.spec.objective.ramp
        self.required = np.flatnonzero(problem.required).tolist()
        self.guesses = np.zeros(len(problem.question_of), dtype=np.int64)
        self.priced: dict[tuple[int, int, bytes], Offers] = {}
        self.best_cost, self.steps = np.inf, 0
        lower, upper = problem.box
        self.open = problem.asked(upper - lower)
        listed = [
            list_patterns(problem, q).ravel()
            if pattern_count(problem, q) <= _MOST_LISTED
            else np.zeros(0, dtype=np.int64)
            for q, slot in enumerate(problem.questions)
        ]
        self.catalogue = Catalogue(
            problem.rows.starts,
            lower,
            upper,
            problem.rows.level_counts / problem.rows.count.sum(),
            problem.rises,
            problem.partners_from - problem.rows.starts[problem.question_of],
            np.array([slot.ordered for slot in problem.questions]),
            np.concatenate(listed, dtype=np.int64),
            np.cumsum([0, *map(len, listed)]),
            2 * problem.spec.max_points,
            problem.spec.l1,
        )

    def offers(self, rest: PartialCard, ramp: int, max_lines: int) -> Offers:
        points = rest.points(self.problem)
        key = (ramp, max_lines, points.tobytes())
        if key not in self.priced:
            rows, asked = self.problem.rows, list(rest.entries)
            wanted = self.open.copy()
            wanted[asked] = False
            if self.problem.spec.rules.at_most_one:
                wanted &= ~self.problem.rivals[asked].any(axis=0)
            histograms = score_histograms(rows.levels, rows.positive, rows.weight, rows.starts, points, wanted)
            loss, table = price_questions(histograms, ramp, wanted, max_lines, self.guesses, self.catalogue)
            self.priced[key] = Offers(loss, table, self.guesses.copy())
        return self.priced[key]

    def extended(
        self, rest: PartialCard, ramp: int, banned: tuple[int, ...] = (), at_random: bool = False, spared: int = 0
    ) -> PartialCard:
        """The card with its best further question, or as it is if none pays. Required questions come first."""
        owed = [q for q in self.required if q not in rest.entries]
        lines = len(self.guesses)
        if self.problem.spec.rules.max_lines:
            lines = (
                self.problem.max_lines - sum(entry.lines for entry in rest.entries.values()) - len(owed[1:]) - spared
            )
            if lines > 1 and (at_random or ramp != self.ramp):  # Leave some lines for later questions.
                lines = int(self.rng.integers(1, lines + 1))
        offers = self.offers(rest, ramp, lines)
        costs = offers.table[:, 0] + offers.table[:, 1]
        costs[list(banned)] = np.inf
        q = owed[0] if owed else int(costs.argmin())
        if at_random and not owed:  # Favour the better offers.
            q = int(costs.argsort(kind="stable")[int(np.isfinite(costs).sum() * self.rng.random() ** 2)])
        if offers.table[q, 0] == np.inf:
            return PartialCard(rest.entries, np.inf if owed else offers.loss_without)
        if not owed and not (costs[q] < (np.inf if at_random else offers.loss_without - _GAIN)):
            return PartialCard(rest.entries, offers.loss_without)
        loss, penalty, used = offers.table[q].tolist()
        entry = Entry(offers.patterns[self.problem.span(q)].tobytes(), penalty, int(used))
        return PartialCard({**rest.entries, q: entry}, loss)

    def filled(self, card: PartialCard, ramp: int, banned: tuple[int, ...] = ()) -> PartialCard:
        while len(card.entries) < self.problem.spec.max_questions:
            before = len(card.entries)
            if before >= max(_ALWAYS_FILLED, len(self.required)) and self.clock.expired():
                break
            card = self.extended(card, ramp, banned)
            if len(card.entries) == before:
                break
        return card

    def traded(self, card: PartialCard, ramp: int) -> PartialCard:
        """Under a limit on lines, a better card in which one question has given a line to another. Or else this one."""
        if sum(entry.lines for entry in card.entries.values()) == self.problem.spec.rules.max_lines:
            for giver in card.entries:
                shorter = self.extended(card.without(giver), ramp, spared=1)
                for rest in (shorter, *(shorter.without(q) for q in card.entries if q != giver)):
                    if len(rest.entries) < self.problem.spec.max_questions:
                        trial = self.extended(rest, ramp)
                        if trial.cost < card.cost - _GAIN and all(q in trial.entries for q in self.required):
                            return trial
        return card

    def descended(self, card: PartialCard, ramp: int) -> PartialCard:
        """Replace one question at a time until no replacement helps, or the work is spent and the card is behind."""
        card = PartialCard(card.entries, self.loss(card, ramp))
        untried = list(card.entries)
        while not self.clock.expired() and (len(self.priced) < self.steps or card.cost <= self.best_cost):
            if untried:
                q = untried.pop(0)
                self.guesses[self.problem.span(q)] = np.frombuffer(card.entries[q].pattern, dtype=np.int64)
                trial = self.extended(card.without(q), ramp)
            elif (trial := self.filled(card, ramp)).cost >= card.cost - _GAIN:
                trial = self.traded(card, ramp)
                if trial is card:
                    break
            if trial.cost < card.cost - _GAIN:
                card = trial
                untried = list(card.entries)  # Oldest first: the newest has just been placed at its best.
        return card

    def loss(self, card: PartialCard, ramp: int) -> float:
        if any(q not in card.entries for q in self.required):
            return np.inf
        rows = self.problem.rows
        points, none = card.points(self.problem), np.zeros_like(self.open)
        histograms = score_histograms(rows.levels, rows.positive, rows.weight, rows.starts, points, none)
        return price_questions(histograms, ramp, none, 0, self.guesses, self.catalogue)[0]

    def rough_ramp(self) -> int:
        """A smoothed AUC rewards using the whole range of points, which the plain one cannot see."""
        if self.ramp == HINGE:
            return HINGE
        return int(self.rng.integers(1, 2 * self.problem.spec.max_points + 1))

    def first(self) -> PartialCard:
        ramp = HINGE if self.ramp == HINGE else self.problem.spec.max_points + 1
        return self.descended(self.filled(PartialCard({}), ramp), self.ramp)

    def shaken(self, card: PartialCard) -> PartialCard:
        asked = list(card.entries)
        most = len(asked) if self.rng.random() < 0.2 else min(3, len(asked))
        dropped = tuple(self.rng.permutation(asked)[: self.rng.integers(1, most + 2)].tolist()) if asked else ()
        self.guesses[:] = 0
        ramp = self.rough_ramp()
        card = self.extended(card.without(*dropped), ramp, at_random=True)
        card = self.filled(card, ramp, banned=dropped[:1])
        if ramp != self.ramp and self.rng.random() < 0.3:
            card = self.descended(card, ramp)
        return self.descended(card, self.ramp)

    def run(self, steps: int, patience: int, start: PartialCard | None = None) -> PartialCard:
        """Shake until `steps` cards have been priced, or `patience` shakes in a row have brought nothing."""
        best = current = self.first() if start is None else self.descended(start, self.ramp)
        self.best_cost, self.steps = best.cost, steps
        idle = 0
        while len(self.priced) < steps and idle < patience and not self.clock.expired():
            trial = self.shaken(current)
            idle += 1
            # Going a little uphill lets the chain leave a valley.
            if trial.cost <= best.cost * (1 + 0.01 * self.rng.exponential()):
                current = trial
            if trial.cost < best.cost - _GAIN:
                best, idle, self.best_cost = trial, 0, trial.cost
        return best


def step_budget(problem: Problem, work: float) -> int:
    """How many cards can be priced with this much work."""
    reach = 4 * problem.spec.max_points + 1
    pricing = sum(slot.size**2 * reach * 20 for slot in problem.questions)
    return int(work / (problem.rows.levels.size + pricing + 50_000))


def search(problem: Problem, seed: int, clock: Clock, effort: Effort) -> PartialCard:
    """The best card that the chains find. Very long tables are searched on a sample, then polished."""
    if not problem.questions:
        return PartialCard({}, problem.cost(np.zeros(0, dtype=np.int64)))
    sample = problem
    if len(problem.rows.count) > 2 * _SAMPLE_PER_CLASS:
        sample = replace(problem, rows=problem.rows.thinned(_SAMPLE_PER_CLASS, np.random.default_rng(seed)))
    chains = [Chain(sample, (seed, number), clock) for number in range(_CHAINS)]
    steps, patience = step_budget(sample, effort.work), min(effort.patience, 2 * len(problem.questions) ** 2)

    def report() -> None:
        if clock.report_due() and (cost := min(chain.best_cost for chain in chains)) < np.inf:
            clock.report(problem.value(cost), problem.value(0))

    first = chains[0].first()  # Every chain would begin with the same steps.
    for chain in chains[1:]:
        chain.priced = dict(chains[0].priced)
    partials = clock.map(lambda chain: chain.run(steps, patience, first), chains, report)
    best = min(partials, key=lambda card: round(card.cost, 10))
    if sample is not problem:
        best = Chain(problem, seed, clock).run(0, 0, best)
    lacking = [problem.questions[q].name for q in np.flatnonzero(problem.required).tolist() if q not in best.entries]
    if lacking:
        raise unmet_requirement(lacking[0])
    return best


def search_points(problem: Problem, seed: int, clock: Clock, effort: Effort) -> np.ndarray:
    return search(problem, seed, clock, effort).points(problem)
