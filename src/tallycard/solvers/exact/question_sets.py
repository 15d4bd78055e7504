"""The sets of questions that a card may ask, with their cells and their bounds on 1 − AUC."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tallycard.solvers.clock import Clock
from tallycard.solvers.exact.cells import BoundScratch, cell_bound, split_cells
from tallycard.solvers.exact.set_points import SetCells
from tallycard.solvers.problem import Problem

# The buckets of the bound on a whole set. It is taken once, so it can be fine. A round guess.
_BUCKETS_FOR_A_SET = 1024

# The buckets of the bound inside a set's search. It is taken for every pattern tried, so it is coarse. A round guess.
_BUCKETS_FOR_POINTS = 64

QuestionSet = tuple[int, ...]


class _Partition(NamedTuple):
    """The rows divided into cells."""

    cell: np.ndarray  # Of each row.
    cells: int


class QuestionSets:
    """Divides a problem's rows into cells, by any set of its questions."""

    def __init__(self, problem: Problem, clock: Clock) -> None:
        self._problem = problem
        self._clock = clock
        self._codes = [problem.rows.codes(q) for q in range(len(problem.questions))]
        self._undivided = _Partition(np.zeros(len(problem.rows.count), dtype=np.int64), cells=1)

    def with_bounds(self, usable: list[int]) -> Iterator[tuple[QuestionSet, float]]:
        """Yield every allowed set of the usable questions, with a lower bound on the cost of its cards.

        Within a set, the questions that do best alone come first. It ends early if time runs out.
        """
        strongest_first = sorted(usable, key=self._bound_alone)
        return self._supersets((), self._undivided, strongest_first)

    def cells_for_search(self, asked: QuestionSet) -> SetCells:
        """Return the cells on which `best_for_set` searches this set's points."""
        # The search undoes the splits as it fixes points, so its first question makes the last split.
        partition = self._undivided
        origins: list[np.ndarray] = []
        for question in reversed(asked):
            partition, origin = self._split(partition, question)
            origins.insert(0, origin)

        scores = 2 * self._problem.spec.max_points * len(asked) + 1
        masses = np.empty((len(asked) + 1, partition.cells, scores, 2))
        masses[0, :, :1] = self._mass(partition)
        return SetCells(
            questions=np.array(asked),
            masses=masses,
            origins=np.vstack(origins),
            origin_starts=np.cumsum([0, *map(len, origins)]),
            scratch=BoundScratch.sized(scores, _BUCKETS_FOR_POINTS),
        )

    def _supersets(
        self, asked: QuestionSet, partition: _Partition, candidates: list[int]
    ) -> Iterator[tuple[QuestionSet, float]]:
        """Yield this set, if it is allowed, and those that add candidates to it in their order."""
        problem = self._problem
        owed = [q for q in candidates if problem.limits.required[q]]
        if asked and not owed:
            least_penalty = problem.spec.l1 * len(asked)
            yield asked, self._bound(partition) + least_penalty

        room = min(problem.spec.max_questions, problem.max_lines) - len(asked)
        if room < max(1, len(owed)):
            return
        for place, question in enumerate(candidates):
            if self._clock.expired():
                return
            if not problem.limits.rivals[question, list(asked)].any():
                finer, _ = self._split(partition, question)
                yield from self._supersets((*asked, question), finer, candidates[place + 1 :])
            if problem.limits.required[question]:
                return  # The sets that remain would all pass over it.

    def _split(self, partition: _Partition, question: int) -> tuple[_Partition, np.ndarray]:
        """Return the cells split by one more question, and the origin of each."""
        size = self._problem.questions[question].size
        cell, origin = split_cells(partition.cell, partition.cells, self._codes[question], size)
        return _Partition(cell, len(origin)), origin

    def _mass(self, partition: _Partition) -> np.ndarray:
        """Return the cells' `mass` before any points are fixed, when there is only one score."""
        rows = self._problem.rows
        cell_and_class = 2 * partition.cell + rows.positive
        return np.bincount(cell_and_class, rows.weight, 2 * partition.cells).reshape(partition.cells, 1, 2)

    def _bound(self, partition: _Partition) -> float:
        """Return a lower bound on 1 − AUC for any card that ties the rows of each cell."""
        return cell_bound(self._mass(partition), BoundScratch.sized(scores=1, buckets=_BUCKETS_FOR_A_SET))

    def _bound_alone(self, question: int) -> float:
        by_answer = _Partition(self._codes[question].astype(np.int64), self._problem.questions[question].size)
        return self._bound(by_answer)
