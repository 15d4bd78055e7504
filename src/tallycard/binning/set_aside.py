"""Tells the typed columns that no card can ask about: dates, free text and identifiers.

The thresholds in this file are round guesses.
"""

import re

import numpy as np
import pandas as pd

from tallycard.binning.columns import holds_numbers
from tallycard.card.spelling import fold
from tallycard.errors import InputError
from tallycard.utils.limits import MAX_CATEGORIES

# About how many of a column's categories are looked at, to tell dates and free text.
_CATEGORIES_SAMPLED = 200
# The share of those that must look like dates for the column to be dates.
_LEAST_SHARE_OF_DATES = 0.8
# A column with fewer distinct values is never identifiers or free text.
_FEWEST_IDENTIFIERS = 20
# Distinct values for each row, from which whole numbers under a name like "id" are identifiers.
_DISTINCT_SHARE_OF_NAMED_NUMBERS = 0.9
# Distinct values for each row, above which text under such a name is identifiers or free text.
_DISTINCT_SHARE_OF_NAMED_TEXT = 0.1
# Distinct values for each row, above which text under any name is identifiers or free text.
_DISTINCT_SHARE_OF_TEXT = 0.5
# The mean number of spaces in a value, from which it is free text and not an identifier.
_SPACES_IN_FREE_TEXT = 2

# How many of a column's first rows are looked at, to rule out dates as digits without reading it all.
_FIRST_ROWS_SAMPLED = 200
_FIRST_MONTH = 190001
_LAST_MONTH = 209912
# What stands in a column of such numbers where there is no date.
_NO_DATES = (0, 999999, 99999999, 99991231)
# The digits that follow the month in 20111201093000.
_DAY_AND_TIME = 10**8

_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?"
_YEAR = r"(?:19|20)\d\d"
_MONTH_NUMBER = "(?:0?[1-9]|1[0-2])"
_DAY_SPELLINGS = (
    r"\d{4,}[-/.]\d\d?[-/.]\d\d?",  # 2011-12-01
    r"\d\d?[-/.] ?\d\d?[-/.] ?\d\d(?:\d\d)?",  # 1.12.2011
    rf"\d\d?(?:st|nd|rd|th)?[-/. ]*{_MONTH}[-/., ]*\d{{2,4}}",  # 1 dec 2011, 01dec2011
    rf"{_MONTH}[-/. ]*\d\d?(?:st|nd|rd|th)?[-/, ]+\d{{2,4}}",  # dec 1, 2011
    rf"{_YEAR}[-/ ]?{_MONTH}(?:[-/ ]?\d\d?)?",  # 2011-dec-01
    rf"{_YEAR}[01]\d[0-3]\d",  # 20111201
    rf"{_MONTH}[-/.,' ]*\d\d(?:\d\d)?|\d\d?[- ]{_MONTH}",  # dec-2011, dec-11, 11-dec
    rf"{_YEAR}[-/_m]{_MONTH_NUMBER}|{_MONTH_NUMBER}[-/.]{_YEAR}",  # 2011-12, 12/2011
    rf"{_YEAR}[-/ ]?(?:q[1-4]|w\d\d?|h[12])|q[1-4][-/ ]?{_YEAR}",  # 2011q4
)
_WEEKDAY = "(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_TIME_OF_DAY = r"\d\d?:[0-5]\d(?::\d\d)?(?: ?[ap]m)?"
# In lower case: a day, which a time may follow, or a time alone.
_DATE = re.compile(rf"{_WEEKDAY}(?:{'|'.join(_DAY_SPELLINGS)})(?:[t ,:]+(?:at )?\d.*)?|{_TIME_OF_DAY}")

# Such as "patient_no", "ID_code", "unnamed 1" and "patientId".
_IDENTIFIER_NAME = re.compile(
    r"(?i:(?:^|[\W_])(?:id|uuid|guid|key|mrn|index|row|no|nr|number)$|^id[\W_]|^unnamed)|[a-z]I[dD]$"
)


def reason_to_set_aside(column: pd.Series, weight: np.ndarray | None = None) -> str | None:
    """Return why a typed column cannot be a question ("dates", "free text" or "identifiers"), or None if it can."""
    if not holds_numbers(column):
        return _reason_for_categories(column, weight)
    if column.dtype.kind in "iuf" and _are_dates_as_digits(column):
        return "dates"
    if column.dtype.kind in "iuf" and _are_serial_numbers(column, weight):
        return "identifiers"
    return None


def _are_dates_as_digits(column: pd.Series) -> bool:
    """Return whether every number is a day such as 20111201, or every one a month such as 201112."""
    first = column.array[:_FIRST_ROWS_SAMPLED].to_numpy(dtype=float, na_value=np.nan)
    first = first[~np.isnan(first) & (first != 0)]
    if not len(first) or first.min() < _FIRST_MONTH:  # That rules out nearly every column at once.
        return False
    numbers = np.setdiff1d(column.dropna().unique().astype(float), _NO_DATES)
    if not len(numbers) or (numbers % 1 != 0).any():
        return False
    if numbers.min() > _FIRST_MONTH * _DAY_AND_TIME:
        numbers //= _DAY_AND_TIME // 100
    if numbers.min() > _LAST_MONTH:
        numbers, days = np.divmod(numbers, 100)
        if days.min() < 1 or days.max() > 31:
            return False
    months = numbers % 100
    return bool(
        numbers.min() >= _FIRST_MONTH and numbers.max() <= _LAST_MONTH and 1 <= months.min() <= months.max() <= 12
    )


def _are_serial_numbers(column: pd.Series, weight: np.ndarray | None) -> bool:
    """Return whether a column is named like an identifier, and holds whole numbers that nearly all differ."""
    if not _has_identifier_name(column) or not (column.dropna() % 1 == 0).all():
        return False
    fewest = max(_FEWEST_IDENTIFIERS, _DISTINCT_SHARE_OF_NAMED_NUMBERS * _filled_rows(column, weight))
    return column.nunique() >= fewest


def _reason_for_categories(column: pd.Series, weight: np.ndarray | None) -> str | None:
    categories = column.array.categories
    if not len(categories):
        return None
    step = max(1, len(categories) // _CATEGORIES_SAMPLED)
    sample = [fold(category) for category in categories[::step]]
    if np.mean([bool(_DATE.fullmatch(text)) for text in sample]) >= _LEAST_SHARE_OF_DATES:
        return "dates"

    distinct_share = _DISTINCT_SHARE_OF_NAMED_TEXT if _has_identifier_name(column) else _DISTINCT_SHARE_OF_TEXT
    if len(categories) >= _FEWEST_IDENTIFIERS and len(categories) > distinct_share * _filled_rows(column, weight):
        spaces = np.mean([text.count(" ") for text in sample])
        return "free text" if spaces >= _SPACES_IN_FREE_TEXT else "identifiers"

    if len(categories) > MAX_CATEGORIES:
        raise InputError(
            f"Column {column.name!r} has {len(categories):,} categories, over the limit of {MAX_CATEGORIES:,}. "
            "Group them, or exclude the column."
        )
    return None


def _has_identifier_name(column: pd.Series) -> bool:
    return bool(_IDENTIFIER_NAME.search(str(column.name)))


def _filled_rows(column: pd.Series, weight: np.ndarray | None) -> float:
    """Return how many rows have a value, counting each by its weight."""
    is_filled = column.notna().to_numpy()
    return is_filled.sum() if weight is None else weight[is_filled].sum()
