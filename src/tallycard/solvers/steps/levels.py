"""Rows as fine levels, and the sums over them that the smoother and the steps need."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tallycard.solvers.jit import lean_kernel
from tallycard.solvers.problem import QuestionSpec

_MOST_PAIRED_CELLS, _FEWEST_PAIRED_ROWS = 150_000_000, 60_000
_SPIKE = 0.5


@lean_kernel
def add_effects(codes: np.ndarray, starts: np.ndarray, effects: np.ndarray, totals: np.ndarray) -> None:
    for q in range(len(codes)):
        own, column = effects[starts[q] :], codes[q]
        for row in range(len(totals)):
            totals[row] += own[column[row]]


@lean_kernel
def add_by_level(codes: np.ndarray, starts: np.ndarray, values: np.ndarray, sums: np.ndarray) -> None:
    for q in range(len(codes)):
        own, column = sums[starts[q] :], codes[q]
        for row in range(len(values)):
            own[column[row]] += values[row]


@lean_kernel
def add_by_pair(codes: np.ndarray, starts: np.ndarray, values: np.ndarray, sums: np.ndarray) -> None:
    """sums[a, b] for level a of one question and level b of the same or another."""
    flat, size, count = sums.reshape(-1), len(sums), len(codes)
    for q in range(count):
        first, stride = codes[q], np.uint64(size)
        for r in range(q, count, 3):  # Three questions at a time keep the processor busy while each sum settles.
            s, t = min(r + 1, count - 1), min(r + 2, count - 1)
            a, b, c = codes[r], codes[s], codes[t]
            corner = starts[q] * size
            to_a, to_b, to_c = flat[corner + starts[r] :], flat[corner + starts[s] :], flat[corner + starts[t] :]
            has_b, has_c = 1.0 * (s > r), 1.0 * (t > s)
            for row in range(len(values)):
                place, value = first[row] * stride, values[row]
                to_a[place + a[row]] += value
                to_b[place + b[row]] += value * has_b
                to_c[place + c[row]] += value * has_c
    for i in range(size):
        for j in range(i):
            sums[i, j] = sums[j, i]


@dataclass(frozen=True, eq=False)
class LevelRows:
    """Levels are numbered across questions: question q owns `starts[q]` up to `starts[q + 1]`."""

    questions: Sequence[QuestionSpec]
    codes: np.ndarray  # questions × rows
    y: np.ndarray
    weight: np.ndarray

    @cached_property
    def starts(self) -> np.ndarray:
        return np.cumsum([0, *(question.size for question in self.questions)])

    @cached_property
    def counts(self) -> np.ndarray:
        return self.by_level(self.weight)

    @cached_property
    def spikes(self) -> list[int]:
        """For each question, the end level of its scale that holds most of the rows, as 0 often does. Or else -1."""
        spikes = []
        for question, start in zip(self.questions, self.starts.tolist(), strict=False):
            counts = self.counts[start : start + question.ordered].tolist()
            ends = [end for end in (0, len(counts) - 1) if len(counts) > 2 and counts[end] > _SPIKE * sum(counts)]
            spikes.append(start + ends[0] if ends else -1)
        return spikes

    def only(self, kept: np.ndarray) -> "LevelRows":
        return LevelRows([self.questions[q] for q in kept], self.codes[kept], self.y, self.weight)

    def totals(self, effects: np.ndarray) -> np.ndarray:
        totals = np.zeros(len(self.y))
        add_effects(self.codes, self.starts, effects, totals)
        return totals

    def by_level(self, values: np.ndarray) -> np.ndarray:
        sums = np.zeros(self.starts[-1])
        add_by_level(self.codes, self.starts, values, sums)
        return sums

    def by_pair(self, values: np.ndarray) -> np.ndarray:
        """On a very long table this is an estimate, from rows drawn in proportion to their values."""
        sums, codes = np.zeros((self.starts[-1],) * 2), self.codes
        most = max(_FEWEST_PAIRED_ROWS, 2 * _MOST_PAIRED_CELLS // len(codes) ** 2)
        if len(values) > most:
            share = values.sum() / most
            draws = np.diff(np.floor(np.cumsum(values) / share + 0.5), prepend=0)
            rows = np.flatnonzero(draws)
            codes, values = codes.take(rows, axis=1), draws[rows] * share
        add_by_pair(codes, self.starts, values, sums)
        return sums
