"""Searches for a good card, with no proof: a beam search over sets of questions, and then swaps.

The beam holds the sets of one size that have the least real loss, and grows them a question at a time. The whole
points of every set that it held are then searched. Last, single questions of the best card are dropped, swapped or
added until that brings nothing. Work is counted in sets and nodes, so the card does not depend on the machine's speed.
"""

import numpy as np

from tallycard.objectives import Effort
from tallycard.solvers.clock import Clock
from tallycard.solvers.limits import unmet_requirement
from tallycard.solvers.logistic.incumbent import NO_NODE_LIMIT, Incumbent
from tallycard.solvers.logistic.sets import QuestionSet, SetFitter
from tallycard.solvers.problem import Problem

# A wider beam also searches each set's points for longer: this many nodes for each unit of width. A round guess.
_NODES_PER_WIDTH = 150

# A round of swaps searches the points of this many sets for each unit of width. A round guess.
_SWAPS_PER_WIDTH = 4

# The nodes that are spent on the required questions' first card, if any card is found within them. A round guess.
_FIRST_CARD_NODES = 200

# Rough estimates of the work to fit one set, in the units of `Effort.work`: for each row, and for the call itself.
_WORK_PER_ROW = 4
_WORK_PER_SET = 50_000


class _BeamSearch:
    """One run of the search, which leaves its result in the incumbent."""

    def __init__(self, fitter: SetFitter, incumbent: Incumbent, clock: Clock) -> None:
        self.fitter = fitter
        self.incumbent = incumbent
        self.clock = clock

    def run(self, width: int) -> None:
        most_nodes = _NODES_PER_WIDTH * width
        # The largest sets are likely to hold the best cards, whose cost then prunes the smaller sets.
        for beam in reversed(self._beams(width)):
            for fitted in beam:
                self.incumbent.challenge(fitted, self.clock, most_nodes)

        cost_before = np.inf
        while self.incumbent.cost < cost_before:
            cost_before = self.incumbent.cost
            for fitted in self._neighbours(width):
                self.incumbent.challenge(fitted, self.clock, most_nodes)

    def _beams(self, width: int) -> list[list[QuestionSet]]:
        """Return the beam at each size of set, from the smallest up. Every set holds the required questions."""
        beam = [self.fitter.fit(self.fitter.required)]
        beams = [beam] if self.fitter.required else []
        while beam and len(beam[0].asked) < self.fitter.most_questions and not self.clock.stop_flag[0]:
            beam = self._children(beam)[:width]
            beams.append(beam)
        return beams

    def _neighbours(self, width: int) -> list[QuestionSet]:
        """Return the sets that drop one of the incumbent's questions, then the best that swap or add one."""
        asked = np.flatnonzero(self.fitter.problem.asked(self.incumbent.points)).tolist()
        smaller = []
        for dropped in asked:
            if dropped not in self.fitter.required:
                smaller.append(self.fitter.fit([question for question in asked if question != dropped]))
        parents = list(smaller)
        if len(asked) < self.fitter.most_questions:
            parents.append(self.fitter.fit(asked))
        children = self._children(parents, self.incumbent.cutoff)
        return [fitted for fitted in smaller if fitted.asked] + children[: _SWAPS_PER_WIDTH * width]

    def _children(self, parents: list[QuestionSet], cutoff: float = np.inf) -> list[QuestionSet]:
        """Return each set that adds one question to a parent, with the least real loss first."""
        children: dict[frozenset[int], QuestionSet] = {}
        for parent in parents:
            cell_of_row = self.fitter.cell_of_row(parent.asked)
            for question in self.fitter.may_add(parent.asked, self.fitter.usable):
                asked = frozenset((*parent.asked, question))
                if asked not in children and not self.clock.stop_flag[0]:
                    children[asked] = self.fitter.extend(parent, cell_of_row, question, cutoff)
        return sorted(children.values(), key=lambda child: child.loss)


def _first_card(fitter: SetFitter) -> Incumbent:
    """Return a card that keeps the rules: the empty one, or else one that asks only the required questions."""
    problem = fitter.problem
    no_points = np.zeros(len(problem.question_of), dtype=np.int64)
    if not fitter.required:
        return Incumbent(problem, no_points, fitter.empty.loss)
    for question in fitter.required:
        if question not in fitter.usable:
            raise unmet_requirement(problem.questions[question].name)

    incumbent = Incumbent(problem, no_points, np.inf)
    required_set = fitter.fit(fitter.required)
    unlimited_clock = Clock()  # There must be a card to return even if no time is left.
    for most_nodes in (_FIRST_CARD_NODES, NO_NODE_LIMIT):
        incumbent.challenge(required_set, unlimited_clock, most_nodes)
        if incumbent.cost < np.inf:
            return incumbent
    raise unmet_requirement(problem.questions[fitter.required[0]].name)


def _beam_width(fitter: SetFitter, effort: Effort) -> int:
    """Return the widest beam that the effort pays for, from 1 up to its patience."""
    sets_per_width = max(1, fitter.most_questions * len(fitter.usable))
    work_per_set = _WORK_PER_ROW * len(fitter.problem.rows.count) + _WORK_PER_SET
    return int(np.clip(effort.work / (sets_per_width * work_per_set), 1, effort.patience))


def search_points(problem: Problem, seed: int, clock: Clock, effort: Effort) -> np.ndarray:
    """Return the points of the best card that the search finds. Nothing in it is random, so `seed` is not used."""
    fitter = SetFitter(problem)
    incumbent = _first_card(fitter)
    search = _BeamSearch(fitter, incumbent, clock)
    clock.map(search.run, [_beam_width(fitter, effort)])  # On a thread, so that this one can watch the time.
    return incumbent.points
