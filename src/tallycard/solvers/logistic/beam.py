"""A beam search over sets of questions, then swaps. Its work is counted in steps, so it never depends on the clock."""

import numpy as np

from tallycard.objectives import Effort
from tallycard.solvers.clock import Clock
from tallycard.solvers.logistic.sets import QuestionSet, Sets
from tallycard.solvers.problem import Problem, unmet_requirement

_NODES_PER_WIDTH = 150


def _children(sets: Sets, parents: list[QuestionSet], cutoff: float) -> list[QuestionSet]:
    found: dict[frozenset[int], QuestionSet] = {}
    for parent in parents:
        cell = sets.cell_of_rows(parent.asked)
        for q in sets.may_add(parent.asked, sets.usable):
            if (key := frozenset((*parent.asked, q))) not in found and not sets.clock.stop_flag[0]:
                found[key] = sets.extended(parent, cell, q, cutoff)
    return sorted(found.values(), key=lambda child: child.loss)


def _search(sets: Sets, width: int) -> None:
    nodes, beam = _NODES_PER_WIDTH * width, [sets.of(sets.required)]
    beams = [beam] if sets.required else []
    while beam and len(beam[0].asked) < sets.most and not sets.clock.stop_flag[0]:
        beams.append(beam := _children(sets, beam, np.inf)[:width])
    for beam in reversed(beams):
        for found in beam:
            sets.try_points(found, nodes)
    before = np.inf
    while sets.best_cost < before:
        before, asked = sets.best_cost, np.flatnonzero(sets.problem.asked(sets.best)).tolist()
        fewer = [sets.of([k for k in asked if k != q]) for q in asked if q not in sets.required]
        parents = fewer + [sets.of(asked)] * (len(asked) < sets.most)
        for found in [*(one for one in fewer if one.asked), *_children(sets, parents, sets.cutoff)[: 4 * width]]:
            sets.try_points(found, nodes)


def search_points(problem: Problem, seed: int, clock: Clock, effort: Effort) -> np.ndarray:
    sets = Sets(problem, Clock())
    if sets.required:  # A first card is found even if no time is left.
        unusable = [q for q in sets.required if q not in sets.usable]
        for nodes in () if unusable else (200, 2**62):
            if sets.best_cost == np.inf:
                sets.try_points(sets.of(sets.required), nodes)
        if sets.best_cost == np.inf:
            raise unmet_requirement(problem.questions[(*unusable, *sets.required)[0]].name)
    else:
        sets.best_cost = sets.empty.loss
    sets.clock = clock
    step = max(1, sets.most * len(sets.usable)) * (4 * len(problem.rows.count) + 50_000)
    clock.map(lambda width: _search(sets, width), [int(np.clip(effort.work / step, 1, effort.patience))])
    return sets.best
