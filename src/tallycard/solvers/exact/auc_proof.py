"""Proof for AUC: bound every set of questions, then search the points of the sets that remain."""

from collections.abc import Iterator

import numpy as np

from tallycard.errors import InputError
from tallycard.solvers.clock import Clock, thread_count
from tallycard.solvers.exact.cells import best_for_set, cell_floor, split_cells
from tallycard.solvers.patterns import list_patterns, pattern_count
from tallycard.solvers.problem import Problem, count_lines
from tallycard.solvers.solution import SolverResult

_MOST_PATTERNS = 2_000_000
_TOLERANCE = 1e-9
Questions = tuple[int, ...]


class Prover:
    def __init__(self, problem: Problem, start: np.ndarray, floor: float, clock: Clock) -> None:
        self.problem, self.start, self.floor, self.clock = problem, start, floor, clock
        self.start_cost = problem.cost(start)
        self.found: list[tuple[float, Questions, np.ndarray]] = []
        self.open: dict[Questions, float] = {}
        self.all_listed = False
        rows = problem.rows
        self.codes = [rows.codes(q) for q in range(len(problem.questions))]
        self.one_cell = np.zeros(len(rows.count), dtype=np.int64)

    def _table_patterns(self) -> None:
        """All patterns in one array. Short ones are padded with their own first entry, which changes no range."""
        problem, lists = self.problem, []
        longest = max(slot.size for slot in problem.questions)
        for q, slot in enumerate(problem.questions):
            if pattern_count(problem, q) > _MOST_PATTERNS:
                raise InputError(
                    f"Question {slot.name!r} has {slot.size} answers, which allow too many point patterns to prove "
                    "the best AUC. Merge answers, lower max_points, or use the solver 'search'."
                )
            if self.clock.expired():
                return
            lists.append(list_patterns(problem, q).astype(np.int64))
        self.pattern_starts = np.cumsum([0, *map(len, lists)])
        self.patterns = np.vstack([np.hstack([p, p[:, :1].repeat(longest - p.shape[1], axis=1)]) for p in lists])
        lines = [count_lines(p, problem.own_partners(q)) for q, p in enumerate(lists)]
        self.prices = np.column_stack([np.concatenate([abs(p).sum(axis=1) for p in lists]), np.concatenate(lines)])

    @property
    def best_cost(self) -> float:
        return min([self.start_cost, *(cost for cost, _, _ in self.found)])

    @property
    def cutoff(self) -> float:
        """Ties with a card found on the way stay alive, so that which thread is first makes no difference."""
        return min(self.start_cost - _TOLERANCE, self.best_cost + 1e-11)

    def bound(self) -> float:
        return max(self.floor, min([self.best_cost, *self.open.copy().values()])) if self.all_listed else self.floor

    def report(self) -> None:
        if self.clock.report_due():
            self.clock.report(self.problem.value(self.best_cost), self.problem.value(self.bound()))

    def mass(self, cell: np.ndarray, cells: int) -> np.ndarray:
        rows = self.problem.rows
        return np.bincount(2 * cell + rows.positive, rows.weight, 2 * cells).reshape(cells, 1, 2)

    def set_floor(self, cell: np.ndarray, cells: int) -> float:
        return cell_floor(self.mass(cell, cells), np.empty((1, 2)), np.empty((1024, 4)))

    def sets(
        self, asked: Questions, cell: np.ndarray, cells: int, rest: list[int]
    ) -> Iterator[tuple[Questions, float]]:
        """Every allowed set that adds questions from `rest`, with its bound."""
        problem = self.problem
        owed = [q for q in rest if problem.required[q]]
        if asked and not owed:
            yield asked, self.set_floor(cell, cells) + problem.spec.l1 * len(asked)
        room = min(problem.spec.max_questions, problem.max_lines) - len(asked)
        for place, q in enumerate(rest if room >= max(1, len(owed)) else ()):
            if self.clock.expired():
                return
            if not problem.rivals[q, list(asked)].any():
                split, origin = split_cells(cell, cells, self.codes[q], problem.questions[q].size)
                yield from self.sets((*asked, q), split, len(origin), rest[place + 1 :])
            if problem.required[q]:
                return

    def search_set(self, asked: Questions) -> None:
        problem, cell, origins = self.problem, self.one_cell, list[np.ndarray]()
        for q in reversed(asked):
            cell, origin = split_cells(
                cell, len(origins[0]) if origins else 1, self.codes[q], problem.questions[q].size
            )
            origins.insert(0, origin)
        masses = np.empty((len(asked) + 1, len(origins[0]), 2 * problem.spec.max_points * len(asked) + 1, 2))
        masses[0, :, :1] = self.mass(cell, len(origins[0]))
        ranges = np.array([self.pattern_starts[q : q + 2] for q in asked])
        cost, picks, finished = best_for_set(
            masses, np.vstack(origins), np.cumsum([0, *map(len, origins)]), self.patterns, self.prices, ranges,
            problem.spec.l1, int(problem.max_lines), self.cutoff, self.clock.stop_flag,
        )  # fmt: skip
        if cost < np.inf:
            points = np.zeros_like(self.start)
            for q, pick in zip(asked, picks, strict=True):
                points[problem.span(q)] = self.patterns[pick, : problem.questions[q].size]
            self.found.append((cost, asked, points))
        if finished:
            del self.open[asked]

    def run(self) -> SolverResult:
        problem = self.problem
        if self.start_cost <= self.floor + _TOLERANCE:
            return SolverResult(self.start, self.start_cost, "optimal")
        self._table_patterns()
        if self.clock.expired():
            return SolverResult(self.start, self.floor, "time_limit")
        usable = np.flatnonzero(np.diff(self.pattern_starts)).tolist()
        alone = {q: self.set_floor(self.codes[q].astype(np.int64), problem.questions[q].size) for q in usable}
        for asked, bound in self.sets((), self.one_cell, 1, sorted(usable, key=alone.__getitem__)):
            if bound < self.cutoff:
                self.open[asked] = bound
            self.report()
        self.all_listed = not self.clock.stop_flag[0]
        queue = iter(sorted(self.open, key=self.open.__getitem__) if self.all_listed else [])

        def work(_: int) -> None:
            for asked in queue:
                if self.clock.stop_flag[0]:
                    return
                self.search_set(asked)

        self.clock.map(work, range(thread_count()), self.report)
        best = min(self.found, key=lambda found: (round(found[0], 11), found[1]))[2] if self.found else self.start
        return SolverResult(best, self.bound(), "optimal" if self.all_listed and not self.open else "time_limit")


def prove_auc(problem: Problem, start: np.ndarray, floor: float, clock: Clock) -> SolverResult:
    return Prover(problem, start, floor, clock).run()
