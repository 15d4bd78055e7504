"""The mixed-integer program as sparse matrices, for any solver that takes one."""

from typing import Any

import numpy as np
from scipy import sparse

from tallycard.errors import InputError
from tallycard.solvers.problem import Problem
from tallycard.solvers.solution import CONTINUOUS_TOLERANCE, WHOLE_TOLERANCE, SolverResult

_MOST_PAIRS = 2_000_000


class Program:
    """Minimise cost·x, with floor ≤ A·x ≤ ceiling and lower ≤ x ≤ upper. The loss is left to the caller."""

    def __init__(self, problem: Problem) -> None:
        self.problem, spec = problem, problem.spec
        self.blocks: dict[str, slice] = {}
        self.lower = self.upper = self.cost = np.zeros(0)
        self.whole = np.zeros(0, dtype=bool)
        self._rows: list[tuple[dict[str, Any], float, float]] = []
        no_column = [
            problem.rows.starts[q] + s.zero_level for q, s in enumerate(problem.questions) if s.zero_level is not None
        ]
        self.levels = np.delete(np.arange(len(problem.question_of)), no_column)
        # From variables to levels: a level with no column has no variable.
        self.spread = sparse.eye_array(len(problem.question_of), format="csr")[:, self.levels]
        count, most = len(self.levels), spec.max_points
        one = sparse.eye_array(count)
        member = sparse.eye_array(len(problem.questions), format="csr")[problem.question_of[self.levels]]

        lower, upper = problem.box
        self.add_variables("w", count, lower[self.levels], upper[self.levels], whole=spec.whole_points)
        self.add_variables("plus", count, 0, np.inf, cost=spec.l1)
        self.add_variables("minus", count, 0, np.inf, cost=spec.l1)
        self.add_variables("z", len(problem.questions), 0, 1, whole=True)
        self.add_rows({"w": one, "plus": -one, "minus": one}, 0, 0)
        self.add_rows({"w": one, "z": most * member}, floor=0)
        self.add_rows({"w": one, "z": -most * member}, ceiling=0)
        self.add_rows({"z": np.ones((1, len(problem.questions)))}, ceiling=spec.max_questions)
        self._add_rules()

    def add_variables(self, name: str, count: int, lower: Any, upper: Any, cost: Any = 0, whole: bool = False) -> None:
        self.blocks[name] = slice(len(self.cost), len(self.cost) + count)
        self.lower, self.upper, self.cost, self.whole = (
            np.append(old, np.broadcast_to(new, count))
            for old, new in ((self.lower, lower), (self.upper, upper), (self.cost, cost), (self.whole, whole))
        )

    def add_rows(self, parts: dict[str, Any], floor: float = -np.inf, ceiling: float = np.inf) -> None:
        self._rows.append(({name: sparse.csr_array(part) for name, part in parts.items()}, floor, ceiling))

    def _add_rules(self) -> None:
        problem, most = self.problem, self.problem.spec.max_points
        if problem.steps:
            low, high = np.array(problem.steps).T
            self.add_rows({"w": self.spread[high] - self.spread[low]}, floor=0)
        for names in problem.spec.rules.at_most_one:
            self.add_rows({"z": np.array([[slot.name in names for slot in problem.questions]], dtype=float)}, ceiling=1)
        if problem.spec.l0:
            one = sparse.eye_array(len(self.levels))
            self.add_variables("nonzero", len(self.levels), 0, 1, cost=problem.spec.l0, whole=True)
            self.add_rows({"plus": one, "minus": one, "nonzero": -most * one}, ceiling=0)
        if problem.spec.rules.max_lines:
            self._limit_lines()
        for q in np.flatnonzero(problem.required):  # Some level must differ from the first by a point or more.
            used = np.flatnonzero((problem.question_of == q) & (problem.rows.level_counts > 0))
            differences = self.spread[used[1:]] - self.spread[[used[0]] * (len(used) - 1)]
            name, count = f"differs{q}_", 2 * (len(used) - 1)
            self.add_variables(name, count, 0, 1, whole=True)
            switch = -(2 * most + 1) * sparse.eye_array(count)
            self.add_rows({"w": sparse.vstack([differences, -differences]), name: switch}, floor=-2 * most)
            self.add_rows({name: np.ones((1, count))}, floor=1)

    def _limit_lines(self) -> None:
        """A level with points takes a line, or is marked as equal to one of its partners."""
        problem, most, one = self.problem, self.problem.spec.max_points, sparse.eye_array(len(self.levels))
        self.add_variables("line", len(self.levels), 0, 1, whole=True)
        self.add_rows({"line": np.ones((1, len(self.levels)))}, ceiling=problem.max_lines)
        parts = {"plus": one, "minus": one, "line": -most * one}
        if pairs := [(level, k) for level in self.levels for k in range(problem.partners_from[level], level)]:
            later, earlier = (self.spread[list(side)] for side in zip(*pairs, strict=True))
            self.add_variables("equal", len(pairs), 0, 1, whole=True)
            for difference in (later - earlier, earlier - later):
                self.add_rows({"w": difference, "equal": 2 * most * sparse.eye_array(len(pairs))}, ceiling=2 * most)
            parts["equal"] = -most * later.T
        self.add_rows(parts, ceiling=0)

    def add_pairs(self) -> None:
        """The paper's v: one variable and one constraint for each pair of a positive and a negative row."""
        rows = self.problem.rows
        each = np.repeat(np.arange(len(rows.count)), rows.copies)
        positives, negatives = each[rows.positive[each]], each[~rows.positive[each]]
        if (pairs := len(positives) * len(negatives)) > _MOST_PAIRS:
            raise InputError(
                f"The pairwise program would have {pairs:,} pairs, over the limit of {_MOST_PAIRS:,}. "
                "Use the solver 'exact', which builds none, or subsample."
            )
        starts = np.arange(len(rows.count) + 1) * rows.levels.shape[1]
        shape = (len(rows.count), len(self.problem.question_of))
        X = sparse.csr_array((np.ones(rows.levels.size), rows.levels.ravel(), starts), shape) @ self.spread
        first, second = np.repeat(positives, len(negatives)), np.tile(negatives, len(positives))
        weight = rows.weight / rows.copies
        self.add_variables("v", pairs, 0, np.inf, cost=weight[first] * weight[second])
        self.add_rows({"w": X[first] - X[second], "v": sparse.eye_array(pairs)}, floor=1)

    def constraints(self) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
        stacks, floors, ceilings = [], [], []
        for parts, floor, ceiling in self._rows:
            height = next(iter(parts.values())).shape[0]
            blank = {name: sparse.csr_array((height, span.stop - span.start)) for name, span in self.blocks.items()}
            stacks.append(sparse.hstack(list((blank | parts).values())))
            floors += [floor] * height
            ceilings += [ceiling] * height
        return sparse.vstack(stacks, format="csr"), np.array(floors, dtype=float), np.array(ceilings, dtype=float)

    @property
    def gap_tolerance(self) -> float:
        """For the solver. The rest of our tolerance is left for its rounding."""
        return WHOLE_TOLERANCE / 10 if self.problem.spec.whole_points else CONTINUOUS_TOLERANCE / 2

    def outcome(
        self, values: np.ndarray | None, bound: float, proved: bool, start: np.ndarray, floor: float
    ) -> SolverResult:
        """The better of the solver's card and the one it started from."""
        problem, best = self.problem, start
        if values is not None:
            asked = (values[self.blocks["z"]] > 0.5)[problem.question_of]
            points = np.clip(self.spread @ values[self.blocks["w"]], *problem.box) * asked
            points = np.rint(points).astype(np.int64) if problem.spec.whole_points else points
            if problem.cost(points) < problem.cost(start) - 1e-12:
                best = points
        return SolverResult(best, max(floor, bound), "optimal" if proved else "time_limit")
