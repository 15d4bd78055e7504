"""Finds the answer that each row gives to a question. Fitting, scoring and serving all match rows here.

Registered models carry a copy of this file, so it works on a card's JSON form with NumPy and pandas alone.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tallycard.card.spelling import fold, means_missing
from tallycard.card.values import (
    band_places,
    category_places,
    key_maker,
    missing_numbers,
    number_span,
    place_of,
    refusal,
    starts_above_its_cut,
)

# Places are held in 16 bits, and the largest marks a row that has no answer.
_UNANSWERED = np.iinfo(np.uint16).max
# In place of an answer, for a category that the card does not list.
_UNLISTED = -1
# From this many rows on, one pass for each cut is used in place of a binary search for each row. The two give the same
# bands, and the number is a round guess at where the passes become quicker.
_ROWS_FOR_PASSES = 300
# How many of a table's columns an error lists. It is a round number that keeps the message short.
_MOST_COLUMNS_SHOWN = 20


class MatchError(ValueError):
    """The table lacks a column, or holds a value that the card has no answer for."""


class Matches(NamedTuple):
    """How the rows of a column answer a question."""

    chosen: np.ndarray  # The place of each row's answer.
    unseen: np.ndarray  # True where the row holds a category that the card does not list.


class NumberSpans(NamedTuple):
    """The least and the most that each row's value can be. A column of a numeric type has one array for both."""

    low: np.ndarray
    high: np.ndarray


def find_column(frame: pd.DataFrame, name: str) -> pd.Series:
    """Return the column with exactly this name or, failing that, with this name in other letter case or spacing."""
    labels = [str(label) for label in frame.columns]
    positions = [position for position, label in enumerate(labels) if label == name]
    if not positions:
        positions = [position for position, label in enumerate(labels) if fold(label) == fold(name)]
    if len(positions) > 1:
        raise MatchError(f"The table has {len(positions)} columns named {name!r}. Rename or remove the extras.")
    if not positions:
        shown = ", ".join(map(repr, labels[:_MOST_COLUMNS_SHOWN]))
        raise MatchError(f"The table has no column {name!r}. Add or rename it. Its columns are: {shown}.")
    return frame.iloc[:, positions[0]]


def as_numbers(column: pd.Series | np.ndarray) -> np.ndarray:
    """Return a column of numbers as floats. float32 stays float32, so that 0.7 still equals a cut at 0.7."""
    if isinstance(column, np.ndarray):
        return column
    dtype = column.dtype
    is_float32 = dtype.kind == "f" and getattr(dtype, "itemsize", None) == np.dtype(np.float32).itemsize
    precision = np.float32 if is_float32 else np.float64
    if isinstance(dtype, np.dtype):
        return np.ascontiguousarray(column.values, dtype=precision)
    return np.ascontiguousarray(column.to_numpy(dtype=precision, na_value=np.nan))


def number_spans(question: Mapping[str, Any], column: pd.Series) -> NumberSpans:
    """Read a column as numbers. Text is parsed once for each distinct value."""
    if column.dtype.kind in "iufb":
        numbers = as_numbers(column)
        if missing := missing_numbers(question):
            numbers = np.where(np.isin(numbers, np.array(missing, dtype=numbers.dtype)), np.nan, numbers)
        return NumberSpans(numbers, numbers)
    codes, values = pd.factorize(column)
    # A null has the code -1, which picks the NaN that is left at the end.
    lows = np.full(len(values) + 1, np.nan)
    highs = lows.copy()
    for code, value in enumerate(values.tolist()):
        try:
            lows[code], highs[code] = number_span(value, question)
        except ValueError as error:
            rows = _rows_in_words(column, codes == code)
            raise MatchError(f"Column {str(column.name)!r} must hold numbers, but {rows}. {error}.") from None
    return NumberSpans(lows[codes], highs[codes])


def match(question: Mapping[str, Any], column: pd.Series) -> Matches:
    """Return each row's answer to a question of either kind. A row that has none raises a MatchError."""
    if question["kind"] == "category":
        return match_categories(question, column)
    chosen = match_numbers(question, column, number_spans(question, column))
    return Matches(chosen, unseen=np.zeros(len(column), dtype=bool))


def match_numbers(question: Mapping[str, Any], column: pd.Series, spans: NumberSpans) -> np.ndarray:
    """Return the place of each row's answer, given the spans that were read from the column."""
    chosen = _places_of_numbers(question, spans.low)
    if spans.high is not spans.low:
        # A limit such as "<15" has an answer only if both ends of its span have the same one.
        chosen[chosen != _places_of_numbers(question, spans.high)] = _UNANSWERED
    _check_all_answered(question, column, chosen)
    return chosen


def _places_of_numbers(question: Mapping[str, Any], numbers: np.ndarray) -> np.ndarray:
    places = band_places(question)
    starts = _starts_in_precision([question["answers"][place] for place in places[1:]], numbers.dtype)
    chosen = np.array(places, dtype=np.uint16).take(_count_reached(starts, numbers))
    for place, answer in enumerate(question["answers"]):
        for code in answer.get("values", ()):
            chosen[numbers == float(code)] = place
    chosen[np.isnan(numbers)] = _place_or_unanswered(question, "missing")
    return chosen


def _starts_in_precision(bands: list[Mapping[str, Any]], precision: np.dtype) -> np.ndarray:
    """Return the least number in each of these bands that the column's type of float can hold."""
    starts = np.empty(len(bands), dtype=precision)
    for position, answer in enumerate(bands):
        low, _ = answer["band"]
        starts[position] = low
        if starts_above_its_cut(answer):
            starts[position] = np.nextafter(starts[position], np.inf)
    return starts


def _count_reached(starts: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Return how many of the rising `starts` each number is at or above."""
    if len(numbers) < _ROWS_FOR_PASSES:
        return starts.searchsorted(numbers, side="right")
    reached = np.zeros(len(numbers), dtype=np.min_scalar_type(len(starts)))
    for start in starts:
        reached += (numbers >= start).view(np.uint8)
    return reached


def match_categories(question: Mapping[str, Any], column: pd.Series) -> Matches:
    """Return each row's answer to a question about categories, looking each distinct value up once."""
    codes, values = _distinct_categories(column)
    known = category_places(question)
    key_of = key_maker(question)
    if_missing = _place_or_unanswered(question, "missing")
    found = []
    for value in values:
        key = key_of(value)
        if key in known:
            found.append(known[key])
        elif means_missing(value):
            found.append(if_missing)
        else:
            found.append(_UNLISTED)
    places = np.array([*found, if_missing])  # A null has the code -1, which picks the last entry.
    is_unlisted = places == _UNLISTED
    places[is_unlisted] = _place_or_unanswered(question, "other")
    chosen = places.astype(np.uint16).take(codes)
    _check_all_answered(question, column, chosen)
    return Matches(chosen, unseen=is_unlisted.take(codes))


def count_blank_categories(question: Mapping[str, Any], column: pd.Series) -> int:
    """Count the rows that have no value. A category such as "None" is one, if the question lists it."""
    codes, values = _distinct_categories(column)
    known = category_places(question)
    key_of = key_maker(question)
    is_blank = [means_missing(value) and key_of(value) not in known for value in values]
    return int(np.array([*is_blank, True]).take(codes).sum())


def _distinct_categories(column: pd.Series) -> tuple[np.ndarray, list[Any]]:
    """Return each row's code, and the value that each code stands for."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = column.array.codes
        values = column.array.categories
    else:
        codes, values = pd.factorize(column)
    if values.dtype == np.float32:  # As it is written, and not as the nearest double.
        values = values.to_numpy().astype(str)
    return codes, values.tolist()


def _place_or_unanswered(question: Mapping[str, Any], flag: str) -> int:
    place = place_of(question, flag)
    return _UNANSWERED if place < 0 else place


def _check_all_answered(question: Mapping[str, Any], column: pd.Series, chosen: np.ndarray) -> None:
    unanswered = chosen == _UNANSWERED
    if not unanswered.any():
        return
    value = column.iloc[int(unanswered.argmax())]
    cause = refusal(question, None if pd.isna(value) else value)
    raise MatchError(f"Column {str(column.name)!r} cannot be scored: {_rows_in_words(column, unanswered)}. {cause}.")


def _rows_in_words(column: pd.Series, is_faulty: np.ndarray) -> str:
    """Return words that name the first faulty row and its value, and count the others."""
    first = int(is_faulty.argmax())
    value = column.iloc[first]
    if isinstance(value, np.number):
        value = value.item()
    shown = "no value" if pd.isna(value) else repr(value)
    words = f"row {column.index[first]} has {shown}"
    others = int(is_faulty.sum()) - 1
    if others:
        words += f", and {others:,} more rows are alike"
    return words


def logistic(log_odds: np.ndarray) -> np.ndarray:
    """Return the probabilities that have these log odds, without overflow at either end."""
    return np.exp(-np.logaddexp(0.0, -log_odds))
