"""Training rows as level codes, with equal rows merged."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tallycard.errors import InputError
from tallycard.evaluation.cases import Cases


def distinct_rows(columns: Iterable[tuple[np.ndarray, int]], count: int) -> tuple[np.ndarray, np.ndarray]:
    """From (codes, number of levels) per column: one example of each distinct row, and each row's kind.

    Kinds are numbered in lexical order, so the order of the rows makes no difference.
    """
    key, span = np.zeros(count, dtype=np.int64), 1
    for codes, size in columns:
        if span * int(size) >= 2**62:
            seen, key = np.unique(key, return_inverse=True)
            span = len(seen)
            if span == count:
                break
        key *= size
        key += codes
        span *= int(size)
    seen, kind = np.unique(key, return_inverse=True)
    example = np.empty(len(seen), dtype=np.int64)
    example[kind] = np.arange(count)
    return example, kind


@dataclass(frozen=True, eq=False)
class MergedRows:
    """Levels are numbered across questions: question q owns `starts[q]` up to `starts[q + 1]`."""

    levels: np.ndarray  # rows × questions
    positive: np.ndarray
    count: np.ndarray  # The summed weight of the user's rows that each one stands for.
    starts: np.ndarray
    copies: np.ndarray  # How many rows those were.

    @classmethod
    def merged(cls, codes: Sequence[np.ndarray], sizes: Sequence[int], cases: Cases) -> "MergedRows":
        y = cases.y
        example, kind = distinct_rows([(y, 2), *zip(codes, sizes, strict=True)], len(y))
        count = np.bincount(kind, cases.weight)
        return cls.picked(codes, sizes, y, example[count > 0], count[count > 0], np.bincount(kind)[count > 0])

    @classmethod
    def picked(
        cls,
        codes: Sequence[np.ndarray],
        sizes: Sequence[int],
        y: np.ndarray,
        example: np.ndarray,
        count: np.ndarray,
        copies: np.ndarray,
    ) -> "MergedRows":
        starts = np.cumsum([0, *sizes], dtype=np.int64)
        if starts[-1] > np.iinfo(np.uint16).max:
            raise InputError(f"The questions have {starts[-1]:,} answers in all, over 65,535. Exclude some columns.")
        levels = np.empty((len(example), len(codes)), dtype=np.uint16)
        if len(codes):
            np.take(np.stack(codes, axis=1, dtype=np.uint16), example, axis=0, out=levels, mode="clip")
            levels += starts[:-1].astype(np.uint16)
        return cls(levels, y[example], count, starts, copies)

    @property
    def cases(self) -> Cases:
        return Cases(self.positive, self.count)

    @cached_property
    def weight(self) -> np.ndarray:
        """Counts scaled to sum to 1 in each class, so that sums over pairs are means."""
        totals = np.bincount(self.positive, self.count)
        return self.count / np.where(self.positive, totals[1], totals[0])

    @cached_property
    def level_counts(self) -> np.ndarray:
        counts = np.zeros(self.starts[-1])
        for column in self.levels.T:
            counts += np.bincount(column, self.count, len(counts))
        return counts

    def codes(self, question: int) -> np.ndarray:
        return self.levels[:, question] - np.uint16(self.starts[question])

    def recounted(self, count: np.ndarray) -> "MergedRows":
        kept = count > 0
        return MergedRows(self.levels[kept], self.positive[kept], count[kept], self.starts, self.copies[kept])

    def only(self, questions: np.ndarray) -> "MergedRows":
        """Rows for hinge tangents, without the other questions' columns, and merged again where that pays."""
        present = np.searchsorted(self.starts, self.levels[0], side="right") - 1
        kept = questions[present]
        if kept.all():
            return self
        levels = self.levels.compress(kept, axis=1)
        if len(levels) < 1000:
            return MergedRows(levels, self.positive, self.count, self.starts, self.copies)
        columns = zip(
            (levels - self.starts[present[kept]].astype(np.uint16)).T, np.diff(self.starts)[present[kept]], strict=True
        )
        example, kind = distinct_rows([(self.positive, 2), *columns], len(levels))
        return MergedRows(
            levels[example], self.positive[example], np.bincount(kind, self.count), self.starts, np.bincount(kind)
        )

    def scores(self, points: np.ndarray) -> np.ndarray:
        total = np.zeros(len(self.count), dtype=points.dtype)
        for q in range(len(self.starts) - 1):
            if points[self.starts[q] : self.starts[q + 1]].any():
                total += points[self.levels[:, q]]
        return total

    def thinned(self, most_per_class: int, rng: np.random.Generator) -> "MergedRows":
        """A random sample of each class that is larger than this."""
        count = self.count.copy()
        for side in (self.positive, ~self.positive):
            members = np.flatnonzero(side)
            if len(members) > most_per_class:
                count[rng.permutation(members)[most_per_class:]] = 0
        return self.recounted(count)
