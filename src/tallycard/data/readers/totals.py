"""Finds the rows that sum up other rows, and the notes at the foot of a table.

A row is tested if it mentions "total" or is among the last few. Its label, if it has one, raises the suspicion. Its
figures and its empty cells decide. The thresholds in this file are round guesses.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from tallycard.card.spelling import fold
from tallycard.data.readers.numbers import any_numbers, are_words, cast_numbers

# Only this many last rows can be the foot.
_MOST_FOOT_ROWS = 4
# With fewer cases than this, no row is a total.
_FEWEST_CASES = 2
# With fewer cases than this, a figure may be the greatest, or a column be full, by chance.
_FEWEST_CASES_FOR_HINTS = 5
# A note is a first cell of at least this many words, alone in its row.
_FEWEST_NOTE_WORDS = 3
# "Total" is a category of a column, and no label, if it is in more than this many rows of a chunk.
_MOST_SUBTOTALS = 200
# "Total" is a category too if it is in more than one row in this many.
_ROWS_PER_SUBTOTAL = 5
# A stated figure may be off by this much of its last digit: a half for rounding, and a little more.
_ROUNDING_SLACK = 0.51
# A sum may also be off by this share of itself, for the error of adding floats.
_SUM_TOLERANCE = 1e-9
# A column is not summed if this many first rows all hold words.
_ROWS_SAMPLED = 20

_SUM = r"(?:.* )?(?:grand |sub-?)?total(?:s|e|es|t)?|sum|summe|gesamt\w*|totaal|suma|razem|итого|всего|合计|合計"
# In lower case. Brackets and a colon may follow, as in "mean (sd):".
_LABEL = re.compile(rf"(?:{_SUM}|(?:total|sum) .*|all|overall|mean|average|avg|median|count)\s*(?:\(.*\))?\s*:?")


def looks_like_footer(cells: Sequence[str]) -> bool:
    """Return whether a row, seen alone, is a note or has a label such as "Total"."""
    filled = [fold(cell) for cell in cells if cell.strip()]
    is_note = len(filled) == 1 and len(cells[0].split()) >= _FEWEST_NOTE_WORDS
    return is_note or any(map(_LABEL.fullmatch, filled))


def column_sums(chunk: pd.DataFrame) -> np.ndarray:
    """Return the sum of each column of text cells, quickly. A column with anything but plain numbers gets NaN."""
    sums = np.full(chunk.shape[1], np.nan)
    for place, (_, column) in enumerate(chunk.items()):
        holds_words = column.head(_ROWS_SAMPLED).str.contains("[A-Za-z]{3}").all()
        if not holds_words:
            with suppress(pa.ArrowInvalid):
                sums[place] = np.nansum(cast_numbers(column))
    return sums


def total_rows(chunk: pd.DataFrame, earlier_sums: np.ndarray, *, is_last: bool) -> list[int]:
    """Return the numbers of a chunk's totals and notes. `earlier_sums` are the `column_sums` of all before it."""
    subtotals = _subtotal_rows(chunk, earlier_sums)
    if not is_last:
        return subtotals
    return subtotals + _foot_rows(chunk.drop(subtotals), earlier_sums)


def _subtotal_rows(chunk: pd.DataFrame, earlier_sums: np.ndarray) -> list[int]:
    """Return the rows, anywhere in the chunk, that mention "total" and prove to be one."""
    most_mentions = min(_MOST_SUBTOTALS, len(chunk) / _ROWS_PER_SUBTOTAL)
    is_suspect = np.zeros(len(chunk), dtype=bool)
    for _, column in chunk.items():
        mentions = column.str.contains("total", case=False, regex=False).to_numpy(dtype=bool)
        if mentions.sum() <= most_mentions:
            is_suspect |= mentions
    if not is_suspect.any():
        return []
    others = _OtherRows(chunk[~is_suspect], earlier_sums)
    suspects = chunk.index[is_suspect].tolist()
    return [number for number in suspects if others.are_summed_up_by(chunk.loc[number], at_foot=False)]


def _foot_rows(chunk: pd.DataFrame, earlier_sums: np.ndarray) -> list[int]:
    """Return the longest run of last rows in which each is a total or a note."""
    longest = min(_MOST_FOOT_ROWS, len(chunk) - _FEWEST_CASES)
    for length in range(longest, 0, -1):
        others = _OtherRows(chunk.iloc[:-length], earlier_sums)
        foot = chunk.index[-length:].tolist()
        if all(others.are_summed_up_by(chunk.loc[number], at_foot=True) for number in reversed(foot)):
            return foot
    return []


class _Figure(NamedTuple):
    """How one number in a suspected total compares with its column."""

    is_sum: bool
    is_mean: bool
    is_greatest: bool  # As a subtotal, or a sum over other rows than these, is likely to be.


@dataclass(frozen=True, eq=False)
class _OtherRows:
    """The rows of text cells that a suspected total is compared with."""

    cells: pd.DataFrame
    earlier_sums: np.ndarray

    def are_summed_up_by(self, row: pd.Series, *, at_foot: bool) -> bool:
        """Return whether a row is a total, a row of means or a note, and not one more case."""
        if len(self.cells) < _FEWEST_CASES:
            return False
        is_word = are_words(row)
        is_figure = _is_filled(row) & ~is_word
        if not is_word.any():
            return self._is_unlabelled_total(row, is_figure)
        return self._has_label(row, is_word) and self._is_labelled_total(row, is_figure, at_foot=at_foot)

    @property
    def _are_enough_for_hints(self) -> bool:
        return len(self.cells) >= _FEWEST_CASES_FOR_HINTS

    def _has_label(self, row: pd.Series, is_word: np.ndarray) -> bool:
        """Return whether the row's only word is a label or a note, which no other row has in that column."""
        if is_word.sum() != 1 or not looks_like_footer(row.tolist()):
            return False
        place = is_word.argmax()
        return not (self.cells.iloc[:, place] == row.iloc[place]).any()

    def _is_unlabelled_total(self, row: pd.Series, is_figure: np.ndarray) -> bool:
        """Return whether a row of numbers alone has two sums, or else one sum and a gap. One match may be chance."""
        if not self._are_enough_for_hints:
            return False
        sums = 0
        for figure in self._figures(row, is_figure):
            if not (figure.is_sum or figure.is_mean or figure.is_greatest):
                return False
            sums += figure.is_sum
        is_lone_sum = sums == 1 and is_figure.sum() == 1
        return sums >= 2 or (is_lone_sum and self._has_gap(row))

    def _is_labelled_total(self, row: pd.Series, is_figure: np.ndarray, *, at_foot: bool) -> bool:
        """Return whether anything bears out a row's label: a sum, large figures or, at the foot, a gap or means."""
        figures = list(self._figures(row, is_figure))
        if any(figure.is_sum for figure in figures):
            return True

        has_gap = self._has_gap(row)
        greatest = sum(figure.is_greatest for figure in figures)
        fewest_greatest = max(1 if has_gap else 2, len(figures) / 2)
        if self._are_enough_for_hints and greatest >= fewest_greatest:
            return True

        are_means = len(figures) > 1 and all(figure.is_mean for figure in figures)
        return at_foot and (has_gap or are_means)

    def _has_gap(self, row: pd.Series) -> bool:
        """Return whether the row leaves empty a column that every other row fills."""
        if not self._are_enough_for_hints:
            return False
        is_always_filled = (self.cells.loc[:, ~_is_filled(row)] != "").all()
        return bool(is_always_filled.any())

    def _figures(self, row: pd.Series, is_figure: np.ndarray) -> Iterator[_Figure]:
        for place in np.flatnonzero(is_figure):
            yield _compare(row.iloc[place], self.cells.iloc[:, place], self.earlier_sums[place])


def _is_filled(row: pd.Series) -> np.ndarray:
    return (row.str.strip() != "").to_numpy()


def _compare(cell: str, column: pd.Series, earlier_sum: float) -> _Figure:
    """Compare the number in a cell with those of its column. A cell that holds no number counts as 0."""
    # They are read together, so that both get the same decimal mark.
    codes, texts = pd.factorize(pd.concat([column, pd.Series([cell], dtype="str")]))
    together = np.nan_to_num(any_numbers(pd.Series(texts)))[codes]
    numbers = together[:-1]
    stated = together[-1]

    slack = _ROUNDING_SLACK * 10.0 ** -_decimal_places(cell)
    total = numbers.sum() + earlier_sum
    is_telling = stated != 0 and np.count_nonzero(numbers) > 1  # Any case can equal the sum of one number, or of none.
    return _Figure(
        is_sum=bool(is_telling and abs(total - stated) <= slack + _SUM_TOLERANCE * abs(total)),
        is_mean=bool(abs(numbers.mean() - stated) <= slack),
        is_greatest=bool(stated > numbers.max()),
    )


def _decimal_places(cell: str) -> int:
    """Return how many digits follow a cell's last dot or comma."""
    _, mark, fraction = cell.replace(",", ".").rpartition(".")
    if not mark:
        return 0
    return sum(character.isdecimal() for character in fraction)
