"""Training rows as level codes, with equal rows merged."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tallycard.errors import InputError
from tallycard.evaluation.cases import Cases

# A row's key must fit in a signed 64-bit number.
_KEY_LIMIT = 2**62
# Merging fewer rows than this again costs more time than it saves. A round guess.
_FEWEST_TO_MERGE = 1000
# With no more possible keys than this for each row, ticking them off in a table beats sorting them. A round guess.
_KEYS_PER_ROW_TO_TICK = 4


def distinct_rows(columns: Iterable[tuple[np.ndarray, int]], count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the place of one example of each distinct row, and each row's kind: the number of its example.

    `columns` gives each column's codes and its number of levels. Kinds are numbered in lexical order, so the order of
    the rows makes no difference.
    """
    key = np.zeros(count, dtype=np.int64)
    possible_keys = 1
    for codes, size in columns:
        if possible_keys * int(size) >= _KEY_LIMIT:  # Renumber the keys that occur, to make room.
            possible_keys, key = _renumbered(key, possible_keys)
            if possible_keys == count:
                break
        key *= size
        key += codes
        possible_keys *= int(size)
    kinds, kind = _renumbered(key, possible_keys)
    example = np.empty(kinds, dtype=np.int64)
    example[kind] = np.arange(count)
    return example, kind


def _renumbered(key: np.ndarray, possible_keys: int) -> tuple[int, np.ndarray]:
    """Return how many distinct keys there are, and each key's rank among those."""
    if possible_keys > _KEYS_PER_ROW_TO_TICK * len(key):
        distinct, rank = np.unique(key, return_inverse=True)
        return len(distinct), rank
    occurs = np.zeros(possible_keys, dtype=bool)
    occurs[key] = True
    distinct = np.flatnonzero(occurs)
    rank_of_key = np.empty(possible_keys, dtype=np.intp)
    rank_of_key[distinct] = np.arange(len(distinct))
    return len(distinct), rank_of_key[key]


@dataclass(frozen=True, eq=False)
class MergedRows:
    """Distinct rows, each with one level of every question.

    Levels are numbered across the questions: question q owns `starts[q]` up to `starts[q + 1]`.
    """

    levels: np.ndarray  # Rows × questions.
    positive: np.ndarray
    count: np.ndarray  # The summed weight of the user's rows that each one stands for.
    starts: np.ndarray
    copies: np.ndarray  # How many rows those were.

    @classmethod
    def merged(cls, codes: Sequence[np.ndarray], sizes: Sequence[int], cases: Cases) -> "MergedRows":
        """Merge the rows that have the same outcome and the same code in every column. Rows of no weight go."""
        starts = np.cumsum([0, *sizes], dtype=np.int64)
        if starts[-1] > np.iinfo(np.uint16).max:
            raise InputError(f"The questions have {starts[-1]:,} answers in all, over 65,535. Exclude some columns.")
        example, kind = distinct_rows([(cases.y, 2), *zip(codes, sizes, strict=True)], len(cases))
        count = np.bincount(kind, cases.weight)
        kept = count > 0
        example = example[kept]
        levels = np.empty((len(example), len(codes)), dtype=np.uint16)
        if len(codes):
            # The mode "clip" spares NumPy a copy of the result.
            np.take(np.stack(codes, axis=1, dtype=np.uint16), example, axis=0, out=levels, mode="clip")
            levels += starts[:-1].astype(np.uint16)
        return cls(levels, cases.y[example], count[kept], starts, copies=np.bincount(kind)[kept])

    @property
    def cases(self) -> Cases:
        return Cases(self.positive, self.count)

    @cached_property
    def weight(self) -> np.ndarray:
        """The counts, scaled to sum to 1 in each class, so that sums over pairs are means."""
        negatives, positives = np.bincount(self.positive, self.count)
        return self.count / np.where(self.positive, positives, negatives)

    @cached_property
    def level_counts(self) -> np.ndarray:
        """The weight of each level's rows."""
        counts = np.zeros(self.starts[-1])
        for column in self.levels.T:
            counts += np.bincount(column, self.count, len(counts))
        return counts

    def codes(self, question: int) -> np.ndarray:
        """Return each row's level of one question, numbered from 0."""
        return self.levels[:, question] - np.uint16(self.starts[question])

    def scores(self, points: np.ndarray) -> np.ndarray:
        """Return each row's total."""
        total = np.zeros(len(self.count), dtype=points.dtype)
        for q in range(len(self.starts) - 1):
            if points[self.starts[q] : self.starts[q + 1]].any():
                total += points[self.levels[:, q]]
        return total

    def only(self, questions: np.ndarray) -> "MergedRows":
        """Return the rows with only the columns of the questions in this mask, merged again where that pays.

        Levels keep their numbers, so a column's place is no longer its question's. Only hinge tangents take such rows.
        """
        question_of_column = np.searchsorted(self.starts, self.levels[0], side="right") - 1
        kept = questions[question_of_column]
        if kept.all():
            return self
        levels = self.levels.compress(kept, axis=1)
        if len(levels) < _FEWEST_TO_MERGE:
            return replace(self, levels=levels)
        kept_questions = question_of_column[kept]
        codes = levels - self.starts[kept_questions].astype(np.uint16)
        sizes = np.diff(self.starts)[kept_questions]
        example, kind = distinct_rows([(self.positive, 2), *zip(codes.T, sizes, strict=True)], len(levels))
        count = np.bincount(kind, self.count)
        return MergedRows(levels[example], self.positive[example], count, self.starts, copies=np.bincount(kind))

    def thinned(self, most_per_class: int, rng: np.random.Generator) -> "MergedRows":
        """Return the rows with a random sample in place of each class that has more than this many."""
        kept = np.ones(len(self.count), dtype=bool)
        for in_class in (self.positive, ~self.positive):
            members = np.flatnonzero(in_class)
            if len(members) > most_per_class:
                kept[rng.permutation(members)[most_per_class:]] = False
        return MergedRows(self.levels[kept], self.positive[kept], self.count[kept], self.starts, self.copies[kept])
