"""Decides what a raw column holds: numbers or categories.

`typed` gives a column one of four forms, which the rest of the package calls a typed column: numbers, durations,
categories, or text. Text always means numbers of which some are limits, such as "<15".

The thresholds in this file are round guesses.
"""

import datetime
import re
import unicodedata
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tallycard.card.answer import number_text
from tallycard.card.spelling import BLANKS, category_key, has_padded_twins, means_missing
from tallycard.card.values import limit_parts, seconds_of
from tallycard.errors import InputError, warn

# Takes distinct values, and returns them as floats with NaN where one is not a number.
NumberParser = Callable[[pd.Series], np.ndarray]

# Up to this many distinct numbers may be codes, among which a word is one more code.
_MOST_CODES = 20
# A word in fewer rows than this is a typo, and not such a code.
_FEWEST_ROWS_OF_A_CODE = 3
# A word in a smaller share of the rows than this is a typo too.
_LEAST_SHARE_OF_A_CODE = 0.01
# How many distinct numbers are searched for a leading zero.
_NUMBERS_SAMPLED = 1000


class _Distinct(NamedTuple):
    """A column and its distinct values, so that a value is judged once however many rows hold it."""

    column: pd.Series
    values: pd.Series
    codes: np.ndarray  # Each row's place in `values`, or -1 if the row is missing.

    @classmethod
    def of(cls, column: pd.Series) -> "_Distinct":
        try:
            codes, values = pd.factorize(column)
        except TypeError as error:
            raise TypeError(
                f"Column {column.name!r} holds lists or other containers ({error}). "
                "Each argument must be a string or a number: flatten or exclude the column."
            ) from None
        return cls(column, pd.Series(values, name=column.name), codes)

    def row_counts(self) -> np.ndarray:
        """Return how many rows hold each value."""
        with_missing_first = np.bincount(self.codes + 1, minlength=len(self.values) + 1)
        return with_missing_first[1:]

    def for_rows(self, for_values: np.ndarray, if_missing: Any) -> np.ndarray:
        """Return an entry for each row, given one for each value."""
        return np.append(for_values, [if_missing])[self.codes]

    def new_column(self, rows: Any, dtype: str | None = None) -> pd.Series:
        """Return other contents under the column's name and index."""
        return pd.Series(rows, index=self.column.index, name=self.column.name, dtype=dtype)


class _ParsedValues(NamedTuple):
    """What each distinct value is: a number, a limit, a word, or else a spelling of missing."""

    numbers: np.ndarray
    limits: np.ndarray  # A limit's text in one spelling, or None.
    is_number: np.ndarray
    is_limit: np.ndarray
    is_word: np.ndarray


def spelled(value: object) -> str:
    """Return a value as a card shows it: 2.0 as "2", and text without stray spaces."""
    if isinstance(value, float):
        return number_text(value)
    return " ".join(unicodedata.normalize("NFC", str(value)).split())


def example_rows(column: pd.Series, where: np.ndarray, most: int = 3) -> str:
    """Return the first few rows that a mask picks, for a message: "row 2 has '4o', and 7 more rows"."""
    examples = [f"row {row} has {str(value)[:60]!r}" for row, value in column[where].head(most).items()]
    rest = int(np.sum(where)) - len(examples)
    if rest:
        examples.append(f"and {rest:,} more rows")
    return ", ".join(examples)


def plain_numbers(values: pd.Series) -> np.ndarray:
    """Return the values as Python's `float` reads them, with NaN where one is not a number."""
    numbers = np.full(len(values), np.nan)
    for place, value in enumerate(values.tolist()):
        if isinstance(value, np.float32):
            value = str(value)  # So that 0.7 does not become 0.699999988.
        try:
            numbers[place] = float(value)
        except ValueError:
            continue
        except TypeError:
            if not isinstance(value, datetime.date | datetime.time | datetime.timedelta | pd.Period | pd.Interval):
                raise
    return numbers


def holds_numbers(column: pd.Series) -> bool:
    """Return whether a typed column holds numbers, durations or numbers with limits, and not categories."""
    return column.dtype.kind in "iufm" or column.dtype == "str"


def as_categories(column: pd.Series, keep_case: bool = False) -> pd.Series:
    """Return the column with one category for each answer, under its commonest spelling. Blanks become missing."""
    return _as_categories(_Distinct.of(column), keep_case=keep_case)


def _as_categories(distinct: _Distinct, *, keep_case: bool) -> pd.Series:
    values = distinct.values
    if values.dtype == np.float32:
        values = values.to_numpy().astype(str).astype(float)  # So that 0.7 does not become 0.699999988.
    texts = [spelled(value) for value in values.tolist()]
    keep_zeros = has_padded_twins(texts)
    keys = [category_key(text, keep_case, keep_zeros) for text in texts]
    _warn_of_merged_codes(distinct.column.name, texts, keys)
    spellings = _commonest_spellings(keys, texts, distinct.row_counts().tolist())

    dtype = distinct.column.dtype
    is_ordered = isinstance(dtype, pd.CategoricalDtype) and bool(dtype.ordered)
    if is_ordered:
        declared = dict.fromkeys(category_key(category, keep_case, keep_zeros) for category in dtype.categories)
        order = [key for key in declared if key in spellings]
    else:
        order = sorted(spellings, key=str.lower)

    code_of = {key: code for code, key in enumerate(order)}
    codes = np.array([code_of.get(key, -1) for key in keys], dtype=int)
    categorical = pd.Categorical.from_codes(
        distinct.for_rows(codes, if_missing=-1),
        categories=[spellings[key] for key in order],
        ordered=is_ordered,
        validate=False,
    )
    return distinct.new_column(categorical)


def _warn_of_merged_codes(name: object, texts: list[str], keys: list[str]) -> None:
    """Warn if a column has a code both with and without leading zeros, as when a spreadsheet has saved part of it."""
    spellings = set(texts)
    for text, key in zip(texts, keys, strict=True):
        if text.isdecimal() and text != key and key in spellings:
            warn(
                f"Column {name!r} has both {text!r} and {key!r}, which count as one. To part them, add a letter to one."
            )
            return


def _commonest_spellings(keys: list[str], texts: list[str], row_counts: list[int]) -> dict[str, str]:
    """Return the text that most rows use for each key, or the first in sorted order at a tie. Blanks are left out."""
    commonest_first = sorted(range(len(texts)), key=lambda place: (-row_counts[place], texts[place]))
    spellings: dict[str, str] = {}
    for place in commonest_first:
        if keys[place].lower() not in BLANKS:
            spellings.setdefault(keys[place], texts[place])
    return spellings


def typed(column: pd.Series, parse: NumberParser = plain_numbers, must_be_numbers: bool = False) -> pd.Series:
    """Return the column as numbers, durations or categories, whose letter case is kept.

    A stray word among numbers is an error, never a reason to take the column for categories.
    """
    if column.dtype.kind in "iufm":
        return column
    may_be_categories = not must_be_numbers
    if may_be_categories and (column.dtype.kind in "bM" or isinstance(column.dtype, pd.CategoricalDtype)):
        return as_categories(column, keep_case=True)

    distinct = _Distinct.of(column)
    if _are_durations(distinct.values):
        return _as_durations(distinct)
    numbers = parse(distinct.values)
    if may_be_categories and np.isnan(numbers).all():
        return _as_categories(distinct, keep_case=True)

    parsed = _parsed_values(distinct.values, numbers, parse)
    if may_be_categories and _numbers_are_codes(distinct, parsed):
        return _as_categories(distinct, keep_case=True)
    if parsed.is_word.any():
        examples = example_rows(column, distinct.for_rows(parsed.is_word, if_missing=False))
        fix = "Correct the value, or empty the cell if it is missing."
        if may_be_categories:
            fix += " If it holds categories, say so (--categorical, or the category dtype)."
        raise InputError(f"Column {column.name!r} holds numbers, but {examples}. {fix}")
    return _as_numbers(distinct, parsed)


def _are_durations(values: pd.Series) -> bool:
    """Return whether every value is a duration or missing. The first few rule out most columns quickly."""
    first = next((value for value in values.head(3).tolist() if not means_missing(value)), None)
    if seconds_of(first) is None:
        return False
    return all(seconds_of(value) is not None or means_missing(value) for value in values.tolist())


def _as_durations(distinct: _Distinct) -> pd.Series:
    seconds = np.array([seconds_of(value) for value in distinct.values.tolist()], dtype=float)
    return distinct.new_column(pd.to_timedelta(distinct.for_rows(seconds, if_missing=np.nan), unit="s"))


def _as_numbers(distinct: _Distinct, parsed: _ParsedValues) -> pd.Series:
    """Return the column as floats or, if some values are limits, as text in one spelling."""
    if not parsed.is_limit.any():
        return distinct.new_column(distinct.for_rows(parsed.numbers, if_missing=np.nan))
    texts = parsed.limits.copy()
    texts[parsed.is_number] = [number_text(number) for number in parsed.numbers[parsed.is_number].tolist()]
    return distinct.new_column(distinct.for_rows(texts, if_missing=None), dtype="str")


def _parsed_values(values: pd.Series, numbers: np.ndarray, parse: NumberParser) -> _ParsedValues:
    """Sort the values that were not read as numbers into limits, words and spellings of missing."""
    is_number = ~np.isnan(numbers)
    is_text = np.zeros(len(values), dtype=bool)
    is_text[~is_number] = [not means_missing(value) for value in values[~is_number].tolist()]
    limits = np.full(len(values), None)
    limits[is_text] = _as_limits(values[is_text], parse)
    is_limit = limits.astype(bool)
    return _ParsedValues(
        numbers=numbers, limits=limits, is_number=is_number, is_limit=is_limit, is_word=is_text & ~is_limit
    )


def _as_limits(texts: pd.Series, parse: NumberParser) -> list[str | None]:
    """Return each text as a limit in one spelling, such as ">=3" for "3+", or None if it is no limit."""
    parts = [limit_parts(text) if isinstance(text, str) else None for text in texts.tolist()]
    if not any(parts):
        return [None] * len(parts)
    signs, digits = zip(*[part or ("", "") for part in parts], strict=True)
    numbers = parse(pd.Series(digits, dtype="str", name=texts.name))
    return [
        f"{sign}{number_text(number)}" if sign and np.isfinite(number) else None
        for sign, number in zip(signs, numbers, strict=True)
    ]


def _numbers_are_codes(distinct: _Distinct, parsed: _ParsedValues) -> bool:
    """Return whether a column in which some values read as numbers holds categories all the same."""
    if _limits_are_grades(distinct.values, parsed):
        return True
    if parsed.is_word.any():
        return _words_are_common(distinct.row_counts(), parsed)
    sample = distinct.values[parsed.is_number].head(_NUMBERS_SAMPLED).tolist()
    has_leading_zero = any(isinstance(value, str) and re.fullmatch(r"0\d+", value.strip()) for value in sample)
    return has_leading_zero or all(isinstance(value, bool | np.bool_) for value in sample)


def _limits_are_grades(values: pd.Series, parsed: _ParsedValues) -> bool:
    """Return whether the limits are grades: several such as "1+" and "2+", or ones with no room between them."""
    if sum(str(value).endswith("+") for value in values[parsed.is_limit]) > 1:
        return True
    limits = parsed.limits[parsed.is_limit]
    upper_limits = [float(text.lstrip("<=")) for text in limits if text.startswith("<")]
    lower_limits = [float(text.lstrip(">=")) for text in limits if text.startswith(">")]
    return max(upper_limits, default=-np.inf) > min(lower_limits, default=np.inf)


def _words_are_common(row_counts: np.ndarray, parsed: _ParsedValues) -> bool:
    """Return whether the words among a column's numbers are in too many rows to be typos."""
    word_rows = row_counts[parsed.is_word]
    number_rows = row_counts[parsed.is_number]
    if word_rows.sum() >= number_rows.sum() / 2:
        return True
    rows_of_a_code = max(_FEWEST_ROWS_OF_A_CODE, _LEAST_SHARE_OF_A_CODE * row_counts.sum())
    return bool(len(number_rows) <= _MOST_CODES and word_rows.max() >= rows_of_a_code)
