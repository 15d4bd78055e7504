"""Holds the rows as fine levels, and takes the sums over them that the rest of the search needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from tallycard.binning.layout import QuestionSpec
from tallycard.evaluation.cases import Cases
from tallycard.solvers.jit import lean_kernel
from tallycard.solvers.steps.records import NONE

# Sums by pairs of levels take one addition for each row and pair of questions. Past this many, the rows are sampled.
# It is a round guess that bounds the time.
_MOST_PAIR_ADDITIONS = 150_000_000

# That sample has at least this many rows, however wide the table. It is a round guess too.
_FEWEST_SAMPLED_ROWS = 60_000

# An end of a scale is a spike if it holds more than this share of the scale's rows. A half allows only one spike.
# Without spikes, a column where only zero matters gets about twice the lines that it needs.
_SPIKE_SHARE = 0.5


@lean_kernel
def _add_by_row(codes: np.ndarray, starts: np.ndarray, by_level: np.ndarray, sums: np.ndarray) -> None:
    for q in range(len(codes)):
        column = codes[q]
        own_values = by_level[starts[q] :]
        for row in range(len(sums)):
            sums[row] += own_values[column[row]]


@lean_kernel
def _add_by_level(codes: np.ndarray, starts: np.ndarray, by_row: np.ndarray, sums: np.ndarray) -> None:
    for q in range(len(codes)):
        column = codes[q]
        own_sums = sums[starts[q] :]
        for row in range(len(by_row)):
            own_sums[column[row]] += by_row[row]


@lean_kernel
def _add_by_pair(codes: np.ndarray, starts: np.ndarray, by_row: np.ndarray, sums: np.ndarray) -> None:
    """Add each row's value to `sums[a, b]` for every two levels that the row has.

    One pass over the rows pairs a question with three others, which keeps the processor busy while each sum settles.
    Where fewer than three are left, the last is repeated and adds nothing.
    """
    last = len(codes) - 1
    cells = sums.reshape(-1)
    stride = np.uint64(len(sums))  # An unsigned index needs no check for being negative.
    for q in range(len(codes)):
        column = codes[q]
        corner = starts[q] * len(sums)
        for first in range(q, len(codes), 3):
            second = min(first + 1, last)
            third = min(first + 2, last)
            first_column = codes[first]
            second_column = codes[second]
            third_column = codes[third]
            first_cells = cells[corner + starts[first] :]
            second_cells = cells[corner + starts[second] :]
            third_cells = cells[corner + starts[third] :]
            second_factor = 1.0 if second > first else 0.0
            third_factor = 1.0 if third > second else 0.0
            for row in range(len(by_row)):
                offset = column[row] * stride
                value = by_row[row]
                first_cells[offset + first_column[row]] += value
                second_cells[offset + second_column[row]] += value * second_factor
                third_cells[offset + third_column[row]] += value * third_factor
    for a in range(len(sums)):
        for b in range(a):
            sums[a, b] = sums[b, a]


def _spike(counts: list[float]) -> int:
    """Return the place of the spike on a scale whose levels have these counts, or NONE."""
    if len(counts) > 2:
        for end in (0, len(counts) - 1):
            if counts[end] > _SPIKE_SHARE * sum(counts):
                return end
    return NONE


@dataclass(frozen=True, eq=False)
class LevelRows:
    """Labelled rows, each with one level of every question.

    Outside `codes`, levels are numbered across the questions. Within a question, those on its scale come first.
    """

    questions: Sequence[QuestionSpec]
    codes: np.ndarray  # Questions × rows. Each question numbers its own levels from 0.
    cases: Cases

    @cached_property
    def starts(self) -> np.ndarray:
        """Each question's first level, and then the number of levels."""
        return np.cumsum([0, *(question.size for question in self.questions)])

    @cached_property
    def spans(self) -> list[slice]:
        """Each question's levels."""
        return [slice(first, end) for first, end in pairwise(self.starts.tolist())]

    @cached_property
    def question_of(self) -> np.ndarray:
        """Each level's question."""
        return np.repeat(np.arange(len(self.questions)), np.diff(self.starts))

    @cached_property
    def counts(self) -> np.ndarray:
        """The weight of each level's rows."""
        return self.by_level(self.cases.row_weight)

    @cached_property
    def leaders(self) -> np.ndarray:
        """For each level, the level whose points it takes. That is itself, unless it has too few rows."""
        leaders = np.arange(self.starts[-1])
        for question, span in zip(self.questions, self.spans, strict=True):
            for follower, leader in question.follows:
                leaders[span.start + follower] = span.start + leader
        return leaders

    @cached_property
    def is_follower(self) -> np.ndarray:
        """Whether each level takes the points of another."""
        return self.leaders != np.arange(len(self.leaders))

    @cached_property
    def spikes(self) -> list[int]:
        """For each question, the end level of its scale that holds most of the rows, as 0 often does, or else NONE."""
        spikes = []
        for question, span in zip(self.questions, self.spans, strict=True):
            place = _spike(self.counts[span][: question.ordered].tolist())
            spikes.append(NONE if place == NONE else span.start + place)
        return spikes

    def only(self, kept: np.ndarray) -> "LevelRows":
        """Return the same rows with only the questions at these rising positions."""
        if len(kept) == len(self.questions):
            return self
        return LevelRows([self.questions[q] for q in kept], self.codes[kept], self.cases)

    def by_row(self, by_level: np.ndarray) -> np.ndarray:
        """Return, for each row, the sum of its levels' values."""
        sums = np.zeros(len(self.cases))
        _add_by_row(self.codes, self.starts, by_level, sums)
        return sums

    def by_level(self, by_row: np.ndarray) -> np.ndarray:
        """Return, for each level, the sum of its rows' values."""
        sums = np.zeros(self.starts[-1])
        _add_by_level(self.codes, self.starts, by_row, sums)
        return sums

    def by_pair(self, by_row: np.ndarray) -> np.ndarray:
        """Return, for every two levels, the sum of the values of the rows that have both.

        On a very long table this is an estimate, from a systematic sample of rows in proportion to their values.
        """
        codes = self.codes
        most_rows = max(_FEWEST_SAMPLED_ROWS, 2 * _MOST_PAIR_ADDITIONS // len(codes) ** 2)
        if len(by_row) > most_rows:
            value_per_draw = by_row.sum() / most_rows
            draws = np.diff(np.floor(np.cumsum(by_row) / value_per_draw + 0.5), prepend=0)
            drawn = np.flatnonzero(draws)
            codes = codes.take(drawn, axis=1)
            by_row = draws[drawn] * value_per_draw
        sums = np.zeros((self.starts[-1], self.starts[-1]))
        _add_by_pair(codes, self.starts, by_row, sums)
        return sums
