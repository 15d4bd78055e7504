"""Finds the rows under the header that describe the columns: units, the texts of questions, or a ruled line.

The thresholds in this file are round guesses.
"""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from tallycard.card.spelling import fold, means_missing
from tallycard.data.readers.numbers import any_numbers, are_words

# Only this many rows under the header can be subheadings.
_MOST_SUBHEADINGS = 4
# A row is compared with those under it, down to this one.
_ROWS_COMPARED = 1000
# Whether a column holds numbers is judged from this many rows.
_ROWS_SAMPLED = 50
# A column holds numbers if it has more than this many for each word.
_NUMBERS_PER_WORD = 3
# A column holds a few categories, and not free text, if each value is in more than this many rows on average.
_ROWS_PER_CATEGORY = 4

# A ruled line, or dashes that stand for "no unit".
_DASHES = re.compile(r"[-–—=\s]+")
# The survey tool Qualtrics puts this in each cell of the last of its subheadings.
_SURVEY_MARK = '"ImportId"'


def subheading_rows(chunk: pd.DataFrame, missing: Sequence[str]) -> list[int]:
    """Return the numbers of the subheadings at the top of a file's first chunk."""
    top = chunk.head(_MOST_SUBHEADINGS)
    count = 0
    for place, cells in enumerate(top.to_numpy()):
        if any(_SURVEY_MARK in cell for cell in cells):
            count = place + 1
    while count < len(top) and _is_subheading(top.iloc[count], chunk.iloc[count + 1 : _ROWS_COMPARED], missing):
        count += 1
    return top.index[:count].tolist()


def _is_subheading(row: pd.Series, below: pd.DataFrame, missing: Sequence[str]) -> bool:
    """Return whether a row holds only words that no other row has, over numbers or over a few categories."""
    if below.empty:
        return False
    if _DASHES.fullmatch("".join(row)):
        return True

    is_word = are_words(row, missing)
    is_filled = ~row.map(means_missing).to_numpy(dtype=bool)
    if not is_word.any() or (is_filled & ~is_word).any():
        return False
    words = row[is_word]
    if any(_holds_word(below[name], word) for name, word in words.items()):
        return False

    over_numbers = [word for name, word in words.items() if _is_mostly_numbers(below[name], missing)]
    if len(over_numbers) == 1 and len(words) > 1 and re.search(r"\d", over_numbers[0]):
        return False  # A case, with an identifier and a mistyped number.
    if over_numbers and len(row) > 1:
        return True  # Units.
    questions = sum(_is_question_text(word, below[name]) for name, word in words.items())
    return questions >= max(2, len(row) / 2)


def _holds_word(column: pd.Series, word: str) -> bool:
    return fold(word) in map(fold, column.unique())


def _is_mostly_numbers(column: pd.Series, missing: Sequence[str]) -> bool:
    sample = column.head(_ROWS_SAMPLED)
    numbers = np.isfinite(any_numbers(sample)).sum()
    return bool(numbers > _NUMBERS_PER_WORD * are_words(sample, missing).sum())


def _is_question_text(cell: str, column: pd.Series) -> bool:
    """Return whether a cell reads like a question, and stands over a column of a few categories."""
    is_sentence = cell.count(" ") > 1 or "?" in cell
    return is_sentence and column.nunique() < len(column) / _ROWS_PER_CATEGORY
