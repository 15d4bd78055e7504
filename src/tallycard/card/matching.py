"""Which answer each row gives. Fitting, scoring and serving all match rows here.

Registered models carry a copy of this file, so it works on a card's JSON form with NumPy and pandas alone.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tallycard.card.spelling import category_key, fold, means_missing
from tallycard.card.values import category_places, number_span, place_of, refusal

_NONE = 2**16 - 1  # In place of an answer.


class MatchError(ValueError):
    """The table lacks a column, or holds a value that the card has no answer for."""


def find_column(frame: pd.DataFrame, name: str) -> pd.Series:
    labels = list(frame.columns)
    found = [i for i, label in enumerate(labels) if str(label) == name]
    found = found or [i for i, label in enumerate(labels) if fold(label) == fold(name)]
    if len(found) > 1:
        raise MatchError(f"The table has {len(found)} columns named {name!r}. Rename or remove the extras.")
    if not found:
        shown = ", ".join(repr(str(label)) for label in labels[:20])
        raise MatchError(f"The table has no column {name!r}. Add or rename it. Its columns are: {shown}.")
    return frame.iloc[:, found[0]]


def as_numbers(column: pd.Series | np.ndarray) -> np.ndarray:
    """A column of numbers as floats. float32 stays float32, so that 0.7 still equals a cut at 0.7."""
    if isinstance(column, np.ndarray):
        return column
    kind = np.float32 if (dtype := column.dtype).kind == "f" and getattr(dtype, "itemsize", 8) == 4 else np.float64
    plain = column.values if isinstance(dtype, np.dtype) else column.to_numpy(dtype=kind, na_value=np.nan)
    return np.ascontiguousarray(plain, dtype=kind)


def _refused(column: pd.Series, rows: np.ndarray, cause: str, needs: str = "cannot be scored:") -> MatchError:
    value, more = column.iloc[int(rows.argmax())], int(rows.sum()) - 1
    shown = "no value" if pd.isna(value) else repr(value.item() if isinstance(value, np.number) else value)
    others = f", and {more:,} more rows are alike" * bool(more)
    return MatchError(
        f"Column {str(column.name)!r} {needs} row {column.index[rows.argmax()]} has {shown}{others}. {cause}."
    )


def number_spans(question: Mapping[str, Any], column: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most that each row's value can be. They are one array if every value is exact."""
    if column.dtype.kind in "iufb":
        return (as_numbers(column),) * 2
    codes, values = pd.factorize(column)
    spans = np.full((len(values) + 1, 2), np.nan)
    for code, value in enumerate(values.tolist()):
        try:
            spans[code] = number_span(value, question)
        except ValueError as error:
            raise _refused(column, codes == code, str(error), "must hold numbers, but") from None
    return spans[codes, 0], spans[codes, 1]


def _match_numbers(question: Mapping[str, Any], numbers: np.ndarray) -> np.ndarray:
    answers = question["answers"]
    bands = [i for i, answer in enumerate(answers) if answer.get("band")]
    cuts = np.array([answers[i]["band"][0] for i in bands[1:]], dtype=numbers.dtype)
    for k, i in enumerate(bands[1:]):
        if answers[i].get("closed") in ("right", "neither"):
            cuts[k] = np.nextafter(cuts[k], np.inf, dtype=cuts.dtype)
    if len(numbers) < 300:
        band = cuts.searchsorted(numbers, side="right")
    else:
        band = np.zeros(len(numbers), dtype=np.min_scalar_type(len(bands)))
        for cut in cuts:  # For a few cuts and many rows this beats a binary search.
            band += (numbers >= cut).view(np.uint8)
    chosen = np.array(bands, dtype=np.uint16).take(band)
    for i, answer in enumerate(answers):
        for code in answer.get("values", ()):
            chosen[numbers == float(code)] = i
    chosen[np.isnan(numbers)] = place_of(question, "missing") & _NONE
    return chosen


def _match_categories(question: Mapping[str, Any], column: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    known, keep_case = category_places(question), question.get("case_sensitive", False)
    missing, other = (place_of(question, flag) & _NONE for flag in ("missing", "other"))
    is_coded = isinstance(column.dtype, pd.CategoricalDtype)
    codes, values = (column.array.codes, column.array.categories) if is_coded else pd.factorize(column)
    if values.dtype == np.float32:  # As it is written, and not as the nearest double.
        values = values.to_numpy().astype(str)
    places = [known.get(category_key(v, keep_case), missing if means_missing(v) else -1) for v in values.tolist()]
    place = np.array([*places, missing])  # Missing has code -1, the last entry.
    return np.where(place < 0, other, place).astype(np.uint16).take(codes), (place < 0).take(codes)


def match(question: Mapping[str, Any], column: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Each row's answer, and whether its category is one that the card has never seen."""
    if question["kind"] == "category":
        chosen, unseen = _match_categories(question, column)
    else:
        low, high = number_spans(question, column)
        chosen, unseen = _match_numbers(question, low), np.zeros(len(column), dtype=bool)
        if high is not low:
            chosen[chosen != _match_numbers(question, high)] = _NONE
    if chosen.max(initial=0) == _NONE:
        value = column.iloc[int(chosen.argmax())]
        raise _refused(column, chosen == _NONE, refusal(question, None if pd.isna(value) else value))
    return chosen, unseen


def logistic(log_odds: np.ndarray) -> np.ndarray:
    return np.exp(-np.logaddexp(0.0, -log_odds))
