"""Finds the rows that sum up other rows, and the notes at the foot of a table.

A row is tested if it mentions "total" or is among the last few. Its label only raises the suspicion. It is no case
if its figures really are sums or means of the other rows, or if it holds nothing but a note. The thresholds are round
guesses.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from tallycard.card.spelling import fold, means_missing
from tallycard.data.readers.cells import UNCOMPUTED
from tallycard.data.readers.numbers import any_numbers, are_words

# Only this many last rows can be the foot.
_MOST_FOOT_ROWS = 4
# With fewer cases than this, no row is a total.
_FEWEST_CASES = 2
# With fewer cases than this, a figure may be the sum, or a column be full, by chance.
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


@dataclass(frozen=True)
class EarlierRows:
    """The sum and the count of the numbers in each column of the chunks so far. A column of other text has NaN."""

    sums: np.ndarray
    counts: np.ndarray

    @classmethod
    def none(cls, width: int) -> "EarlierRows":
        return cls(np.zeros(width), np.zeros(width))

    def with_chunk(self, chunk: pd.DataFrame) -> "EarlierRows":
        sums = np.full(chunk.shape[1], np.nan)
        counts = sums.copy()
        for place, (_, column) in enumerate(chunk.items()):
            holds_words = column.head(_ROWS_SAMPLED).str.contains("[A-Za-z]{3}").all()
            if not holds_words:
                numbers = any_numbers(column)
                sums[place] = np.nansum(numbers)
                counts[place] = np.isfinite(numbers).sum()
        return EarlierRows(self.sums + sums, self.counts + counts)


def total_rows(chunk: pd.DataFrame, earlier: EarlierRows, *, is_last: bool) -> list[int]:
    """Return the numbers of a chunk's totals and notes."""
    subtotals = _subtotal_rows(chunk, earlier)
    if not is_last:
        return subtotals
    return subtotals + _foot_rows(chunk.drop(subtotals), earlier)


def _subtotal_rows(chunk: pd.DataFrame, earlier: EarlierRows) -> list[int]:
    """Return the rows that mention "total", and sum up all the cases or those since the last such row."""
    most_mentions = min(_MOST_SUBTOTALS, len(chunk) / _ROWS_PER_SUBTOTAL)
    is_suspect = np.zeros(len(chunk), dtype=bool)
    for _, column in chunk.items():
        if not _may_mention_total(column):
            continue
        mentions = column.str.contains("total", case=False, regex=False).to_numpy(dtype=bool)
        if mentions.sum() <= most_mentions:
            is_suspect |= mentions
    if not is_suspect.any():
        return []
    all_cases = _OtherRows(chunk[~is_suspect], earlier)
    no_rows = EarlierRows.none(chunk.shape[1])
    found = []
    block_start = 0
    for place in np.flatnonzero(is_suspect).tolist():
        row = chunk.iloc[place]
        block = _OtherRows(chunk.iloc[block_start:place], earlier if block_start == 0 else no_rows)
        if all_cases.has_label(row) and (block.are_summed_by(row) or all_cases.are_summed_by(row)):
            found.append(chunk.index[place])
            block_start = place + 1
    return [int(number) for number in found]


def _may_mention_total(column: pd.Series) -> bool:
    """Search the bytes of all the cells at once, which rules out most columns quickly."""
    pieces = pa.chunked_array(column.astype("str")).chunks
    return any(b"total" in buffer.to_pybytes().lower() for piece in pieces if (buffer := piece.buffers()[-1]))


def _foot_rows(chunk: pd.DataFrame, earlier: EarlierRows) -> list[int]:
    """Return the longest run of last rows in which each is a total or a note."""
    longest = min(_MOST_FOOT_ROWS, len(chunk) - _FEWEST_CASES)
    for length in range(longest, 0, -1):
        others = _OtherRows(chunk.iloc[:-length], earlier)
        foot = chunk.index[-length:].tolist()
        if all(others.have_as_foot(chunk.loc[number]) for number in reversed(foot)):
            return foot
    return []


class _Figure(NamedTuple):
    """How one number in a suspected total compares with its column."""

    is_sum: bool
    is_average: bool  # The mean, the median or the count.
    is_unusual: bool  # No case has that number.


@dataclass(frozen=True, eq=False)
class _OtherRows:
    """The rows of text cells that a suspected total is compared with."""

    cells: pd.DataFrame
    earlier: EarlierRows

    def has_label(self, row: pd.Series) -> bool:
        """Return whether the row's only words are labels or a note, which no other row has in their columns."""
        row = _without_formulas(row)
        places = np.flatnonzero(are_words(row)).tolist()
        are_all_labels = all(_LABEL.fullmatch(fold(row.iloc[place])) for place in places)
        if not (len(places) == 1 or are_all_labels) or not looks_like_footer(row.tolist()):
            return False
        return not any((self.cells.iloc[:, place] == row.iloc[place]).any() for place in places)

    def are_summed_by(self, row: pd.Series) -> bool:
        """Return whether a row has the sums of these rows: in every figure, or in one that no case could match."""
        return self._are_sums(self._figures(row))

    def _are_sums(self, figures: list[_Figure]) -> bool:
        sums = [figure for figure in figures if figure.is_sum]
        is_beyond_chance = len(self.cells) >= _FEWEST_CASES_FOR_HINTS and any(figure.is_unusual for figure in sums)
        return bool(sums) and (is_beyond_chance or all(figure.is_sum or figure.is_average for figure in figures))

    def have_as_foot(self, row: pd.Series) -> bool:
        """Return whether a row under these is a total, a row of means or a note, and not one more case."""
        has_words = are_words(_without_formulas(row)).any()
        if has_words and not self.has_label(row):
            return False
        figures = self._figures(row)
        if has_words:
            return self._are_sums(figures) or self._is_mean_or_note(row, figures)
        if len(self.cells) < _FEWEST_CASES_FOR_HINTS or not self._are_sums(figures):
            return not figures and (row == UNCOMPUTED).any() and self._has_gap(row)
        # With no label, one sum may be chance.
        sums = sum(figure.is_sum for figure in figures)
        return sums >= 2 or (len(figures) == 1 and self._has_gap(row))

    def _is_mean_or_note(self, row: pd.Series, figures: list[_Figure]) -> bool:
        if not figures:
            return self._has_gap(row)
        # A case of the grade "Average" may well have the mean age, to the year. None has a word for its age.
        labelled_column = self.cells.iloc[:, are_words(_without_formulas(row)).argmax()]
        is_no_case = any(figure.is_unusual for figure in figures) or not are_words(labelled_column).any()
        names_a_thing = any(fold(cell).startswith(("total ", "sum ")) for cell in row)  # As "total knee" does.
        return is_no_case and not names_a_thing and all(figure.is_average for figure in figures)

    def _has_gap(self, row: pd.Series) -> bool:
        """Return whether the row leaves empty a column that most other rows fill."""
        if len(self.cells) < _FEWEST_CASES_FOR_HINTS:
            return False
        return bool(((self.cells.loc[:, ~_is_filled(_without_formulas(row))] != "").mean() > 0.5).any())

    def _figures(self, row: pd.Series) -> list[_Figure]:
        row = _without_formulas(row)
        places = np.flatnonzero(_is_filled(row) & ~are_words(row) & ~row.map(means_missing).to_numpy(dtype=bool))
        return [self._compare(row.iloc[place], place) for place in places.tolist()] if len(self.cells) else []

    def _compare(self, cell: str, place: int) -> _Figure:
        # They are read together, so that both get the same decimal mark.
        codes, texts = pd.factorize(pd.concat([self.cells.iloc[:, place], pd.Series([cell], dtype="str")]))
        numbers, [stated] = np.split(any_numbers(pd.Series(texts))[codes], [-1])
        known = numbers[np.isfinite(numbers)]
        if not len(known):
            return _Figure(is_sum=False, is_average=stated == len(self.cells), is_unusual=True)

        slack = _ROUNDING_SLACK * 10.0 ** -_decimal_places(cell)
        total = known.sum() + self.earlier.sums[place]
        count = len(known) + self.earlier.counts[place]
        is_telling = stated != 0 and np.count_nonzero(known) > 1  # Any case can equal the sum of one number, or none.
        is_total = abs(total - stated) <= slack + _SUM_TOLERANCE * abs(total)
        is_average = any(abs(average - stated) <= slack for average in (total / count, np.median(known), count))
        return _Figure(
            is_sum=bool(is_telling and is_total),
            is_average=bool(is_average or is_total),
            is_unusual=stated not in known,
        )


def _without_formulas(row: pd.Series) -> pd.Series:
    """Return the row with empty cells for the formulas that have no value, which a total's often are."""
    return row.mask(row == UNCOMPUTED, "")


def _is_filled(row: pd.Series) -> np.ndarray:
    return (row.str.strip() != "").to_numpy()


def _decimal_places(cell: str) -> int:
    """Return how many digits follow a cell's last dot or comma."""
    _, mark, fraction = cell.replace(",", ".").rpartition(".")
    if not mark:
        return 0
    return sum(character.isdecimal() for character in fraction)
